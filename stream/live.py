"""A live run, from finding its streams to closing them."""

import gc
import sys
from collections.abc import Callable, Sequence
from datetime import datetime
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

from ..core.inputs import State
from ..core.notices import Notice
from ..core.settings import Settings
from ..core.summary import Start
from ..run.outputs.output import Output
from ..run.recording.run_folder import create_folder
from ..run.run import Run
from ..run.signals import stopping_on_signals
from ..run.staging.live import LiveStager
from ..run.staging.model import require_yasa
from .awake import kept_awake
from .loop import LiveLoop
from .lsl.discovery import Resolver, wait_for_streams
from .lsl.inlets import Inlets

_SWITCH_INTERVAL = 0.0005  # seconds; so that the summary's thread hands Python's lock to a label quickly


def _watch_clocks(inlets: Inlets, run: Run) -> None:
    if text := inlets.check_clocks():
        run.warn(Notice("markers_on_other_clock", text, once=True))


def run_live(
    settings: Settings,
    folder: Path,
    outputs: Sequence[Output],
    say: Callable[[str], None],
    states: Sequence[State] = (),
    notices: Sequence[Notice] = (),
) -> bool:
    """Find the streams, and label and record them until the run is ended. Returns whether all went well."""
    if settings.stage:
        require_yasa()
    import_module("scipy.signal")  # and with it scipy.stats, whose first use would otherwise hold a label up
    gc.freeze()  # a collection that walked the imported libraries would hold a label up for tens of ms
    resolver = Resolver()
    choice = wait_for_streams(resolver, settings, say)
    inlets = Inlets(resolver, choice, settings)
    start = Start(datetime.now().astimezone().isoformat(timespec="seconds"))
    run = Run(inlets.source_info, settings, inlets.names, outputs, start)
    stager = LiveStager(inlets.source_info, settings, run.warn) if settings.stage else None
    create_folder(folder, settings, (), states, start=start)
    loop = LiveLoop(run, settings, folder, stager, states)
    for notice in (*notices, *choice.notes):
        run.warn(notice)
    if not choice.markers and not run.has_own_markers:
        text = "No marker stream was in sight at the start. The EEG is recorded; any that appears is used."
        run.warn(Notice("no_marker_stream", text))
    sys.setswitchinterval(_SWITCH_INTERVAL)
    with stopping_on_signals(loop.stop), threadpool_limits(1):
        try:
            inlets.start(loop.deliver, run.warn, loop.reconnected)
            if stager:
                stager.start(loop.begin_stage)
            loop.await_channel_probe()
            run.start(folder, None, loop.remote)
            with kept_awake(run.tell):
                loop.loop(lambda: _watch_clocks(inlets, run))
        finally:
            inlets.close()
            if stager:
                stager.stop()
            succeeded = loop.close()
    return succeeded
