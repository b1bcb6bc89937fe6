"""What a detector is. Each one is a file beside this, and a line of `DETECTORS` in core/settings.py."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pkgutil import resolve_name

from ..context import RunContext
from ..epochs.extractor import Extractor
from ..epochs.trial import NullEpoch, Trial
from ..settings import DETECTORS, Settings
from .accumulator import ActiveComponent, ErpAccumulator
from .null_pool import NullView

SHAPE, MATCHED = "shape", "matched"  # these always run, because every row has their columns


@dataclass(frozen=True)
class Detection:
    """What a detector says of one trial. docs/outputs.md explains the columns of these names."""

    label: str
    s: float | None = None
    threshold: float | None = None
    shift_ms: float | None = None
    p: float | None = None
    evidence: float | None = None
    chance: float | None = None
    least_p: float | None = None  # the smallest that this many null epochs can give


@dataclass(frozen=True)
class ScoringContext:
    """Does a trial have this component? `erp` has the trials to go by, and `nulls` that channel's null epochs."""

    erp: ErpAccumulator
    active: ActiveComponent
    nulls: NullView
    warm: bool  # whether the track has enough trials


class Detector(ABC):
    """Live, it is told of each trial after scoring it. In hindsight it is told of all trials, and then scores them."""

    waits_for_track = True  # whether it is asked only once the channel has had its warm-up

    def __init__(self, context: RunContext, live: bool) -> None:
        self.context, self.live = context, live

    @classmethod
    def extractor(cls, context: RunContext) -> Extractor | None:
        """What it needs of an epoch beyond the labelled channels. That comes back in `features`, under its name."""
        return None

    @classmethod
    def method(cls, settings: Settings) -> str:
        """How it labels a trial, as a sentence for the report's methods."""
        return f'Trials were labelled by the detector "{settings.detector}".'

    def learn_null(self, null: NullEpoch) -> None:  # noqa: B027
        """Take in a null epoch."""

    def learn(self, trial: Trial) -> None:  # noqa: B027
        """Take in a trial."""

    def prepare(self, asked: ScoringContext) -> None:  # noqa: B027
        """This is about to be asked live: do now what needs no sample of the trial."""

    @abstractmethod
    def score(self, trial: Trial, asked: ScoringContext) -> Detection:
        """Live: by the earlier trials."""

    @abstractmethod
    def score_left_out(self, trial: Trial, asked: ScoringContext) -> Detection:
        """In hindsight: by all trials but this one."""

    def threshold(self, active: ActiveComponent) -> float | None:
        """The threshold in force, if it labels by one."""
        return None


def detector_class(name: str) -> type[Detector]:
    return resolve_name(DETECTORS[name])


def running_detectors(settings: Settings) -> dict[str, type[Detector]]:
    return {name: detector_class(name) for name in (SHAPE, MATCHED, settings.detector)}


def extractors(context: RunContext) -> dict[str, Extractor]:
    """For the epocher."""
    running = running_detectors(context.settings)
    return {name: extract for name, kind in running.items() if (extract := kind.extractor(context))}
