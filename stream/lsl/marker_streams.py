"""Gives every marker stream an inlet, whenever it appears, so that no task's markers are lost."""

import threading
import time
from collections.abc import Callable, Sequence

from ...core.notices import Notice, Warn
from ...run.recording.choosing import FoundStream, carries_markers_of
from ...run.recording.packets import Packet
from .discovery import Resolver
from .marker_inlet import MarkerInlet

_POLL_EVERY = 0.05  # seconds; a task may send its first marker soon after it has opened its stream


class MarkerStreams:
    """Starts the inlets of the `chosen` streams, and one for each other marker stream in sight.

    Those others are recorded, and with `analyse_all` they are analysed too.
    """

    def __init__(
        self,
        chosen: Sequence[MarkerInlet],
        eeg: FoundStream,
        analyse_all: bool,
        resolver: Resolver,
        deliver: Callable[[Packet], None],
        warn: Warn,
    ) -> None:
        self.analysed, self._inlets = tuple(chosen), list(chosen)
        self._eeg, self._analyse_all = eeg, analyse_all
        self._resolver, self._deliver, self._warn = resolver, deliver, warn
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="marker streams", daemon=True)

    def start(self) -> None:
        for inlet in self._inlets:
            inlet.start()
        self._thread.start()

    def close(self) -> list[MarkerInlet]:
        """Stop looking for streams, and return all inlets, which are still running."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        return self._inlets

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                for stream in self._resolver.streams():
                    has_markers = stream.is_markers or carries_markers_of(stream, self._eeg)
                    if has_markers and not stream.is_twin_of(self._eeg) and not self._is_claimed(stream):
                        self._add(stream)
            except Exception as error:
                text = f"Looking for new marker streams failed with {error!r}. It is tried again."
                self._warn(Notice("stream_search_failed", text))
            self._stopping.wait(_POLL_EVERY)

    def _is_claimed(self, stream: FoundStream) -> bool:
        return any(inlet.claims(stream) for inlet in self._inlets)

    def _add(self, stream: FoundStream) -> None:
        shared = self._resolver, self._deliver, self._warn
        if self._analyse_all and stream.is_markers:
            inlet = MarkerInlet("markers", stream, *shared)
            self.analysed += (inlet,)
            code = "marker_stream_appeared"
            said = "has appeared, and its markers are analysed. --markers chooses the streams."
        else:
            # Its inlet must not also claim a namesake that the user has chosen.
            has_namesake = any(inlet.name == stream.name for inlet in self.analysed)
            inlet = MarkerInlet("unused markers", stream, *shared, "uid" if has_namesake else "")
            handle = stream.uid if has_namesake else stream.name
            code = "marker_stream_unused"
            said = f'is recorded, but its markers are not analysed. A replay with --markers "{handle}" uses them.'
        self._inlets.append(inlet)
        inlet.start()
        text = f'{time.strftime("%H:%M:%S")} The stream "{stream.name}" on {stream.host} {said}'
        self._warn(Notice(code, text, subject=stream.name))
