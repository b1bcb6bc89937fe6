"""Whether EEG and markers are still coming, so that no view shows a stale verdict."""

import time
from collections import deque

_NO_EEG = 2.0  # seconds
_NO_MARKER, _SPACINGS = 10.0, 3.0  # seconds at least, and times the longest of the latest spacings


def duration_text(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds // 60:.0f} min"


def clock_text(seconds: float) -> str:
    hours, minutes = divmod(int(seconds // 60), 60)
    return f"{hours}:{minutes:02d}:{int(seconds % 60):02d}" if hours else f"{minutes}:{int(seconds % 60):02d}"


class Liveness:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._samples, self._heard = rate_hz, 0, time.monotonic()
        self._last_marker: int | None = None
        self._spacings: deque[int] = deque([0], maxlen=10)

    @property
    def seconds(self) -> float:
        """Of EEG so far."""
        return self._samples / self._rate_hz

    def note_samples(self, count: int) -> None:
        if count > self._samples:
            self._samples, self._heard = count, time.monotonic()

    def note_marker(self, sample: int) -> None:
        if self._last_marker is not None:
            self._spacings.append(sample - self._last_marker)
        self._last_marker = sample

    def no_eeg(self) -> str | None:
        silent = time.monotonic() - self._heard
        return f"no EEG for {duration_text(silent)}" if silent >= _NO_EEG else None

    def no_marker(self) -> str | None:
        """One break among the latest spacings doesn't count as the usual one."""
        if self._last_marker is None:
            return None
        silent, usual = self._samples - self._last_marker, sorted(self._spacings)[-2:][0]
        overdue = silent > max(_NO_MARKER * self._rate_hz, _SPACINGS * usual)
        return f"no marker for {duration_text(silent / self._rate_hz)}" if overdue else None
