"""All the inlets of one run: its EEG, its markers and its states."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from ...core.notices import Warn
from ...core.settings import Settings
from ...run.recording.choosing import Choice, FoundStream
from ...run.recording.packets import Packet, Role
from .connection import connect
from .discovery import Resolver
from .eeg_inlet import EegInlet
from .inlet import ChosenBy, Inlet
from .marker_inlet import MarkerInlet
from .marker_streams import MarkerStreams

_OTHER_CLOCK = 30.0  # two streams whose timestamps differ by more seconds than this use different clocks


class Inlets:
    """Making it connects to the chosen streams. Their packets flow from `start` until `close`."""

    def __init__(self, resolver: Resolver, choice: Choice, settings: Settings) -> None:
        self._resolver, self._choice, self._settings = resolver, choice, settings
        self._wanted: list[tuple[Role, FoundStream]] = [("markers", stream) for stream in choice.markers]
        if choice.states:
            self._wanted.append(("states", choice.states))
        self.names = [stream.name for stream in (choice.eeg, *(stream for _, stream in self._wanted))]
        self._wanted.append(("eeg", choice.eeg))  # last, so that no marker of its first samples is missed
        with ThreadPoolExecutor(len(self._wanted)) as pool:  # each clock takes most of a second to measure
            self._connections = list(pool.map(lambda pair: connect(pair[1], pair[0]), self._wanted))
        self.source_info = self._connections[-1].header.source_info
        self._started: tuple[MarkerStreams, EegInlet] | None = None

    def _chosen_by(self, stream: FoundStream) -> ChosenBy:
        """Return which of its identifiers the user gave for this stream, or an empty text for its name or none."""
        given = {self._settings.eeg, *self._settings.markers, self._settings.states} - {stream.name}
        return "uid" if stream.uid in given else "source id" if stream.source_id in given else ""

    def start(self, deliver: Callable[[Packet], None], warn: Warn, on_change: Callable[[], None]) -> None:
        """`on_change` is called when the EEG begins to come through a new connection."""
        # A reference here would keep a connection open after its stream is lost.
        (*others, of_eeg), self._connections = self._connections, []
        shared = self._resolver, deliver, warn
        chosen = [
            MarkerInlet(role, connection, *shared, self._chosen_by(stream))
            for (role, stream), connection in zip(self._wanted, others, strict=False)
        ]
        markers = MarkerStreams(chosen, self._choice.eeg, not self._settings.markers, *shared)
        eeg = EegInlet("eeg", of_eeg, *shared, self._chosen_by(self._choice.eeg), on_change=on_change)
        self._started = markers, eeg
        markers.start()
        eeg.start()

    def check_clocks(self) -> str | None:
        """Return a warning if markers or states are stamped by another clock than the EEG that arrives with them."""
        assert self._started
        markers, eeg = self._started
        for inlet in markers.analysed:
            skew, inlet.skew = inlet.skew, None
            if skew is None or eeg.skew is None or (eeg.skew > 0 and abs(skew) < _OTHER_CLOCK):
                continue  # EEG that is stamped after its arrival has a check of its own
            if abs(apart := skew - eeg.skew) > _OTHER_CLOCK:
                return (
                    f"Markers are stamped {abs(apart):.0f} s {'after' if apart > 0 else 'before'} the EEG that comes "
                    "with them. If the two use different clocks they can't be aligned, and no label of this run can "
                    "be trusted. Stamp both with LSL's local_clock()."
                )
        return None

    def close(self) -> None:
        """Stop, and wait for the samples that have already arrived."""
        inlets = [*self._started[0].close(), self._started[1]] if self._started else []
        for step in (Inlet.stop, Inlet.join):
            for inlet in inlets:
                step(inlet)
