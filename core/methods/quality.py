"""The quality ε of a mean waveform, and its spread over the scalp. Zhuravlev et al. 2023."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array, between, covers
from ..settings import EPSILON_TABLE
from ..summary import Scalp

Table = Sequence[tuple[str, float, float, float]]

FRONT = ("Fp1", "Fp2", "F7", "F8", "F3", "F4", "Fz")
BACK = ("O1", "O2", "T5", "P7", "T6", "P8", "P3", "P4", "Pz")
_NEAREST_MS = 2.0  # one sample at the paper's 500 Hz
_SCALE = 50.0


class QualityScale:
    """A table of components laid over one time axis. Its methods take means cut to `span`: (..., span)."""

    def __init__(self, times_ms: Array, table: Table = EPSILON_TABLE) -> None:
        self.names = [row[0] for row in table]
        self._latency, self._spread, self._rank = np.array([row[1:] for row in table], float).T
        self.ends_ms = float((self._latency - self._spread).min()), float((self._latency + self._spread).max())
        self.fits = covers(times_ms, *self.ends_ms)
        whole = between(times_ms, *self.ends_ms)
        first = min(max(whole.start - 1, 0), len(times_ms) - 3)
        self.span = slice(first, min(max(whole.stop + 1, first + 3), len(times_ms)))
        self._times_ms = times_ms[self.span][1:-1]  # an extremum needs a neighbour on each side
        windows = [between(self._times_ms, at - by, at + by) for _, at, by, _ in table]
        # Among the maxima's places, which the minima's follow.
        offsets = np.array([[0 if name.startswith("P") else len(self._times_ms)] for name in self.names])
        self._starts, self._stops = offsets + [[w.start] for w in windows], offsets + [[w.stop] for w in windows]

    def peaks(self, means: Array) -> tuple[Array, Array]:
        """Each component's amplitude (0 if absent) and latency in ms (NaN if absent): (..., components) twice."""
        rows, count = means.reshape(-1, means.shape[-1]), len(self._times_ms)
        rises, falls = rows[:, 1:] > rows[:, :-1], rows[:, 1:] < rows[:, :-1]
        turns = np.concatenate([rises[:, :-1] > rises[:, 1:], falls[:, :-1] > falls[:, 1:]], axis=1)
        # Extrema are few, so each row's are put side by side, and only they are searched.
        row, place = np.divmod(turns.ravel().nonzero()[0], 2 * count)
        column = np.arange(len(row)) - row.searchsorted(row)
        places = np.full((len(rows), column.max(initial=0) + 1), -1)
        values = np.zeros(places.shape, means.dtype)
        places[row, column], values[row, column] = place, rows[row, place % count + 1]
        inside = (places[:, None] >= self._starts) & (places[:, None] < self._stops)
        best = np.arange(len(rows))[:, None], np.where(inside, np.abs(values)[:, None], -1).argmax(axis=-1)
        found, shape = inside.any(axis=-1), (*means.shape[:-1], len(self.names))
        latency = np.where(found, self._times_ms[places[best] % count], np.nan)
        return (values[best] * found).reshape(shape), latency.reshape(shape)

    def epsilon(self, means: Array) -> Array:
        """ε of each mean, or NaN if the epoch is too short for the table."""
        amplitude, latency = self.peaks(means)
        padded = np.zeros((*amplitude.shape[:-1], amplitude.shape[-1] + 2))
        padded[..., 1:-1] = amplitude
        steps = np.abs(padded[..., 1:] - padded[..., :-1])
        distance = np.maximum(np.abs(latency - self._latency), _NEAREST_MS)
        terms = (steps[..., :-1] + steps[..., 1:]) * self._rank * self._spread / (_SCALE * distance)
        return np.where(np.isnan(latency), 0, terms).sum(axis=-1) + (0 if self.fits else np.nan)


def epsilon(means_uv: Array, times_ms: Array, table: Table = EPSILON_TABLE) -> Array:
    """ε of baseline-corrected mean waveforms (..., times) in µV. `table` rows: name, latency, spread (ms), rank."""
    scale = QualityScale(times_ms, table)
    return scale.epsilon(means_uv[..., scale.span])


def scalp_spread(epsilon_by_site: Mapping[str, float | None]) -> Scalp:
    """Σε, N_m and the front/back ratio, from ε by 10–20 site."""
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
