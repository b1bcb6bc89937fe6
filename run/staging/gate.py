"""Answers "may I stimulate now?" every five seconds of a live run. Whatever is in doubt makes the answer no."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np

from ...core.analysis import Analysis
from ...core.codes import STAGES
from ...core.inputs import Input, SourceInfo
from ...core.settings import Settings
from ...core.signal.health import GOOD, HUM
from ...core.sleep.measures import AROUSED, beta_power, spectra_by_second
from .sleep_epochs import SleepEpoch, SleepEpocher

EVERY = 5.0  # seconds
_RECENT, _USUAL = 3, 60  # blocks of that length: the last 15 s are compared with the last 5 minutes
_STALE = 2.0  # seconds after which the newest sample no longer speaks for the sleeper
_HOLD = 1.0  # seconds for which a row may wait for a stage that is just being scored

Probabilities = tuple[float, ...]  # in the order of STAGES


@dataclass(frozen=True, kw_only=True)
class StageRow:
    """A row of stages.tsv. `reason` is no column; it tells the views why `stimulate` is false."""

    onset: float
    stage: str | None
    p_w: float | None
    p_n1: float | None
    p_n2: float | None
    p_n3: float | None
    p_rem: float | None
    aroused: bool
    stimulate: bool
    reason: str | None

    @property
    def cells(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in STAGE_COLUMNS}


STAGE_COLUMNS = tuple(each.name for each in fields(StageRow))[:-1]


class Stager(Protocol):
    def stage(self) -> Probabilities | str:
        """Return the present stage's probabilities, or the reason why there are none."""
        ...

    def is_scoring(self) -> bool:
        """Tell whether a newer stage is on its way."""
        ...


class StimulationGate:
    """`feed` it each input after the analysis has had it, and ask for the rows that are `overdue` when none comes.

    `clock` is that of the timestamps.
    """

    def __init__(self, source_info: SourceInfo, settings: Settings, stager: Stager, clock: Callable[[], float]) -> None:
        self._settings, self._stager, self._clock = settings, stager, clock
        self._blocks = SleepEpocher(source_info, settings, EVERY)
        self._betas: deque[float] = deque(maxlen=_USUAL)  # NaN for a block that is broken or flat
        self._given = 0  # how many multiples of EVERY have had their row
        self._given_at: float | None = None  # on the clock; None until the first sample
        self._is_holding = False  # whether a row waits for the stage; one with a fault or an arousal never does

    def feed(self, item: Input, analysis: Analysis) -> Iterator[StageRow]:
        for block in self._blocks.feed(item):
            yield from self._release(at_once=True)
            self._betas.append(self._beta(block))
            if block.index >= self._given:  # or else its time has had its row, as overdue
                self._given, self._given_at = block.index, self._clock()
                if (fault := self._fault(block, analysis)) or self._is_aroused():
                    yield self._row(fault)
                else:
                    self._is_holding = True
        yield from self._release()
        if self._given_at is None and self._blocks.has_begun:
            self._given_at = self._clock()

    def _release(self, at_once: bool = False) -> Iterator[StageRow]:
        if self._is_holding and (
            at_once or not self._stager.is_scoring() or self._clock() - (self._given_at or 0) >= _HOLD
        ):
            self._is_holding = False
            yield self._row(None)

    def overdue(self) -> Iterator[StageRow]:
        """Yield a row that has waited for its stage; or one if the EEG has stopped, so that its silence is said too."""
        yield from self._release()
        if self._given_at is not None and self._clock() - self._given_at >= EVERY + _STALE / 2:
            due = self._given_at + EVERY
            yield self._row("no EEG is coming")
            self._given_at = max(due, self._clock() - EVERY)

    def last(self) -> StageRow:
        """Return the row with which a run ends, so that no program has to wait for its own time limit."""
        return self._row("the run has ended")

    def _beta(self, block: SleepEpoch) -> float:
        if block.samples_uv is None or not block.is_whole:
            return np.nan
        return float(beta_power(spectra_by_second(block.samples_uv[None], len(block.samples_uv) / EVERY)).mean())

    def _fault(self, block: SleepEpoch, analysis: Analysis) -> str | None:
        """Say why the signal can't be trusted, if it can't."""
        channel, electrodes = self._blocks.channel, analysis.electrodes
        state = electrodes.get(channel, GOOD)
        if analysis.context.annotations.paused:
            return "the run is paused"
        if state != GOOD and not (state == HUM and analysis.context.settings.notch_hz):
            return f"{channel} is {'swamped by hum' if state == HUM else state}"
        if np.isnan(list(self._betas)[-_RECENT:]).any():
            return f"{channel} has just been flat or had a gap"
        return "the EEG is behind the clock" if self._clock() - block.stamp > _STALE else None

    def _is_aroused(self) -> bool:
        betas = np.array(self._betas)
        usual = betas[np.isfinite(betas)]
        return len(usual) > 2 * _RECENT and bool((betas[-_RECENT:] > AROUSED * np.median(usual)).any())

    def _row(self, fault: str | None) -> StageRow:
        self._given, self._given_at = self._given + 1, self._clock()
        stage, aroused, wanted = self._stager.stage(), self._is_aroused(), self._settings.stimulate_stages
        if isinstance(stage, str):
            return StageRow(
                onset=self._given * EVERY,
                stage=None,
                p_w=None,
                p_n1=None,
                p_n2=None,
                p_n3=None,
                p_rem=None,
                aroused=aroused,
                stimulate=False,
                reason=fault or stage,
            )
        share = sum(p for name, p in zip(STAGES, stage, strict=True) if name in wanted)
        unlikely = f"{' or '.join(wanted)} is only {100 * share:.0f} % likely" * (share < self._settings.stimulate_p)
        reason = fault or ("the sleeper is aroused" if aroused else unlikely or None)
        w, n1, n2, n3, rem = stage
        name = STAGES[int(np.argmax(stage))]
        return StageRow(
            onset=self._given * EVERY,
            stage=name,
            p_w=w,
            p_n1=n1,
            p_n2=n2,
            p_n3=n3,
            p_rem=rem,
            aroused=aroused,
            stimulate=reason is None,
            reason=reason,
        )
