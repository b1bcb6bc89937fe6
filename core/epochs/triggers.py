"""Markers from a level that is held: a trigger channel, or a marker stream with a regular rate."""

import numpy as np

from ..arrays import Array
from ..codes import marker_code


class TriggerEdges:
    """A change to any level but the idle one is a marker.

    The idle level is the one nearest to 0 so far, so neither the level at the start nor the fall from it counts.
    """

    def __init__(self, mask: int) -> None:
        self._mask = mask
        self._level: float | None = None
        self._idle = 0.0

    def push(self, values: Array) -> list[tuple[int, str]]:
        """The positions among these values at which a marker starts, with its code."""
        if not len(values):
            return []
        changes = np.flatnonzero(values[1:] != values[:-1]) + 1
        found = []
        for at in (0, *changes.tolist()):
            level = self._code_bits(values[at])
            if self._level is None or abs(level) < abs(self._idle):
                self._idle = level
            if level not in (self._level, self._idle):
                found.append((at, marker_code(level)))
            self._level = level
        return found

    def _code_bits(self, value: np.generic) -> float:
        level = float(str(value))  # through text, so that a float32 0.1 stays 0.1
        if not np.isfinite(level):
            return 0
        return int(float(value)) & self._mask if level.is_integer() and (level >= 0 or level < -(2**15)) else level
