"""The matched detector's formulas. A pattern is one epoch at the detector's rate: (times, channels)."""

import numpy as np
from scipy import fft
from scipy.linalg import toeplitz
from scipy.signal import butter, sosfilt, unit_impulse

from ..arrays import Array, median, sliding_windows
from .spectra import MAINS_HZ

ORDER = 6  # the earlier samples from which each one is predicted
_RIDGE = _SHRINKAGE = 0.1
_CLIP = 4.0
_MOST_WEIGHT = 1.5
_TAPER, _TAPER_BINS = 0.2, 8  # seconds, and frequencies, over which a template's power is smoothed
_MOST_COMPONENTS = 32
_NOISY = 2.0  # a channel that moves this many times as much as the median one is scaled down to that
_MAD_TO_SD = 1.48
_BATCH = 32  # epochs that are worked on at a time, so that they stay in the cache
_FILTER_CYCLES = 3.2  # of the cutoff; by then the response to an impulse has fallen to a thousandth


def causal_lowpass(cutoff_hz: float, rate_hz: float) -> Array:
    """A fourth-order Butterworth's response to an impulse, with the little that it leaves of the mains taken out.

    Hum is in step with any stimulus that comes at a round interval, and would pass for a response to it.
    """
    if cutoff_hz >= 0.45 * rate_hz:
        return np.ones(1)
    length = round(_FILTER_CYCLES / cutoff_hz * rate_hz)
    taps = np.asarray(sosfilt(butter(4, cutoff_hz, fs=rate_hz, output="sos"), unit_impulse(length)))
    if mains := [hz for hz in MAINS_HZ if 2 * cutoff_hz < hz < rate_hz / 2]:
        phases = 2 * np.pi * np.outer(np.arange(length) / rate_hz, mains)
        hum = np.c_[np.cos(phases), np.sin(phases)]
        taps = taps - hum @ np.linalg.lstsq(hum, taps)[0]
    return taps / taps.sum()


def _lagged(steps: Array) -> Array:
    """A view of (epochs, times, components) steps: for each predicted sample, the ORDER steps that lead up to it."""
    return sliding_windows(steps.reshape(len(steps), -1), ORDER * steps.shape[2], steps.shape[2])


def _from_steps(count: int) -> Array:
    """What makes of `_lagged` steps a sample and the ORDER before it, less the mean of those, so no offset counts."""
    samples = np.triu(np.ones((ORDER, ORDER + 1)), 1)[:, ::-1]
    return np.kron(samples - samples[:, 1:].mean(axis=1, keepdims=True), np.eye(count))


def _moment_weights(power: Array) -> Array:
    """From the (epochs, times) power of the steps: less for a sample that follows an artifact. They sum to 1."""
    power = sliding_windows(power.astype(float), ORDER, 1).sum(axis=-1)
    limit = 2 * median(power.ravel()) or 1.0
    weights = limit / np.maximum(power, limit)
    return weights / weights.sum()


def _projection(steps: Array, sizes: Array, roots: Array, labelled: Array) -> Array:
    """(channels, components). Of many channels: the leading principal components, and some labelled channels."""
    limit = _NOISY * median(sizes)
    gains = limit / np.maximum(sizes, limit)
    if len(sizes) <= _MOST_COMPONENTS:
        return np.diag(gains)
    moments = _weighted_moments(steps, roots)[1] * np.outer(gains, gains)
    leading = np.linalg.eigh(moments)[1][:, -_MOST_COMPONENTS:]
    return gains[:, None] * np.linalg.qr(np.c_[leading, np.eye(len(sizes))[:, labelled[: _MOST_COMPONENTS // 4]]])[0]


def _weighted_moments(values: Array, roots: Array) -> tuple[Array, Array]:
    """The mean, and the mean products, of (epochs, times, values), given the square roots of their weights."""
    mean, products = np.zeros(values.shape[2]), np.zeros((values.shape[2],) * 2)
    for start in range(0, len(values), _BATCH):
        own = roots[start : start + _BATCH]
        weighted = (values[start : start + _BATCH] * own[..., None]).reshape(own.size, -1)
        mean += own.ravel() @ weighted
        products += weighted.T @ weighted
    return mean, products


class Whitener:
    """Turns patterns into the errors of predicting each sample from those before it, made white over channels.

    It is fitted to (epochs, times, channels) null patterns. Their mean error is taken out, so drift is no response.
    """

    def __init__(self, nulls: Array, labelled: Array, usable: Array) -> None:
        """`labelled` and `usable` say which channels are."""
        steps = np.diff(nulls if usable.all() else nulls.compress(usable, axis=2), axis=1)
        sizes = median(np.abs(steps[:, ::3].reshape(-1, steps.shape[2]).T, order="C")).astype(float)
        sizes[sizes < 1e-6] = median(sizes[sizes >= 1e-6]) if (sizes >= 1e-6).any() else 1.0  # a flat channel
        weights = _moment_weights(np.einsum("etc,etc,c->et", steps, steps, (sizes**-2).astype(np.float32)))
        roots = np.sqrt(weights, dtype=np.float32)
        projection = _projection(steps[:, ORDER - 1 :], sizes, roots, np.flatnonzero(labelled[usable]))
        count = projection.shape[1]
        self._projection = np.zeros((len(usable), count), np.float32)
        self._projection[usable] = projection
        lagged, from_steps = _lagged(steps @ self._projection[usable]), _from_steps(count)
        mean, products = _weighted_moments(lagged, roots)
        moments = from_steps.T @ (products - np.outer(mean, mean)) @ from_steps
        ridge = _RIDGE * np.diagonal(products)[-count:].mean() or 1.0
        past = moments[count:, count:] + ridge * np.eye(ORDER * count)
        to_errors = np.r_[np.eye(count), -np.linalg.solve(past, moments[count:, :count])]
        values, vectors = np.linalg.eigh(to_errors.T @ moments @ to_errors)
        values = (1 - _SHRINKAGE) * np.maximum(values, 0) + _SHRINKAGE * max(values.mean(), 1e-6 * ridge)
        to_white = (from_steps @ (to_errors @ (vectors / np.sqrt(values)) @ vectors.T)).astype(np.float32)
        some = np.divmod(np.arange(0, weights.size, 1 + weights.size // 2000), weights.shape[1])
        errors = np.abs((lagged[some] - mean.astype(np.float32)) @ to_white)
        alive = errors[:, errors.max(axis=0) > 1e-3]
        self._to_white = to_white / np.float32((alive.size and _MAD_TO_SD * median(alive.ravel())) or 1.0)
        self._offset = (mean @ self._to_white).astype(np.float32)

    def apply(self, patterns: Array) -> Array:
        """(epochs, times, channels) to (epochs, times − ORDER, components), with a robust SD of 1 and clipped."""
        lagged = _lagged((patterns[:, 1:] - patterns[:, :-1]) @ self._projection)
        white = np.ascontiguousarray(lagged) @ self._to_white
        white -= self._offset
        return white.clip(-_CLIP, _CLIP, out=white)


def _flat(white: Array) -> Array:
    return white.reshape(len(white), white.shape[1] * white.shape[2])


def _power(white: Array) -> Array:
    """The mean square of each of (epochs, times, components)."""
    flat = _flat(white)
    return np.vecdot(flat, flat) / flat.shape[1]


def _over_time(white: Array, weights: Array) -> Array:
    """The (times, times) matrix that takes out what (epochs, times, components) null epochs still share over time.

    Six samples can't describe a slow rhythm, so their errors have too little power where a slow wave lies.
    """
    epochs, times, components = white.shape
    series = np.multiply(white.swapaxes(0, 1), np.sqrt(weights)[:, None], order="C").reshape(times, -1)
    products = series @ series.T
    by_lag = np.array([np.diagonal(products, lag).mean() for lag in range(times)], float)
    values, vectors = np.linalg.eigh(toeplitz(by_lag / (by_lag[0] or 1.0)))
    share = max(2 * _SHRINKAGE, times / (times + epochs * components))
    return (vectors / np.sqrt((1 - share) * np.maximum(values, 0) + share)) @ vectors.T


def _smoother(count: int, width: float) -> Array:
    """The (count, count) matrix that smooths under a Hann window of this width."""
    lags = np.subtract.outer(np.arange(count), np.arange(count))
    return (np.square(np.cos(np.pi * lags / width)) * (np.abs(lags) < width / 2)).astype(np.float32)


def _tapered(templates: Array, smoother: Array) -> Array:
    """Turned down along their middle axis where their smoothed power is low, and so mostly noise."""
    strength = np.vecdot(templates, templates) @ smoother
    return templates * (strength / (strength + strength.sum(axis=1, keepdims=True) / len(smoother) + 1e-20))[..., None]


class TemplateWeighting:
    """Weights and scores in one window, fitted to its (epochs, times, components) whitened null epochs."""

    def __init__(self, nulls: Array, rate_hz: float) -> None:
        times = nulls.shape[1]
        self._usual_power = float(median(_power(nulls))) or 1.0
        self._over_time = _over_time(nulls, self.weights(nulls)).astype(np.float32)
        self._to_spectrum = np.asarray(fft.dct(np.eye(times), norm="ortho", axis=0), np.float32)
        self._to_white_spectrum = self._to_spectrum @ self._over_time
        over_frequencies = _smoother(times, _TAPER_BINS)
        self._smoothers = over_frequencies / over_frequencies.sum(axis=0), _smoother(times, _TAPER * rate_hz)

    def weights(self, white: Array) -> Array:
        """A noisy epoch counts less, and a quiet one a little more."""
        return _MOST_WEIGHT * self._usual_power / np.maximum(_MOST_WEIGHT * _power(white), self._usual_power)

    def filters(self, templates: Array) -> Array:
        """What an epoch is multiplied by for its score: its template, tapered over frequency and over time."""
        spectra = _tapered(self._to_white_spectrum @ templates, self._smoothers[0])
        templates = _tapered(self._to_spectrum.T @ spectra, self._smoothers[1])
        norms = np.sqrt(np.vecdot(_flat(templates), _flat(templates)))
        return self._over_time @ templates / (norms + 1e-20)[:, None, None]


def matched_scores(white: Array, weights: Array, filters: Array, centres: Array) -> Array:
    """Of (epochs, times, components), each with a filter and a centre of its own."""
    return np.sqrt(weights) * np.vecdot(_flat(filters), _flat(white - centres))
