"""What a file says about its recording, beside the samples and the markers."""

from dataclasses import dataclass
from datetime import datetime

from ...core.inputs import Marker


@dataclass(frozen=True)
class Pause:
    """Time that passed without samples, before the sample with this index."""

    sample: int
    seconds: float


@dataclass(frozen=True)
class FileFacts:
    """Empty where the file doesn't say. Samples count from this file's first."""

    start: datetime | None = None  # of the first sample, by the clock on the wall; without a time zone
    meas_date: datetime | None = None  # as MNE has it: in UTC, and of the sample `first_samp` before the first
    first_samp: int = 0
    highpass_hz: float | None = None  # filters that the samples have been through
    lowpass_hz: float | None = None
    bad_channels: tuple[str, ...] = ()
    bad_stretches: tuple[tuple[int, int], ...] = ()  # the first sample of each, and the one after its last
    pauses: tuple[Pause, ...] = ()

    def position(self, onset: float, rate_hz: float) -> tuple[float, bool]:
        """An onset in samples, and whether it lies in a pause; then it is the first sample after that."""
        position = onset * rate_hz
        for pause in self.pauses:
            if position < pause.sample - 0.5:
                break
            position -= pause.seconds * rate_hz
            if position < pause.sample - 0.5:
                return pause.sample, True
        return position, False

    def marker(self, code: str, onset: float, rate_hz: float) -> Marker:
        """A marker in a pause has no sample. It keeps its time, and its trial is rejected as `gap`."""
        position, paused = self.position(onset, rate_hz)
        return Marker(code, time=onset) if paused else Marker(code, sample=round(position))
