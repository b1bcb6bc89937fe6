"""The matched detector's formulas. A pattern is one epoch at the detector's rate: (times, channels)."""

import numpy as np
from scipy import fft
from scipy.linalg import toeplitz

from ..arrays import Array
from .spectra import MAINS_HZ

ORDER = 6  # the earlier samples from which each one is predicted
_RIDGE = _SHRINKAGE = 0.1
_CLIP = 4.0
_MOST_WEIGHT = 1.5
_TAPER, _TAPER_BINS = 0.2, 8  # seconds, and frequencies, over which a template's power is smoothed
_MOST_COMPONENTS = 32
_NOISY = 2.0  # a channel that moves this many times as much as the median one is scaled down to that
_MAD_TO_SD = 1.48
_FILTER_CYCLES = 3.2  # of the cutoff; by then the response to an impulse has fallen to a thousandth


def causal_lowpass(cutoff_hz: float, rate_hz: float) -> Array:
    """A fourth-order Butterworth's response to an impulse, with the little that it leaves of the mains taken out.

    Hum is in step with any stimulus that comes at a round interval, and would pass for a response to it.
    """
    if cutoff_hz >= 0.45 * rate_hz:
        return np.ones(1)
    length = round(_FILTER_CYCLES / cutoff_hz * rate_hz)
    s = 1j * np.tan(np.pi * np.fft.rfftfreq(8 * length + 1)) / np.tan(np.pi * cutoff_hz / rate_hz)
    sections = [s * s + 2 * np.cos(angle) * s + 1 for angle in (np.pi / 8, 3 * np.pi / 8)]
    taps = np.fft.irfft(1 / (sections[0] * sections[1]), 8 * length + 1)[:length]
    if mains := [hz for hz in MAINS_HZ if 2 * cutoff_hz < hz < rate_hz / 2]:
        phases = 2 * np.pi * np.outer(np.arange(length) / rate_hz, mains)
        hum = np.c_[np.cos(phases), np.sin(phases)]
        taps = taps - hum @ np.linalg.lstsq(hum, taps)[0]
    return taps / taps.sum()


def _lagged(patterns: Array) -> Array:
    """Each sample beside the ORDER before it, all less the mean of those, so that no offset counts."""
    count = patterns.shape[-2] - ORDER
    lags = np.stack([patterns[..., ORDER - lag : ORDER - lag + count, :] for lag in range(ORDER + 1)], axis=-2)
    lags -= lags[..., 1:, :].mean(axis=-2, keepdims=True)
    return lags.reshape(*lags.shape[:-2], -1)


def _moment_weights(scaled_steps: Array) -> Array:
    """Less for each predicted sample that follows an artifact. They sum to 1."""
    power = np.square(scaled_steps).mean(axis=-1, dtype=float)
    power = np.lib.stride_tricks.sliding_window_view(power, ORDER, axis=1).sum(axis=-1).ravel()
    limit = 2 * np.median(power) or 1.0
    weights = limit / np.maximum(power, limit)
    return weights / weights.sum()


def _projection(steps: Array, sizes: Array, weights: Array, labelled: Array) -> Array:
    """(channels, components). Of many channels: the leading principal components, and some labelled channels."""
    limit = _NOISY * np.median(sizes)
    gains = np.diag(limit / np.maximum(sizes, limit))
    if len(sizes) <= _MOST_COMPONENTS:
        return gains
    weighted = (steps * np.sqrt(weights, dtype=np.float32)[:, None]) @ gains.astype(np.float32)
    leading = np.linalg.eigh(weighted.T @ weighted)[1][:, -_MOST_COMPONENTS:]
    return gains @ np.linalg.qr(np.c_[leading, np.eye(len(sizes))[:, labelled[: _MOST_COMPONENTS // 4]]])[0]


class Whitener:
    """Turns patterns into the errors of predicting each sample from those before it, made white over channels.

    It is fitted to (epochs, times, channels) null patterns. Their mean error is taken out, so drift is no response.
    """

    def __init__(self, nulls: Array, labelled: Array, usable: Array) -> None:
        """`labelled` and `usable` say which channels are."""
        self._usable = usable
        nulls, labelled = nulls[..., usable], np.flatnonzero(labelled[usable])
        steps = np.diff(nulls, axis=1)
        sizes = np.median(np.abs(steps[:, ::3]), axis=(0, 1)).astype(float)
        sizes[sizes < 1e-6] = np.median(sizes[sizes >= 1e-6]) if (sizes >= 1e-6).any() else 1.0  # a flat channel
        weights = _moment_weights(steps / sizes.astype(np.float32))
        steps = steps[:, ORDER - 1 :].reshape(len(weights), -1)
        self._projection = _projection(steps, sizes, weights, labelled).astype(np.float32)
        count = self._projection.shape[1]
        lagged = _lagged(nulls @ self._projection).reshape(len(weights), -1)
        mean = weights.astype(np.float32) @ lagged
        weighted = (lagged - mean) * np.sqrt(weights, dtype=np.float32)[:, None]
        moments = (weighted.T @ weighted).astype(float)
        ridge = _RIDGE * (weights @ np.square(steps @ self._projection).mean(axis=1)) or 1.0
        past = moments[count:, count:] + ridge * np.eye(ORDER * count)
        to_errors = np.r_[np.eye(count), -np.linalg.solve(past, moments[count:, :count])]
        values, vectors = np.linalg.eigh(to_errors.T @ moments @ to_errors)
        values = (1 - _SHRINKAGE) * np.maximum(values, 0) + _SHRINKAGE * max(values.mean(), 1e-6 * ridge)
        to_white = (to_errors @ (vectors / np.sqrt(values)) @ vectors.T).astype(np.float32)
        errors = np.abs((lagged[:: 1 + len(lagged) // 2000] - mean) @ to_white)
        alive = errors[:, errors.max(axis=0) > 1e-3]
        self._to_white = to_white / np.float32((alive.size and _MAD_TO_SD * np.median(alive)) or 1.0)
        self._offset = mean @ self._to_white

    def apply(self, patterns: Array) -> Array:
        """(..., times, channels) to (..., times − ORDER, components), with a robust SD of 1 and clipped."""
        lagged = _lagged(patterns[..., self._usable] @ self._projection)
        white = lagged.reshape(-1, lagged.shape[-1]) @ self._to_white - self._offset
        return np.clip(white, -_CLIP, _CLIP, out=white).reshape(*lagged.shape[:-1], -1)


def _power(white: Array) -> Array:
    """The mean square of each of (epochs, times, components)."""
    return np.einsum("etc,etc->e", white, white) / (white.shape[1] * white.shape[2])


def _over_time(white: Array, weights: Array) -> Array:
    """The (times, times) matrix that takes out what (epochs, times, components) null epochs still share over time.

    Six samples can't describe a slow rhythm, so their errors have too little power where a slow wave lies.
    """
    epochs, times, components = white.shape
    series = (white * np.sqrt(weights)[:, None, None]).transpose(1, 0, 2).reshape(times, -1)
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
    strength = np.einsum("etc,etc->et", templates, templates) @ smoother
    return templates * (strength / (strength + strength.mean(axis=1, keepdims=True) + 1e-20))[..., None]


class Projector:
    """Weights and scores in one window, fitted to its (epochs, times, components) whitened null epochs."""

    def __init__(self, nulls: Array, rate_hz: float) -> None:
        times = nulls.shape[1]
        self._usual_power = float(np.median(_power(nulls))) or 1.0
        self._over_time = _over_time(nulls, self.weights(nulls)).astype(np.float32)
        self._to_spectrum = np.asarray(fft.dct(np.eye(times), norm="ortho", axis=0), np.float32)
        over_frequencies = _smoother(times, _TAPER_BINS)
        self._smoothers = over_frequencies / over_frequencies.sum(axis=0), _smoother(times, _TAPER * rate_hz)

    def weights(self, white: Array) -> Array:
        """A noisy epoch counts less, and a quiet one a little more."""
        return _MOST_WEIGHT * self._usual_power / np.maximum(_MOST_WEIGHT * _power(white), self._usual_power)

    def filters(self, templates: Array) -> Array:
        """What an epoch is multiplied by for its score: its template, tapered over frequency and over time."""
        spectra = _tapered(self._to_spectrum @ self._over_time @ templates, self._smoothers[0])
        templates = _tapered(self._to_spectrum.T @ spectra, self._smoothers[1])
        return self._over_time @ templates / (np.sqrt(_power(templates) * templates[0].size) + 1e-20)[:, None, None]


def matched_scores(white: Array, weights: Array, filters: Array, centres: Array | float) -> Array:
    """Of (epochs, times, components), each with a filter and a centre of its own."""
    return np.sqrt(weights) * np.einsum("etc,etc->e", filters, white - centres)
