"""A live run, from finding its streams to closing them."""

import gc
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

from threadpoolctl import threadpool_limits

from ..core.inputs import State
from ..core.settings import Settings
from ..core.summary import Start
from ..run.outputs.output import Output
from ..run.recording.choosing import FoundStream
from ..run.recording.packets import Role
from ..run.recording.run_folder import create_folder
from ..run.run import Run
from ..run.signals import stopping_on_signals
from ..run.staging.live import LiveStager
from ..run.staging.model import require_yasa
from .awake import kept_awake
from .loop import LiveLoop
from .lsl.connection import connect
from .lsl.discovery import Resolver, wait_for_streams
from .lsl.eeg_inlet import EegInlet
from .lsl.inlet import ChosenBy, Inlet
from .lsl.marker_inlet import MarkerInlet
from .lsl.marker_streams import MarkerStreams

_OTHER_CLOCK = 30.0  # two streams whose timestamps differ by more seconds than this use different clocks
_SWITCH_INTERVAL = 0.0005  # seconds; so that the summary's thread hands Python's lock to a label quickly


def _watch_clocks(eeg: Inlet, others: Sequence[Inlet], run: Run) -> None:
    """Warn if markers or states are stamped by another clock than the EEG that arrives with them."""
    for inlet in others:
        skew, inlet.skew = inlet.skew, None
        if skew is None or eeg.skew is None or (eeg.skew > 0 and abs(skew) < _OTHER_CLOCK):
            continue  # EEG that is stamped after its arrival has a check of its own
        if abs(skew - eeg.skew) > _OTHER_CLOCK:
            run.log.add(
                f"Markers are stamped {abs(skew - eeg.skew):.0f} s {'after' if skew > eeg.skew else 'before'} the EEG "
                "that comes with them. If the two use different clocks they can't be aligned, and no label of this "
                "run can be trusted. Stamp both with LSL's local_clock().",
                "other clock",
            )


def _chosen_by(stream: FoundStream, settings: Settings) -> ChosenBy:
    """Return which of its identifiers the user gave for this stream, or an empty text if it was the name or none."""
    given = {settings.eeg, *settings.markers, settings.states} - {stream.name}
    return "uid" if stream.uid in given else "source id" if stream.source_id in given else ""


def run_live(
    settings: Settings,
    folder: Path,
    outputs: Sequence[Output],
    say: Callable[[str], None],
    states: Sequence[State] = (),
    warnings: Sequence[str] = (),
) -> bool:
    """Find the streams, and label and record them until the run is ended. Returns whether all went well."""
    if settings.stage:
        require_yasa()
    resolver = Resolver()
    choice = wait_for_streams(resolver, settings, say)
    wanted: list[tuple[Role, FoundStream]] = [("markers", stream) for stream in choice.markers]
    if choice.states:
        wanted.append(("states", choice.states))
    wanted.append(("eeg", choice.eeg))  # last, so that no marker of its first samples is missed
    with ThreadPoolExecutor(len(wanted)) as pool:  # each clock takes most of a second to measure
        connections = list(pool.map(lambda pair: connect(pair[1], pair[0]), wanted))
    start = Start(datetime.now().astimezone().isoformat(timespec="seconds"))
    source_info = connections[-1].header.source_info
    run = Run(source_info, settings, [choice.eeg.name], outputs, start)
    stager = LiveStager(source_info, settings, run.log.add) if settings.stage else None
    create_folder(folder, settings, (), states, start=start)
    loop = LiveLoop(run, settings, folder, stager)
    shared = resolver, loop.deliver, run.log.add
    chosen = [
        MarkerInlet(role, connection, *shared, _chosen_by(stream, settings))
        for (role, stream), connection in zip(wanted[:-1], connections, strict=False)
    ]
    markers = MarkerStreams(chosen, choice.eeg, not settings.markers, *shared)
    eeg = EegInlet("eeg", connections[-1], *shared, _chosen_by(choice.eeg, settings), on_change=loop.reconnected)
    run.sources += [stream.name for _, stream in wanted[:-1]]
    del connections  # a reference here would keep a connection open after its stream is lost
    for message in (*warnings, *choice.notes):
        run.log.add(message)
    if not choice.markers and not run.has_own_markers:
        run.log.add("No marker stream was in sight at the start. The EEG is recorded; any that appears is used.")
    gc.freeze()  # a collection that walked the imported libraries would hold a label up for tens of ms
    sys.setswitchinterval(_SWITCH_INTERVAL)
    with stopping_on_signals(loop.stop), threadpool_limits(1):
        try:
            for state in states:
                run.feed(state)
            markers.start()
            eeg.start()
            if stager:
                stager.start(loop.begin_stage)
            loop.await_channel_probe()
            run.start(folder, None, loop.control, loop.stop)
            with kept_awake(run.tell):
                loop.loop(lambda: _watch_clocks(eeg, markers.analysed, run))
        finally:
            inlets = [*markers.close(), eeg]
            for step in (Inlet.stop, Inlet.join):
                for inlet in inlets:
                    step(inlet)
            if stager:
                stager.stop()
            succeeded = loop.close()
    return succeeded
