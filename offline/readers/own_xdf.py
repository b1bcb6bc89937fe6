"""A run's raw.xdf, given to the engine in the order in which it arrived."""

from collections.abc import Iterator
from pathlib import Path

from ...core.errors import InputError
from ...core.events import Event, Marker, Samples, State
from ...core.notices import Notices
from ...core.settings import Settings
from ...stream.recording.decoder import Decoder
from ...stream.recording.xdf import XdfReader
from .recording import Recording


def cut_off_note(name: str, reader: XdfReader) -> list[str]:
    """For a reader that has been through its file."""
    lost = reader.size - reader.end
    return (
        [f"{name} is cut off or damaged: its last {lost:,} bytes can't be read. What is before them is used."]
        if lost
        else []
    )


def read_own_xdf(path: Path, settings: Settings) -> Recording:
    notices = Notices()
    decoder = Decoder(settings, notices.add)
    markers, states, samples = [], [], 0
    with path.open("rb") as file:
        reader = XdfReader(file)
        for event in (event for packet in reader.packets() for event in decoder.decode(packet)):
            if isinstance(event, Samples):
                samples += len(event.data)
            elif isinstance(event, Marker):
                markers.append(event)
            elif isinstance(event, State):
                states.append(event)
    if decoder.layout is None:
        raise InputError(f"{path} holds no EEG: the run ended before any was written.")

    def events() -> Iterator[Event]:
        again = Decoder(settings, lambda _: None)
        with path.open("rb") as file:
            for packet in XdfReader(file).packets():
                yield from again.decode(packet)

    notes = (*notices.all(), *cut_off_note(path.name, reader))
    return Recording(path.name, "XDF", decoder.layout, samples, tuple(markers), tuple(states), notes, events)
