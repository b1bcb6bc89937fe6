"""The quality ε of a mean waveform, and its spread over the scalp. Zhuravlev et al. 2023."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from ..arrays import Array, between, covers
from ..settings import EPSILON_TABLE
from ..summary import Scalp

# Each row: a component's name, usual latency (ms), spread (ms) and rank.
Table = Sequence[tuple[str, float, float, float]]

# The sites whose mean ε the front/back ratio compares.
FRONT = ("Fp1", "Fp2", "F7", "F8", "F3", "F4", "Fz")
BACK = ("O1", "O2", "T5", "P7", "T6", "P8", "P3", "P4", "Pz")
_NEAREST_MS = 2.0  # the least distance from the usual latency: one sample at the paper's 500 Hz
_SCALE = 50.0  # the constant in the denominator of the paper's formula
_RESAMPLES = 200  # the resampled means behind a steady ε
_WEIGHTS_BLOCK = 256  # trials whose weights are drawn at a time


class QualityScale:
    """A table of components, laid over one time axis so that ε can be computed for many means.

    `span` is the slice of the epoch that the table needs, and the methods take means that are cut to it: (..., span).
    `fits` says whether the epoch covers all of the table's windows.
    """

    def __init__(self, times_ms: Array, table: Table = EPSILON_TABLE) -> None:
        self.names = [row[0] for row in table]
        self._latency, self._spread, self._rank = np.array([row[1:] for row in table], float).T
        self.ends_ms = float((self._latency - self._spread).min()), float((self._latency + self._spread).max())
        self.fits = covers(times_ms, *self.ends_ms)
        whole = between(times_ms, *self.ends_ms)
        first = min(max(whole.start - 1, 0), len(times_ms) - 3)
        self.span = slice(first, min(max(whole.stop + 1, first + 3), len(times_ms)))
        self._times_ms = times_ms[self.span]
        # For a minimum and for a maximum at each time: which components it may be.
        self._may_be = np.zeros((2, len(self._times_ms), len(table)), bool)
        for column, (name, latency_ms, spread_ms, _) in enumerate(table):
            window = between(self._times_ms, latency_ms - spread_ms, latency_ms + spread_ms)
            self._may_be[int(name.startswith("P")), window, column] = True
        self._may_be[:, [0, -1]] = False  # an extremum needs a neighbour on each side

    def peaks(self, means: Array) -> tuple[Array, Array]:
        """Find each component's amplitude (0 if absent) and latency in ms (NaN if absent), both (..., components).

        A component is the local maximum (P) or minimum (N) in its window that has the largest absolute value.
        """
        # 1. Find the extrema of all means at once, as if they were one long curve.
        curve = means.reshape(-1)
        before, inner, after = curve[:-2], curve[1:-1], curve[2:]
        is_maximum = (inner > before) & (inner >= after)
        is_minimum = (inner < before) & (inner <= after)
        extrema = np.flatnonzero(is_maximum | is_minimum)
        rows, times = np.divmod(extrema + 1, means.shape[-1])

        # 2. Make each a candidate for every component that it may be. A slot is one component of one mean.
        candidates, columns = np.divmod(
            np.flatnonzero(self._may_be[is_maximum[extrema].astype(int), times]), len(self.names)
        )
        slots = rows[candidates] * len(self.names) + columns
        values = inner[extrema[candidates]]

        # 3. Take the largest in each slot. Of equal ones the earliest is written last, and so stays.
        shape = *means.shape[:-1], len(self.names)
        largest = np.zeros(math.prod(shape), means.dtype)
        np.maximum.at(largest, slots, np.abs(values))
        chosen = np.flatnonzero(np.abs(values) == largest[slots])[::-1]
        amplitudes = np.zeros_like(largest)
        amplitudes[slots[chosen]] = values[chosen]
        latencies = np.full(len(largest), np.nan)
        latencies[slots[chosen]] = self._times_ms[times[candidates[chosen]]]
        return amplitudes.reshape(shape), latencies.reshape(shape)

    def epsilon(self, means: Array) -> Array:
        """Return ε of each of the (..., span) means, or NaN if the epoch is too short for the table."""
        amplitude, latency = self.peaks(means)
        steps = np.abs(np.diff(amplitude.astype(float), prepend=0, append=0))  # between neighbouring components
        distance = np.maximum(np.abs(latency - self._latency), _NEAREST_MS)
        terms = (steps[..., :-1] + steps[..., 1:]) * self._rank * self._spread / (_SCALE * distance)
        return np.where(np.isnan(latency), 0, terms).sum(axis=-1) + (0 if self.fits else np.nan)


@lru_cache(maxsize=16)
def _poisson_weights(seed: int, block: int) -> Array:
    """Draw the (trials, resamples) weights of one block of trials. None is quite 0, so every resample has a mean."""
    weights = np.random.default_rng([seed, block, _RESAMPLES]).poisson(1, (_WEIGHTS_BLOCK, _RESAMPLES))
    return (weights + 1e-6).astype(np.float32)


def resampled_means(trials: Array, first: int, seed: int) -> Array:
    """Return 200 resampled means of (trials, times). Their mean ε is the steady ε.

    `first` is the number of trials that came before these. A trial's place in the run fixes its Poisson(1) weights, so
    it keeps them as further trials come, and one more trial moves each mean only a little.
    """
    first_block, offset = divmod(first, _WEIGHTS_BLOCK)
    last_block = (first + len(trials) - 1) // _WEIGHTS_BLOCK
    blocks = [_poisson_weights(seed, block) for block in range(first_block, last_block + 1)]
    weights = np.concatenate(blocks)[offset : offset + len(trials)]
    return (weights / weights.sum(axis=0)).T @ trials


def epsilon(means_uv: Array, times_ms: Array, table: Table = EPSILON_TABLE) -> Array:
    """Compute the quality ε of mean waveforms (Zhuravlev et al. 2023).

    ε is higher the larger a mean's waves are, and the nearer they are to their usual latencies.

    Parameters
    ----------
    means_uv : ndarray, shape (..., times)
        Baseline-corrected means in µV.
    times_ms : ndarray, shape (times,)
        Evenly spaced times from the stimulus.
    table : sequence of (str, float, float, float), optional
        Each component's name, usual latency in ms, spread in ms, and rank. A name that starts with P is a maximum, and
        any other a minimum. The default is the paper's table of P1 to N3.

    Returns
    -------
    ndarray, shape (...)
        ε of each mean. It is NaN if `times_ms` doesn't cover the table's windows.

    Examples
    --------
    >>> import numpy as np
    >>> from erpwatch.core import epsilon
    >>> times_ms = np.arange(-200, 800, 2.0)
    >>> p3 = 10 * np.exp(-(((times_ms - 346) / 50) ** 2))  # 10 ms later than usual
    >>> round(float(epsilon(p3, times_ms)), 2)
    5.84
    """
    scale = QualityScale(times_ms, table)
    return scale.epsilon(means_uv[..., scale.span])


def scalp_spread(epsilon_by_site: Mapping[str, float | None]) -> Scalp:
    """Summarise ε over the scalp: its sum, the number of channels above half the largest, and front over back."""
    known = {site.casefold(): value for site, value in epsilon_by_site.items() if value is not None}
    if not known:
        return Scalp(reason="no channel has an ε yet")
    values = np.array(list(known.values()))
    total, n_m = float(values.sum()), int((values > values.max() / 2).sum())
    front, back = ([known[s.casefold()] for s in sites if s.casefold() in known] for sites in (FRONT, BACK))
    if not front or not back:
        side, sites = ("back", BACK) if front else ("front", FRONT)
        return Scalp(total, n_m, reason=f"the ratio needs a {side} channel ({' '.join(sites)})")
    if not sum(back):
        return Scalp(total, n_m, reason="ε is 0 on the back channels")
    return Scalp(total, n_m, float(np.mean(front) / np.mean(back)))
