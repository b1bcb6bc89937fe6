"""The drift that null epochs share with the trials around them, which is no response."""

from collections import deque

import numpy as np

from ..arrays import Array
from ..epochs.analysis import Analysis
from ..epochs.null_epochs import NEAR
from ..epochs.trial import NullEpoch


class Drift:
    """The latest null epochs of one state, each as the straight line that fits it. Only that survives averaging."""

    def __init__(self, analysis: Analysis) -> None:
        grid, self._rows = analysis.grid, analysis.montage.labelled
        self._reach = grid.samples(NEAR + 1) + grid.length
        self._basis = np.vstack([np.ones(grid.length), grid.times_ms / 1000])
        self._fit = np.linalg.pinv(self._basis)
        self._basis -= grid.baseline(self._basis)
        self._lines: deque[tuple[int, Array, Array]] = deque()

    def add(self, null: NullEpoch) -> None:
        self._lines.append((null.sample, null.urgent.accepted, null.urgent.data[self._rows] @ self._fit))
        while self._lines[0][0] < null.sample - self._reach:
            self._lines.popleft()

    def between(self, after: int, onset: int, row: int) -> tuple[int, Array, int]:
        """How many accepted ones lie after a sample and near this onset, their sum, and the last one's sample."""
        after = max(after, onset - self._reach)
        own = [(sample, line[row]) for sample, accepted, line in self._lines if sample > after and accepted[row]]
        return len(own), sum((line for _, line in own), np.zeros(2)) @ self._basis, own[-1][0] if own else after
