"""Keeps the published trials in one sequence when the analysis changes: none twice, and none left out."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from ...core.analysis import Analysis
from ...core.markers.rules import longest_wait
from ...core.results import ContrastResult, EarlyVerdict, TrialResult

_REMEMBERED = 8192  # trials, which is more than can come while the oldest of them still waits for its label
_SAME = 0.02  # seconds within which two analyses put one marker


class Ledger:
    """Numbers the trials that are published, and knows those that an earlier analysis has published already."""

    def __init__(self) -> None:
        self.count = 0
        self._recent: deque[TrialResult] = deque(maxlen=_REMEMBERED)  # the first row of each trial
        self._earlier: dict[str, list[tuple[float, str | None]]] = {}  # by marker: onset, and condition if it remains
        self._verdicts: deque[EarlyVerdict] = deque(maxlen=_REMEMBERED)
        self._earlier_verdicts: set[tuple[int | None, str]] = set()
        self._is_admitted = False  # whether the latest trial was

    def hand_over(self, old: Analysis, new: Analysis) -> None:
        """From now on the trials come from the `new` analysis, which may give a marker another condition."""
        self._earlier, delay = {}, old.settings.marker_delay_ms / 1000
        for row in self._recent:
            # A marker that becomes a response, or ceases to be one, loses or gains the stimuli's delay.
            shift = delay * (old.conditions.is_response(row.code) - new.conditions.is_response(row.code))
            remains = row.condition in new.conditions.names_of(row.code)
            self._earlier.setdefault(row.code, []).append((row.onset + shift, row.condition if remains else None))
        self._earlier_verdicts = {(verdict.sample, verdict.component) for verdict in self._verdicts}

    @staticmethod
    def may_await(old: Analysis, row: TrialResult) -> bool:
        """Whether the `old` analysis takes this row's marker, and might not yet have come to label it."""
        settings, times = old.settings, old.context.times
        longest = settings.late + max(longest_wait(settings), times.wait / times.rate_hz)
        return bool(old.conditions.names_of(row.code)) and row.onset >= old.duration - longest

    def admit(self, rows: Sequence[TrialResult]) -> Sequence[TrialResult]:
        """Return a trial's rows with the next number, or no rows if it has been published before."""
        row = rows[0]
        self._is_admitted = not any(
            abs(onset - row.onset) <= _SAME and condition in (None, row.condition)
            for onset, condition in self._earlier.get(row.code, ())
        )
        if not self._is_admitted:
            return ()
        self.count += 1
        self._recent.append(row)
        return rows if row.trial == self.count else [replace(each, trial=self.count) for each in rows]

    def admit_contrasts(self, rows: Sequence[ContrastResult]) -> Sequence[ContrastResult]:
        """Do the same for the contrasts' rows of the trial that was last given to `admit`."""
        return [replace(row, trial=self.count) for row in rows] if self._is_admitted else ()

    def admit_early(self, verdict: EarlyVerdict) -> bool:
        self._verdicts.append(verdict)
        return (verdict.sample, verdict.component) not in self._earlier_verdicts
