"""A plan through the engine, into a run folder."""

import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from queue import SimpleQueue

from threadpoolctl import threadpool_limits

from ..core.events import Edit, Event, Samples
from ..stream.outputs.output import Output
from ..stream.recording.run_folder import EDITS, create_folder, replace_file
from ..stream.recording.text import to_json
from ..stream.run import Run
from .plan import Plan

_TICK = 0.02  # seconds of the wall clock in a paced piece


def _paced(events: Iterator[Event], rate_hz: float, speed: float, stopping: threading.Event) -> Iterator[Event]:
    step, began, count = max(1, round(_TICK * speed * rate_hz)), time.monotonic(), 0
    for event in events:
        if not isinstance(event, Samples):
            yield event
            continue
        for start in range(0, len(event.data), step):
            piece = slice(start, start + step)
            count += len(event.data[piece])
            stopping.wait(max(0.0, began + count / rate_hz / speed - time.monotonic()))
            yield event.part(piece)


def _save_edits(folder: Path, edits: Sequence[tuple[int, Edit]]) -> None:
    """A replay has no raw.xdf to keep the window's changes in."""
    if edits:
        replace_file(folder / EDITS, to_json({"edits": sorted(edits, key=lambda entry: entry[0])}, 1))


def run_replay(plan: Plan, folder: Path, outputs: Sequence[Output], stopping: threading.Event) -> bool:
    """Label the plan's recordings, until `stopping` is set. Returns whether the run folder is complete."""
    settings = plan.settings
    run = Run(plan.layout, settings, plan.sources, outputs)
    plan.check_markers()
    create_folder(folder, settings, plan.paths, plan.states)
    for message in plan.warnings:
        run.notices.add(message)
    edits: SimpleQueue[Edit] = SimpleQueue()
    made = list(plan.edits)
    _save_edits(folder, made)
    events = _paced(plan.events(), plan.rate_hz, settings.speed, stopping) if settings.speed else plan.events()
    with threadpool_limits(1):  # as live, so that sums round alike
        run.start(folder, plan.samples, edits.put, stopping.set)
        try:
            for event in events:
                if stopping.is_set():
                    run.notices.add(
                        f"The replay was stopped at {run.samples / plan.rate_hz:.0f} s, so later trials are not "
                        "in trials.tsv."
                    )
                    break
                while not edits.empty():
                    run.feed(edit := edits.get())
                    made.append((run.samples, edit))
                    _save_edits(folder, made)
                run.feed(event)
                if isinstance(event, Samples):
                    run.rest(prepare=False)
            else:
                run.finish()
        finally:
            complete = run.close()
    return complete
