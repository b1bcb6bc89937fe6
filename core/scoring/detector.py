"""What a detector is. Each one is a file in this folder, and a line of `DETECTORS` in core/settings.py."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pkgutil import resolve_name

from ..context import RunContext
from ..epochs.extractor import Feature
from ..epochs.trial import NullEpoch, Trial
from ..settings import DETECTORS, Settings
from .accumulator import ActiveComponent, ErpAccumulator

SHAPE, MATCHED = "shape", "matched"  # these always run, because every row has their columns
ADAPTIVE = "adaptive"  # the matched detector, with a limit on p that follows the trials


@dataclass(frozen=True, kw_only=True)
class Detection:
    """What a detector says of one trial. docs/outputs.md explains the columns of these names."""

    label: str
    s: float | None = None
    threshold: float | None = None
    shift_ms: float | None = None
    p: float | None = None
    evidence: float | None = None
    chance: float | None = None  # the share of null epochs that would be labelled efficient
    least_p: float | None = None  # the smallest p that this many null epochs can give
    level: float | None = None  # the largest p that is efficient, if it labels by that


@dataclass(frozen=True)
class ScoringContext:
    """What a trial is scored against: one component of its condition's ERP on one channel."""

    erp: ErpAccumulator
    active: ActiveComponent
    warm: bool  # whether the ERP has had its warm-up trials


class Detector(ABC):
    """Decides whether single trials are efficient.

    Live, it is asked to `score` each trial, and then to `learn` it. In the final pass it learns all trials first, and
    is then asked to `score_left_out` each of them.
    """

    waits_for_warmup = True  # whether it is asked only once the channel's ERP has had its warm-up trials

    def __init__(self, context: RunContext) -> None:
        self.context = context

    @classmethod
    def feature(cls, context: RunContext) -> Feature | None:
        """Return a function that takes what it needs from the signal, if the labelled channels aren't enough.

        The function must not read past the epoch's end. Each trial and null epoch then has the result among its
        `features`, under the detector's name.
        """
        return None

    @classmethod
    def method(cls, settings: Settings) -> str:
        """Say how it labels a trial, as a sentence for the report's methods."""
        return f'Trials were labelled by the detector "{settings.detector}".'

    def learn_null(self, null: NullEpoch) -> None:  # noqa: B027
        """Take in a null epoch."""

    def learn(self, trial: Trial) -> None:  # noqa: B027
        """Take in a trial."""

    def renew(self, against: ScoringContext) -> None:  # noqa: B027
        """Live, the ERP has taken a trial in. Fit now, between the labels, whatever the next trials will need."""

    @abstractmethod
    def score(self, trial: Trial, against: ScoringContext) -> Detection:
        """Judge a trial by the earlier ones."""

    @abstractmethod
    def score_left_out(self, trial: Trial, against: ScoringContext) -> Detection:
        """Judge a trial by all the others."""

    def threshold(self, active: ActiveComponent) -> float | None:
        """Return the threshold in force, if it labels by one."""
        return None


def detector_class(name: str) -> type[Detector]:
    return resolve_name(DETECTORS[name])


def labelling_detector(settings: Settings) -> str:
    """Return the name of the running detector that makes the labels. An adaptive label is the matched detector's."""
    return MATCHED if settings.detector == ADAPTIVE else settings.detector


def features_of(context: RunContext) -> dict[str, Feature]:
    """Return the `feature` of each running detector that has one."""
    running = (SHAPE, MATCHED, labelling_detector(context.settings))
    return {name: feature for name in running if (feature := detector_class(name).feature(context))}
