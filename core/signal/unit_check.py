"""Check the signal's size against its unit, and correct a unit that is wrong by a factor of a million."""

import bisect
from collections.abc import Callable

from ..notices import Notice, NoticeLog
from ..settings import Settings

_BLOCK = 0.5  # seconds of signal that are measured at a time
_TO_OVERRULE = 6  # blocks in a row that must speak against a stated unit
_TO_SETTLE = 10  # blocks in a row that must fit the source's own unit, after which it is no longer checked
_EEG_UV = 0.2, 3000.0  # the least and the largest SD that EEG can have


def _fitting_gain(sd_uv: float) -> float | None:
    """Return the factor that makes this SD one of EEG, or None. Only a factor of a million is unmistakable."""
    if _EEG_UV[0] < sd_uv < _EEG_UV[1]:
        return 1.0
    return 1e6 if 1e-7 < sd_uv < 5e-4 else 1e-6 if 5e5 < sd_uv < 5e8 else None


class UnitCheck:
    """Measures each half second until the source's unit has proved right. A guessed unit is checked for the whole run.

    Every answer is about the samples before `stop`, and uses no later ones, so that it doesn't depend on the chunks.
    `stated` says whether the source or the user gave a unit.
    """

    def __init__(self, settings: Settings, stated: bool, rate_hz: float, log: NoticeLog) -> None:
        self._may_guess, self._stated, self._rate_hz, self._log = settings.unit is None, stated, rate_hz, log
        self._block = round(_BLOCK * rate_hz)
        self._due = None if settings.spikes else self._block
        self._fitting: float | None = None  # the gain that fitted the latest block
        self._in_a_row = 0  # how many blocks it has fitted
        # From each of these sample counts on, a gain holds. None means that the stated unit is in doubt.
        self._since: list[int] = [0]
        self._gains: list[float | None] = [1.0]

    def gain(self, stop: int) -> float:
        """Return the factor that corrects the unit."""
        return self._gains[bisect.bisect_right(self._since, max(stop, 0)) - 1] or 1.0

    def in_doubt(self, start: int, stop: int) -> bool:
        """Return whether the unit was in doubt, or was changed, during these samples."""
        at = bisect.bisect_right(self._since, max(stop, 0)) - 1
        return self._gains[at] is None or self._since[at] > max(start, 0)

    def watch(self, count: int, measure: Callable[[int, int], float | None]) -> None:
        """Judge the blocks among the first `count` samples. `measure` gives a span's SD in µV, or None if dead."""
        while self._due is not None and (stop := self._due) <= count:
            self._due += self._block
            if (sd_uv := measure(stop - self._block, stop)) is not None:
                self._judge(sd_uv, stop)

    def _judge(self, sd_uv: float, stop: int) -> None:
        fitting, present, is_first = _fitting_gain(sd_uv), self._gains[-1], not self._in_a_row
        self._fitting, self._in_a_row = fitting, self._in_a_row + 1 if fitting == self._fitting else 1
        is_sure = self._in_a_row >= _TO_OVERRULE or (is_first and not self._stated)
        seen = f"Read as {'stated' if self._stated else 'µV'}, the EEG varies by {sd_uv:.2g} µV"
        if fitting == 1:
            if present not in (1, None):
                text = (
                    f"{seen} at {stop / self._rate_hz:.0f} s, so the guess at its unit is taken back. The amplitudes "
                    "of earlier trials are wrong: replay with --unit."
                )
                self._log.add(Notice("unit_guess_withdrawn", text))
            elif not self._stated:
                text = "The source states no unit of voltage, so µV is assumed. --unit overrides this."
                self._log.add(Notice("unit_missing", text))
            self._change(stop, 1.0)
            if self._in_a_row >= _TO_SETTLE:
                self._due = None
        elif fitting is None or not self._may_guess:
            if is_sure and present in (1, None):
                text = f"{seen}, which is implausible: amplitudes and ε may be mis-scaled. Check --unit."
                self._log.add(Notice("unit_implausible", text, once=True))
                self._change(stop, 1.0)
        elif is_sure and fitting != present:
            text = f"{seen}, so it was taken to be in {'V' if sd_uv < 1 else 'µV'}. --unit overrides this."
            self._log.add(Notice("unit_guessed", text))
            self._change(stop, fitting)
        elif present == 1:
            self._change(stop, None)

    def _change(self, stop: int, gain: float | None) -> None:
        """Let a gain hold from this sample count on. What the run's first block shows holds for that block too."""
        if stop == self._block:
            self._gains[0] = gain
        elif gain != self._gains[-1]:
            self._since.append(stop)
            self._gains.append(gain)
