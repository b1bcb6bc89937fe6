"""What a file says about its recording, apart from the samples and the markers."""

import math
from dataclasses import dataclass
from datetime import datetime

from ...core.inputs import Marker


@dataclass(frozen=True)
class Pause:
    """A pause of `seconds` without samples, just before the sample with the index `sample`."""

    sample: int
    seconds: float


@dataclass(frozen=True, kw_only=True)
class FileFacts:
    """A file's metadata.

    A field is empty if the file doesn't say. Sample numbers count from the file's first sample.
    """

    start: datetime | None = None  # the local time of the first sample, without a time zone
    meas_date: datetime | None = None  # as MNE has it: in UTC, `first_samp` samples before the first sample
    first_samp: int = 0
    highpass_hz: float | None = None  # filters that the samples have been through
    lowpass_hz: float | None = None
    bad_channels: tuple[str, ...] = ()
    bad_spans: tuple[tuple[int, int], ...] = ()  # the first sample of each, and the one after its last
    pauses: tuple[Pause, ...] = ()
    typed_codes: tuple[tuple[str, str], ...] = ()  # each code that lost its type, and its full form: "1", "Stimulus/1"

    def position(self, onset: float, rate_hz: float) -> tuple[float, bool]:
        """Convert an onset in seconds to a fractional sample number, and say whether it lies in a pause.

        An onset in a pause gives the first sample after the pause.
        """
        position = onset * rate_hz
        for pause in self.pauses:
            if position < pause.sample - 0.5:
                break
            position -= pause.seconds * rate_hz
            if position < pause.sample - 0.5:
                return pause.sample, True
        return position, False

    def marker(self, code: str, onset: float, rate_hz: float) -> Marker:
        """Make a marker at `onset` seconds.

        One in a pause gets a time but no sample, and its trial is rejected as `gap`.
        """
        position, paused = self.position(onset, rate_hz)
        return Marker(code, time=onset) if paused else Marker(code, sample=round(position))


@dataclass(frozen=True)
class Origin:
    """What a run's files say of their samples, for the export to pass on."""

    meas_date: datetime | None = None
    first_samp: int = 0
    highpass_hz: float = 0.0
    lowpass_hz: float = math.inf
    bad_channels: tuple[str, ...] = ()
