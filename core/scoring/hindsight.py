"""Labels with the whole run known: each trial against the mean of all the others."""

import numpy as np

from ..arrays import Array
from ..methods.similarity import ThresholdSearch
from ..results import WARMUP
from .null_pool import NullView
from .shape import Shape, Verdict, Yardstick
from .track import Followed, Trials


class Hindsight:
    """One track's trials, all of them. `patterns` are theirs for the matched detector, by trial number."""

    def __init__(self, track: Trials, nulls: NullView, patterns: dict[int, Array]) -> None:
        self._track, self._nulls, self._patterns = track, nulls, patterns
        self._total = track.template_uv * track.count
        own = [patterns[record.number] for record in track.records if record.number in patterns]
        self._pattern_total = sum(own, np.zeros(own[0].shape)) if own else None
        if track.count >= 2:
            track.waves.fit(track.template_uv, track.components)
            if track.settings.threshold is None and track.count >= track.settings.threshold_after:
                for followed in track.followed.values():
                    self._choose_threshold(followed)

    def _others(self, total: Array, own: Array) -> Array:
        return (total - own) / (self._track.count - 1)

    def _choose_threshold(self, followed: Followed) -> None:
        track, window = self._track, self._track.grid.window(followed.component)
        search = ThresholdSearch(track.settings.threshold_choices, window.length)
        for record in track.records:
            shape = Shape(followed.component, self._others(self._total, record.data), track.grid)
            search.add(shape.s(record.data), record.data[window.samples])
        followed.threshold = search.best(track.settings.threshold_side) or followed.threshold

    def judge(self, number: int, data: Array, name: str) -> Verdict:
        track, followed, pattern = self._track, self._track.followed[name], self._patterns.get(number)
        if track.count < 2:
            return Verdict(WARMUP)  # there is nothing to compare it with
        others = None if pattern is None or self._pattern_total is None else self._others(self._pattern_total, pattern)
        template = self._others(self._total, data)
        yardstick = Yardstick(
            followed.component, template, others, followed.threshold, self._nulls, track.grid, track.settings
        )
        return yardstick.judge(data, pattern)
