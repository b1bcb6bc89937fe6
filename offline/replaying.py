"""Feeds a plan's recordings to the engine: for a run folder, or for the final pass alone."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from ..core.context import RunContext
from ..core.engine import Engine
from ..core.epochs.intake import Intake, informed_intake, needs_hindsight
from ..core.errors import InputError
from ..core.inputs import SourceInfo
from ..core.labelling.live_pass import LivePass
from ..core.notices import Notice, NoticeLog
from ..core.signal.channel_probe import probed
from ..core.summary import RuleCount
from ..run.changes.change import without_revoked
from ..run.child import ChildProcess
from ..run.memory import check_memory
from ..run.outputs.output import Output
from ..run.recording.run_folder import create_folder
from ..run.run import Run
from .final.final_pass import FinalPass, Progress
from .plan import Plan
from .replay_loop import ReplayLoop
from .staging import score_stages
from .worker.link import ScoringProcess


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


def run_replay(
    plan: Plan, folder: Path, outputs: Sequence[Output], stopping: threading.Event, child: ChildProcess | None = None
) -> Replayed:
    """Label the plan's recordings, until `stopping` is set. They are read and cut once, for both passes.

    A `child` from `scoring_child` does the scoring, and is needed until the final pass has given its result.
    """
    settings, source_info, final = plan.settings, _probed(plan), None
    may_change = plan.initial is not None or settings.speed is not None
    apart = may_change or _staged_live(plan) or needs_hindsight(RunContext(source_info, settings))
    one_pass, first = settings.final and not apart, plan.initial or settings
    worker = child and ScoringProcess(child)
    make_live = partial(worker.connect, one_pass) if worker else LivePass
    run = Run(
        source_info,
        first,
        plan.sources,
        outputs,
        start=plan.start,
        make_live=make_live,
        workload=partial(plan.workload, one_pass),
    )
    if one_pass:
        final = FinalPass(
            run.engine, plan.sources, plan.start, plan.origin, worker=worker, covariates=plan.covariates, log=run.log
        )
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
    return Replayed(complete, final or gather(replace(loop.plan, settings=run.settings)))


def gather(plan: Plan, progress: Progress = lambda *_: None) -> FinalPass:
    """Read the plan's recordings for the final pass alone, as after a live run. Live stages are scored afresh."""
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
    engine = Engine(context, None, informed_intake(context, plan.inputs()) if needs_hindsight(context) else None)
    final = FinalPass(engine, plan.sources, plan.start, plan.origin, covariates=plan.covariates)
    with threadpool_limits(1):
        for item in without_revoked(plan.inputs(), plan.changes):
            engine.feed(item)
            progress("Reading the run", engine.intake.signal.count / max(1, plan.samples))
        engine.finish()
    return final
