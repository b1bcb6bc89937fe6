"""Whether EEG and markers are still coming, so that no view shows a stale verdict."""

import time
from collections import deque

_NO_EEG = 2.0  # seconds without samples after which the EEG counts as missing
# A marker is overdue after this many seconds, or this many times the usual spacing of markers if that is longer.
_NO_MARKER, _SPACINGS = 10.0, 3.0


def duration_text(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds // 60:.0f} min"


def clock_text(seconds: float) -> str:
    """Format seconds as m:ss, or as h:mm:ss from an hour on."""
    hours, minutes = divmod(int(seconds // 60), 60)
    return f"{hours}:{minutes:02d}:{int(seconds % 60):02d}" if hours else f"{minutes}:{int(seconds % 60):02d}"


class Liveness:
    """Tracks when EEG samples and markers last arrived, and words a warning when either is overdue."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._samples, self._last_arrival = rate_hz, 0, time.monotonic()
        self._last_marker: int | None = None
        self._spacings: deque[int] = deque([0], maxlen=10)

    @property
    def seconds(self) -> float:
        """The length of the EEG received so far, in seconds."""
        return self._samples / self._rate_hz

    def note_samples(self, count: int) -> None:
        """Record that `count` samples have been received in total."""
        if count > self._samples:
            self._samples, self._last_arrival = count, time.monotonic()

    def note_marker(self, sample: int) -> None:
        if self._last_marker is not None:
            self._spacings.append(sample - self._last_marker)
        self._last_marker = sample

    def no_eeg(self) -> str | None:
        """Return a warning like "no EEG for 5 s" if the samples have stopped, and otherwise None."""
        silent = time.monotonic() - self._last_arrival
        return f"no EEG for {duration_text(silent)}" if silent >= _NO_EEG else None

    def no_marker(self) -> str | None:
        """Return a warning like "no marker for 40 s" if a marker is overdue, and otherwise None.

        The usual spacing is the second longest of the last ten, so that a single break doesn't count as usual.
        """
        if self._last_marker is None:
            return None
        silent, usual = self._samples - self._last_marker, sorted(self._spacings)[-2:][0]
        overdue = silent > max(_NO_MARKER * self._rate_hz, _SPACINGS * usual)
        return f"no marker for {duration_text(silent / self._rate_hz)}" if overdue else None
