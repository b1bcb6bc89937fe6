"""Check the signal's size against its unit, and correct a unit that is wrong by a factor of a million."""

from collections.abc import Callable

from ..settings import Settings
from ..warning_log import WarningLog

_BLOCK = 0.5  # seconds of signal to judge the unit by


class UnitCheck:
    """Judges the unit once, by the first half second in which any channel is alive."""

    def __init__(self, settings: Settings, stated: bool, rate_hz: float, log: WarningLog) -> None:
        self._settings, self._stated, self._log = settings, stated, log
        self._block = round(_BLOCK * rate_hz)
        self._due = None if settings.spikes else self._block
        self.gain = 1.0  # corrects a unit that has proved wrong

    def watch(self, count: int, measure: Callable[[int, int], float | None]) -> None:
        """Judge the blocks among the first `count` samples. `measure` gives a span's SD in µV, or None if it is dead."""
        while self._due is not None and self._due <= count:
            sd_uv = measure(self._due - self._block, self._due)
            self._due += self._block
            if sd_uv is not None:
                self._due = None
                self._judge(sd_uv)

    def _judge(self, sd_uv: float) -> None:
        """EEG varies by a few to a few hundred µV. Only a factor of a million is unmistakable, and is corrected."""
        seen = f"Read as {'stated' if self._stated else 'µV'}, the EEG varies by {sd_uv:.2g} µV"
        if self._settings.unit is None and (1e-7 < sd_uv < 5e-4 or 5e5 < sd_uv < 5e8):
            self.gain = 1e6 if sd_uv < 1 else 1e-6
            self._log.add(f"{seen}, so it was taken to be in {'V' if sd_uv < 1 else 'µV'}. --unit overrides this.")
        elif not 0.2 < sd_uv < 3000:
            self._log.add(f"{seen}, which is implausible: amplitudes and ε may be mis-scaled. Check --unit.")
        elif not self._stated:
            self._log.add("The source states no unit of voltage, so µV is assumed. --unit overrides this.")
