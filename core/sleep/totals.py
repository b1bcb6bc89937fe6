"""Sums one condition's trials of a night up, on one labelled channel, and tests for a spindle response."""

from collections import deque

import numpy as np
import scipy

from ..arrays import Array
from ..summary import SleepSummary
from .measures import SleepMeasures

_FEWEST = 10  # trials for the test of spindles


class SleepTotals:
    """It counts every trial, and keeps the last `kept` trials' sigma power and phase, or all."""

    def __init__(self, kept: int | None) -> None:
        self._judged = self._aroused = self._pictured = 0
        self._sigmas_db, self._phases_deg = deque[float](maxlen=kept), deque[float](maxlen=kept)
        self._power_db: Array | float = 0.0

    def add(self, trial: SleepMeasures) -> None:
        """An arousal raises the power in the spindles' band too, so such a trial says nothing of spindles."""
        if trial.arousal is not None:
            self._judged, self._aroused = self._judged + 1, self._aroused + trial.arousal
        if trial.sigma_db is not None and trial.accepted and not trial.arousal:
            self._sigmas_db.append(trial.sigma_db)
        if trial.slow_phase_deg is not None:
            self._phases_deg.append(trial.slow_phase_deg)
        if trial.power_db is not None and trial.accepted:
            self._pictured, self._power_db = self._pictured + 1, self._power_db + trial.power_db

    def _spindle_p(self, sham: "SleepTotals | None") -> float | None:
        """Test whether sigma power rises: by more than in the sham trials, or else in more than half of the trials."""
        own = np.array(self._sigmas_db)
        if len(own) < _FEWEST or sham is self or (sham and len(sham._sigmas_db) < _FEWEST):
            return None
        if sham:
            return float(scipy.stats.mannwhitneyu(own, sham._sigmas_db, alternative="greater")[1])
        return float(scipy.stats.binomtest(int((own > 0).sum()), len(own), alternative="greater").pvalue)

    def summary(self, channel: str, sham: "SleepTotals | None", level: float | None) -> SleepSummary:
        """Only the final pass gives a `level` for the test, since it alone looks just once."""
        p = self._spindle_p(sham) if level else None
        return SleepSummary(
            channel=channel,
            judged=self._judged,
            aroused=self._aroused,
            sigma_db=float(np.median(self._sigmas_db)) if self._sigmas_db else None,
            sigma_p=p,
            spindles_found=None if p is None or level is None else p <= level,
            phases_deg=np.array(self._phases_deg),
            power_db=np.asarray(self._power_db) / self._pictured if self._pictured else None,
        )
