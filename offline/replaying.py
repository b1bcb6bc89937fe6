"""Feeds a plan's recordings to the engine: for a run folder, or for the final pass alone."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from ..core.analysis import Analysis
from ..core.artifacts.cleaner import BlinkReading
from ..core.context import RunContext
from ..core.epochs.intake import Intake, informed_intake, needs_hindsight
from ..core.errors import InputError
from ..core.inputs import SourceInfo
from ..core.notices import Notice, NoticeLog
from ..core.signal.channel_probe import probed
from ..core.summary import RuleCount
from ..run.changes.change import without_revoked
from ..run.memory import check_memory
from ..run.outputs.output import Output
from ..run.recording.run_folder import create_folder
from ..run.run import Run
from .final.final_pass import FinalPass, Progress
from .plan import Plan
from .replay_loop import ReplayLoop
from .staging import score_stages


def _probed(plan: Plan) -> SourceInfo:
    return probed(plan.source_info, plan.rate_hz, plan.inputs())


def _staged_live(plan: Plan) -> bool:
    """Whether its states are those that a live run's model gave as the night went on."""
    return plan.settings.stage is not None and not plan.states


def count_rules(plan: Plan) -> tuple[RuleCount, ...]:
    """Return how many trials each rule takes, without analysing any."""
    intake = Intake(RunContext(_probed(plan), plan.settings))
    intake.read_through(plan.inputs())
    return intake.parser.rules.counts()


@dataclass(frozen=True)
class Replayed:
    """How a replay has ended."""

    complete: bool  # whether the run folder was written in full
    final: FinalPass | None  # has every trial; None if the setting `final` is off, or the replay was stopped


def run_replay(plan: Plan, folder: Path, outputs: Sequence[Output], stopping: threading.Event) -> Replayed:
    """Label the plan's recordings, until `stopping` is set. If they can be, they are cut once for both passes."""
    settings = plan.settings
    first = plan.initial or settings
    source_info = _probed(plan)
    may_change = plan.initial is not None or settings.speed is not None
    apart = may_change or _staged_live(plan) or needs_hindsight(RunContext(source_info, settings))
    one_pass = settings.final and not apart
    run = Run(
        source_info,
        first,
        plan.sources,
        outputs,
        start=plan.start,
        workload=partial(plan.workload, one_pass),
        is_fast=settings.speed is None,
    )
    final = None
    if one_pass:
        final = FinalPass(run.analysis, plan.sources, plan.start, plan.origin, plan.covariates, run.log)
    create_folder(folder, first, plan.paths, plan.states, plan.sidecars or (), plan.start)
    for notice in plan.notices:
        run.log.add(notice)
    loop = ReplayLoop(run, plan, folder, stopping)
    with threadpool_limits(1):  # as live, so that sums round alike
        run.start(folder, plan.samples, loop.remote)
        try:
            loop.loop()
        finally:
            complete = run.close()
    if stopping.is_set() or not settings.final:
        return Replayed(complete, None)
    if not final:
        reading = None if may_change or loop.plan.changes else run.analysis.blink_reading
        final = gather(replace(loop.plan, settings=run.settings), reading=reading)
    return Replayed(complete, final)


def gather(plan: Plan, progress: Progress = lambda *_: None, reading: BlinkReading | None = None) -> FinalPass:
    """Read the plan's recordings for the final pass alone, as after a live run. Live stages are scored afresh.

    A `reading` of the whole run's blinks, with the same settings, spares it going through the recordings for that.
    """
    log = NoticeLog()
    for notice in plan.notices:
        log.add(notice)
    if _staged_live(plan):
        progress("Scoring the night's stages", 0.0)
        try:
            plan = replace(plan, states=tuple(score_stages(plan.recordings, plan.settings, lambda _: None)))
        except InputError as error:
            text = f"The night could not be scored afresh, so the final pass has the live stages. {error}"
            log.add(Notice("staging_not_redone", text))
    context = RunContext(_probed(plan), plan.settings, log)
    check_memory(context, replace(plan, ran_before=True).workload(final=True))
    intake = informed_intake(context, plan.inputs(), reading) if needs_hindsight(context) else None
    analysis = Analysis(context, None, intake)
    final = FinalPass(analysis, plan.sources, plan.start, plan.origin, plan.covariates)
    with threadpool_limits(1):
        for item in without_revoked(plan.inputs(), plan.changes):
            analysis.feed(item, may_wait=True)
            progress("Reading the run", analysis.samples / max(1, plan.samples))
        analysis.finish()
    return final
