"""The contrasts of a run, on each labelled channel."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from ..epochs.analysis import Analysis
from ..epochs.conditions import split_contrast
from ..scoring.discovery import Looks, contrast_summary, find_waves
from ..scoring.track import Track, TrackKey
from ..summary import ContrastSummary, Difference

_Key = tuple[str, TrackKey]  # the contrast, and the track of its first condition


class Contrasts:
    """Follows the differences between pairs of `tracks`, which their owner keeps up to date."""

    def __init__(self, analysis: Analysis, tracks: Mapping[TrackKey, Track]) -> None:
        self._tracks = tracks
        self._grid, self._settings, self._names = analysis.grid, analysis.settings, analysis.channels
        self._looks: dict[_Key, Looks] = defaultdict(lambda: Looks(self._settings, len(self._names)))
        self._found: dict[_Key, list[Difference]] = defaultdict(list)

    def _pairs(self) -> Iterator[tuple[_Key, Track, Track]]:
        for name in self._settings.contrast:
            conditions = split_contrast(name, {key.condition for key in self._tracks})
            for key, first in self._tracks.items():
                if conditions and key.condition == conditions[0]:
                    second = self._tracks.get(TrackKey(conditions[1], key.state, key.row))
                    if second:
                        yield (name, key), first, second

    def unmatched(self) -> list[str]:
        """The contrasts that name a condition which has no trial."""
        matched = {name for (name, _), _, _ in self._pairs()}
        return [name for name in self._settings.contrast if name not in matched]

    def look(self, level: float | None = None) -> None:
        """Look where the smaller condition has enough trials: at this `level`, or at the next of the live looks."""
        for key, first, second in self._pairs():
            trials = min(first.count, second.count)
            if trials >= self._settings.discover_first and (due := level or self._looks[key].level_if_due(trials)):
                groups = first.group(), second.group()
                self._found[key] += find_waves(groups, self._found[key], due, self._grid, self._settings)

    def summaries(self) -> list[ContrastSummary]:
        return [
            contrast_summary(
                name,
                self._names[key.row],
                key.state,
                (first.group(), second.group()),
                self._found[name, key],
                self._grid,
                self._settings,
            )
            for (name, key), first, second in self._pairs()
        ]
