"""Feeds a plan's recordings to the engine: for a run folder, or for the final pass alone."""

import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from queue import SimpleQueue

from threadpoolctl import threadpool_limits

from ..core.context import RunContext
from ..core.engine import Engine
from ..core.epochs.intake import Intake, informed_intake, needs_hindsight
from ..core.errors import InputError
from ..core.inputs import Control, Input, Samples, SourceInfo
from ..core.labelling.live_pass import LivePass
from ..core.signal.channel_probe import probed
from ..core.summary import RuleCount
from ..core.warning_log import WarningLog
from ..run.child import ChildProcess
from ..run.memory import check_memory
from ..run.outputs.output import Output
from ..run.recording.run_folder import EDITS, create_folder, replace_file
from ..run.recording.text import to_json
from ..run.run import Run
from .final.final_pass import FinalPass, Progress
from .plan import Plan
from .staging import score_stages
from .worker.link import ScoringProcess

_TICK = 0.02  # seconds of the wall clock in a paced piece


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


def _paced(inputs: Iterator[Input], rate_hz: float, speed: float, stopping: threading.Event) -> Iterator[Input]:
    """Pass the inputs on at `speed` times real time, in small pieces."""
    step, began, count = max(1, round(_TICK * speed * rate_hz)), time.monotonic(), 0
    for item in inputs:
        if not isinstance(item, Samples):
            yield item
            continue
        for start in range(0, len(item.data), step):
            piece = slice(start, start + step)
            count += len(item.data[piece])
            stopping.wait(max(0.0, began + count / rate_hz / speed - time.monotonic()))
            yield item.part(piece)


def _save_edits(folder: Path, edits: Sequence[tuple[int, Control]]) -> None:
    """Save what the user did in the window, since a replay has no raw.xdf to keep it in."""
    if edits:
        replace_file(folder / EDITS, to_json({"edits": sorted(edits, key=lambda entry: entry[0])}, 1))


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
    one_pass = settings.final and not _staged_live(plan) and not needs_hindsight(RunContext(source_info, settings))
    worker = child and ScoringProcess(child)
    make_live = partial(worker.connect, one_pass) if worker else LivePass
    run = Run(source_info, settings, plan.sources, outputs, plan.start, make_live, partial(plan.workload, one_pass))
    if one_pass:
        final = FinalPass(run.engine, plan.sources, plan.start, plan.origin, worker, plan.covariates)
    create_folder(folder, settings, plan.paths, plan.states, plan.sidecars or (), plan.start)
    for message in plan.warnings:
        run.log.add(message)
    edits: SimpleQueue[Control] = SimpleQueue()
    made = list(plan.edits)
    _save_edits(folder, made)
    inputs = _paced(plan.inputs(), plan.rate_hz, settings.speed, stopping) if settings.speed else plan.inputs()
    with threadpool_limits(1):  # as live, so that sums round alike
        run.start(folder, plan.samples, edits.put, stopping.set)
        try:
            for item in inputs:
                if stopping.is_set():
                    run.log.add(
                        f"The replay was stopped at {run.samples / plan.rate_hz:.0f} s, so later trials are not "
                        "in trials.tsv."
                    )
                    break
                while not edits.empty():
                    run.feed(edit := edits.get())
                    made.append((run.samples, edit))
                    _save_edits(folder, made)
                run.feed(item)
                if isinstance(item, Samples):
                    run.idle(prepare=False)
            else:
                run.finish()
        finally:
            complete = run.close()
    if stopping.is_set() or not settings.final:
        return Replayed(complete, None)
    return Replayed(complete, final or gather(plan))


def gather(plan: Plan, progress: Progress = lambda *_: None) -> FinalPass:
    """Read the plan's recordings for the final pass alone, as after a live run. Live stages are scored afresh."""
    log = WarningLog()
    for message in plan.warnings:
        log.add(message)
    if _staged_live(plan):
        progress("Scoring the night's stages", 0.0)
        try:
            plan = replace(plan, states=tuple(score_stages(plan.recordings, plan.settings, lambda _: None)))
        except InputError as error:
            log.add(f"The night could not be scored afresh, so the final pass has the live stages. {error}")
    context = RunContext(_probed(plan), plan.settings, log)
    check_memory(context, replace(plan, ran_before=True).workload(final=True))
    engine = Engine(context, None, informed_intake(context, plan.inputs()) if needs_hindsight(context) else None)
    final = FinalPass(engine, plan.sources, plan.start, plan.origin, covariates=plan.covariates)
    with threadpool_limits(1):
        for item in plan.inputs():
            engine.feed(item)
            progress("Reading the run", engine.intake.signal.count / max(1, plan.samples))
        engine.finish()
    return final
