"""The matched detector's formulas: whiten epochs, turn a template into a filter, and score epochs with it.

The input is decimated epochs, which are low-passed and sampled about 40 times a second: (epochs, times, channels).
Whitened epochs are (epochs, times, dims). A dim is one channel, or one mixture of channels if there are over 32. A step
is the difference between a sample and the one before it. docs/responses.md describes the whole method.
"""

import numpy as np
from scipy import fft
from scipy.linalg import toeplitz

from ..arrays import Array, median, sliding_windows
from .spectra import MAINS_HZ

ORDER = 6  # the number of earlier samples from which each one is predicted
# The predictor's ridge penalty, as a share of the mean squared step; and the share by which the errors' covariance is
# shrunk towards a multiple of the identity.
_RIDGE = _SHRINKAGE = 0.1
_CLIP = 4.0  # whitened values are clipped at this many robust SDs
_MOST_WEIGHT = 1.5  # the weight of the quietest epochs; a typical one has 1
_TAPER, _TAPER_BINS = 0.2, 8  # seconds, and frequencies, over which a template's power is smoothed
_MOST_DIMS = 32  # with more channels than this, only this many principal components are kept
_NOISY = 2.0  # a channel that moves this many times as much as the median one is scaled down to that
_MAD_TO_SD = 1.48  # the SD of a normal distribution over its median absolute deviation
_BATCH = 32  # epochs that are worked on at a time, so that they stay in the cache
_FILTER_CYCLES = 3.2  # the low-pass's length in cycles of its cutoff; by then its response has fallen to a thousandth


def butterworth_response(cutoff: float, length: int) -> Array:
    """Return the start of a fourth-order Butterworth low-pass's impulse response. `cutoff` is a share of the rate.

    It is the inverse transform of the filter's gains, at so many frequencies that nothing wraps round.
    """
    size = max(1024, 16 * length)
    analogue = 1j * np.tan(np.pi * np.fft.rfftfreq(size)) / np.tan(np.pi * cutoff)  # the bilinear transform
    poles = np.exp(1j * np.pi * np.array([5, 7, 9, 11]) / 8)
    gains = 1 / np.prod(analogue[:, None] - poles, axis=1)
    return np.fft.irfft(gains, size)[:length]


def causal_lowpass(cutoff_hz: float, rate_hz: float) -> Array:
    """Return the taps of a causal FIR low-pass with unit gain at 0 Hz, and zeros at the mains frequencies.

    It is a fourth-order Butterworth's impulse response, less its projection on sines and cosines of 50 and 60 Hz. Hum
    is in step with any stimulus that comes at a round interval, and would otherwise pass for a response to it.
    """
    if cutoff_hz >= 0.45 * rate_hz:
        return np.ones(1)
    length = round(_FILTER_CYCLES / cutoff_hz * rate_hz)
    taps = butterworth_response(cutoff_hz / rate_hz, length)
    if mains := [hz for hz in MAINS_HZ if 2 * cutoff_hz < hz < rate_hz / 2]:
        phases = 2 * np.pi * np.outer(np.arange(length) / rate_hz, mains)
        hum = np.c_[np.cos(phases), np.sin(phases)]
        taps = taps - hum @ np.linalg.lstsq(hum, taps)[0]
    return taps / taps.sum()


def _lagged(steps: Array) -> Array:
    """Gather, for each sample that is predicted, the ORDER steps that lead up to it, oldest first.

    `steps` is (epochs, times, dims). The result is a view of shape (epochs, times − ORDER + 1, ORDER · dims).
    """
    return sliding_windows(steps.reshape(len(steps), -1), ORDER * steps.shape[2], steps.shape[2])


def _from_steps(dims: int) -> Array:
    """Return the (ORDER · dims, (ORDER + 1) · dims) matrix that turns `_lagged` steps back into samples.

    It gives the predicted sample and then the ORDER before it, newest first. The mean of those earlier samples is
    subtracted from each, so a channel's offset has no effect.
    """
    samples = np.triu(np.ones((ORDER, ORDER + 1)), 1)[:, ::-1]
    return np.kron(samples - samples[:, 1:].mean(axis=1, keepdims=True), np.eye(dims))


def _moment_weights(power: Array) -> Array:
    """Weigh each predicted sample, so that those that follow an artifact count less in the fit.

    `power` is the (epochs, times) power of the steps. A sample weighs min(1, 2 · median / the power of its ORDER
    steps). The weights are (epochs, times − ORDER + 1), and are scaled to sum to 1.
    """
    power = sliding_windows(power.astype(float), ORDER, 1).sum(axis=-1)
    limit = 2 * median(power.ravel()) or 1.0
    weights = limit / np.maximum(power, limit)
    return weights / weights.sum()


def _projection(steps: Array, sizes: Array, roots: Array, labelled: Array) -> Array:
    """Return the (channels, dims) matrix that scales noisy channels down and, if there are many, reduces them.

    `sizes` holds each channel's median absolute step, and `roots` the square roots of the steps' weights. With over
    _MOST_DIMS channels, the dims span the leading principal components of the (epochs, times, channels) `steps` and the
    first few channels in `labelled`, which holds indices.
    """
    limit = _NOISY * median(sizes)
    gains = limit / np.maximum(sizes, limit)
    if len(sizes) <= _MOST_DIMS:
        return np.diag(gains)
    moments = _weighted_moments(steps, roots)[1] * np.outer(gains, gains)
    leading = np.linalg.eigh(moments)[1][:, -_MOST_DIMS:]
    return gains[:, None] * np.linalg.qr(np.c_[leading, np.eye(len(sizes))[:, labelled[: _MOST_DIMS // 4]]])[0]


def _weighted_moments(values: Array, roots: Array) -> tuple[Array, Array]:
    """Return the weighted mean (n,) and mean outer product (n, n) of (epochs, times, n) values.

    `roots` is (epochs, times): the square roots of weights that sum to 1.
    """
    mean, products = np.zeros(values.shape[2]), np.zeros((values.shape[2],) * 2)
    for start in range(0, len(values), _BATCH):
        own = roots[start : start + _BATCH]
        weighted = (values[start : start + _BATCH] * own[..., None]).reshape(own.size, -1)
        mean += own.ravel() @ weighted
        products += weighted.T @ weighted
    return mean, products


class Whitener:
    """Removes from epochs what ordinary EEG would do anyway, by a vector-autoregressive (VAR) model.

    Each sample is predicted from the ORDER before it on all channels. What is kept is the errors of that prediction,
    made uncorrelated over channels. The null epochs' mean error is subtracted, so a drift is no response.
    """

    def __init__(self, nulls: Array, labelled: Array, usable: Array) -> None:
        """Fit the model to (epochs, times, channels) null epochs.

        `labelled` and `usable` are boolean masks of shape (channels,). Labelled channels are kept when many channels
        are reduced, and channels that are not usable are ignored.
        """
        # 1. Take steps, which have no offset. Measure each channel's usual step, and weigh artifacts down.
        steps = np.diff(nulls if usable.all() else nulls.compress(usable, axis=2), axis=1)
        sizes = median(np.abs(steps[:, ::3].reshape(-1, steps.shape[2]).T, order="C")).astype(float)
        sizes[sizes < 1e-6] = median(sizes[sizes >= 1e-6]) if (sizes >= 1e-6).any() else 1.0  # a flat channel
        weights = _moment_weights(np.einsum("etc,etc,c->et", steps, steps, (sizes**-2).astype(np.float32)))
        roots = np.sqrt(weights, dtype=np.float32)
        # 2. Project the channels on to dims. Unusable channels get rows of zeros.
        projection = _projection(steps[:, ORDER - 1 :], sizes, roots, np.flatnonzero(labelled[usable]))
        dims = projection.shape[1]
        self._projection = np.zeros((len(usable), dims), np.float32)
        self._projection[usable] = projection
        # 3. Find the covariance of a sample (the first `dims` rows) and its past (the other rows).
        lagged, from_steps = _lagged(steps @ self._projection[usable]), _from_steps(dims)
        mean, products = _weighted_moments(lagged, roots)
        covariance = from_steps.T @ (products - np.outer(mean, mean)) @ from_steps
        # 4. Regress the sample on its past, with a ridge penalty: B = (C_past + ridge · I)⁻¹ C_past,sample. The
        # prediction error is the sample minus the past times B, which `to_errors` gives in one product.
        ridge = _RIDGE * np.diagonal(products)[-dims:].mean() or 1.0
        past = covariance[dims:, dims:] + ridge * np.eye(ORDER * dims)
        to_errors = np.r_[np.eye(dims), -np.linalg.solve(past, covariance[dims:, :dims])]
        # 5. Shrink the errors' covariance, and whiten them with its inverse square root (ZCA whitening). `to_white` is
        # the whole chain: from lagged steps to samples, to errors, to white errors.
        values, vectors = np.linalg.eigh(to_errors.T @ covariance @ to_errors)
        values = (1 - _SHRINKAGE) * np.maximum(values, 0) + _SHRINKAGE * max(values.mean(), 1e-6 * ridge)
        to_white = (from_steps @ (to_errors @ (vectors / np.sqrt(values)) @ vectors.T)).astype(np.float32)
        # 6. Scale to a robust SD of 1, measured on up to 2,000 evenly spread samples and without flat dims.
        some = np.divmod(np.arange(0, weights.size, 1 + weights.size // 2000), weights.shape[1])
        errors = np.abs((lagged[some] - mean.astype(np.float32)) @ to_white)
        alive = errors[:, errors.max(axis=0) > 1e-3]
        self._to_white = to_white / np.float32((alive.size and _MAD_TO_SD * median(alive.ravel())) or 1.0)
        self._offset = (mean @ self._to_white).astype(np.float32)

    def apply(self, epochs: Array) -> Array:
        """Whiten (epochs, times, channels) into (epochs, times − ORDER, dims), with a robust SD of 1, clipped."""
        lagged = _lagged((epochs[:, 1:] - epochs[:, :-1]) @ self._projection)
        white = np.ascontiguousarray(lagged) @ self._to_white
        white -= self._offset
        return white.clip(-_CLIP, _CLIP, out=white)


def _flat(white: Array) -> Array:
    """Reshape (epochs, times, dims) to (epochs, times · dims), even if there are no epochs."""
    return white.reshape(len(white), white.shape[1] * white.shape[2])


def _power(white: Array) -> Array:
    """Return the mean square of each epoch in (epochs, times, dims)."""
    flat = _flat(white)
    return np.vecdot(flat, flat) / flat.shape[1]


def _over_time(white: Array, weights: Array) -> Array:
    """Return the (times, times) matrix that removes the correlation over time that whitened null epochs still have.

    Six samples can't describe a slow rhythm, so the prediction errors have too little power where a slow wave lies.
    `white` is (epochs, times, dims), and `weights` has one value for each epoch.
    """
    epochs, times, dims = white.shape
    # Estimate the autocovariance at each lag, pooled over epochs and dims.
    series = np.multiply(white.swapaxes(0, 1), np.sqrt(weights)[:, None], order="C").reshape(times, -1)
    products = series @ series.T
    by_lag = np.array([np.diagonal(products, lag).mean() for lag in range(times)], float)
    # Shrink the autocorrelation matrix towards the identity, more so with few data, and take its inverse square root.
    values, vectors = np.linalg.eigh(toeplitz(by_lag / (by_lag[0] or 1.0)))
    share = max(2 * _SHRINKAGE, times / (times + epochs * dims))
    return (vectors / np.sqrt((1 - share) * np.maximum(values, 0) + share)) @ vectors.T


def _smoother(count: int, width: float) -> Array:
    """Return the (count, count) matrix that smooths `count` points under a Hann window `width` points wide."""
    lags = np.subtract.outer(np.arange(count), np.arange(count))
    return (np.square(np.cos(np.pi * lags / width)) * (np.abs(lags) < width / 2)).astype(np.float32)


def _tapered(templates: Array, smoother: Array) -> Array:
    """Turn (templates, n, dims) down where their power along the middle axis is low, and so mostly noise.

    The gain is P / (P + mean P), where P is the power summed over dims and smoothed by the (n, n) `smoother`.
    """
    strength = np.vecdot(templates, templates) @ smoother
    return templates * (strength / (strength + strength.sum(axis=1, keepdims=True) / len(smoother) + 1e-20))[..., None]


class TemplateWeighting:
    """Weighs epochs, and turns templates into matched filters, in one component's window.

    It is fitted to the whitened null epochs in that window, (epochs, times, dims), which are sampled at `rate_hz`.
    """

    def __init__(self, nulls: Array, rate_hz: float) -> None:
        times = nulls.shape[1]
        self._usual_power = float(median(_power(nulls))) or 1.0
        self._over_time = _over_time(nulls, self.weights(nulls)).astype(np.float32)
        # The spectrum is an orthonormal cosine transform, so this matrix's transpose is its inverse.
        self._to_spectrum = np.asarray(fft.dct(np.eye(times), norm="ortho", axis=0), np.float32)
        self._to_white_spectrum = self._to_spectrum @ self._over_time
        over_frequencies = _smoother(times, _TAPER_BINS)
        self._smoothers = over_frequencies / over_frequencies.sum(axis=0), _smoother(times, _TAPER * rate_hz)

    def weights(self, white: Array) -> Array:
        """Return a weight for each of (epochs, times, dims): the null epochs' median power over its own, up to 1.5."""
        return _MOST_WEIGHT * self._usual_power / np.maximum(_MOST_WEIGHT * _power(white), self._usual_power)

    def filters(self, templates: Array) -> Array:
        """Turn (epochs, times, dims) templates into filters of the same shape, for `matched_scores`.

        Each template is whitened over time, tapered over frequency and then over time, and scaled to unit length. It is
        then whitened over time once more, which spares doing that to every epoch that is scored.
        """
        spectra = _tapered(self._to_white_spectrum @ templates, self._smoothers[0])
        templates = _tapered(self._to_spectrum.T @ spectra, self._smoothers[1])
        norms = np.sqrt(np.vecdot(_flat(templates), _flat(templates)))
        return self._over_time @ templates / (norms + 1e-20)[:, None, None]


def matched_scores(white: Array, weights: Array, filters: Array, centres: Array) -> Array:
    """Score each whitened epoch: √weight times the dot product of its filter with the epoch less its centre.

    `white` and `filters` are (epochs, times, dims), `centres` broadcasts to that, and `weights` is (epochs,).
    """
    return np.sqrt(weights) * np.vecdot(_flat(filters), _flat(white - centres))
