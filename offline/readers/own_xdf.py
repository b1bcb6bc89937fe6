"""Reads the raw.xdf of a live run, and gives the engine its inputs in the order in which they arrived."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...core.inputs import Input, Marker, Samples, SettingsChange, State
from ...core.notices import Notice, NoticeLog
from ...core.settings import Settings
from ...run.recording.decoder import Decoder
from ...run.recording.packets import Header
from ...run.recording.xdf import XdfReader
from .recording import Recording


def damage_notes(name: str, reader: XdfReader) -> list[Notice]:
    """Return warnings about the damage that `reader` met. It must have read its whole file."""
    notes = []
    if reader.skipped:
        text = (
            f"{name} is damaged in {len(reader.skipped)} place{'s' * (len(reader.skipped) > 1)}: "
            f"{sum(reader.skipped):,} bytes are skipped, with the samples and markers in them. The rest is used."
        )
        notes.append(Notice("file_damaged", text))
    if reader.orphans:
        text = f"The description of a stream in {name} is lost, so that stream can't be read."
        notes.append(Notice("file_damaged", text))
    if reader.cut_off:
        text = (
            f"{name} is cut off or damaged: its last {reader.cut_off:,} bytes can't be read. What is before them is "
            "used."
        )
        notes.append(Notice("file_cut_off", text))
    return notes


def _answers_to(header: Header, wanted: str) -> bool:
    return wanted in (header.name, header.source_id, header.uid, f"{header.name}@{header.host}")


def _changed_roles(headers: Sequence[Header], settings: Settings) -> dict[int, str]:
    """Return new roles by stream, if --eeg or --markers names a stream that the live run recorded but didn't use."""
    roles = {}
    for role, names in (("eeg", [settings.eeg] if settings.eeg else []), ("markers", settings.markers)):
        alike = [header for header in headers if header.role in (role, f"unused {role}")]
        named = [[header for header in alike if _answers_to(header, name)] for name in names]
        if any(found and all(header.role != role for header in found) for found in named):
            roles |= {h.stream: role if any(h in found for found in named) else f"unused {role}" for h in alike}
    return roles


def _inputs(reader: XdfReader, decoder: Decoder, roles: Mapping[int, str]) -> Iterator[Input]:
    for packet in reader.packets():
        if isinstance(packet, Header) and packet.stream in roles:
            packet = replace(packet, role=roles[packet.stream])
        yield from decoder.decode(packet)
    yield from decoder.finish()


def read_own_xdf(path: Path, settings: Settings) -> Recording:
    return _read(path, settings, {})


def _read(path: Path, settings: Settings, roles: Mapping[int, str]) -> Recording:
    """Read the file, with these `roles` in the place of the recorded ones."""
    warning_log = NoticeLog()
    decoder = Decoder(settings, warning_log.add)
    markers, states, changes, samples = [], [], [], 0
    with path.open("rb") as file:
        reader = XdfReader(file)
        for item in _inputs(reader, decoder, roles):
            if isinstance(item, Samples):
                samples += len(item.data)
            elif isinstance(item, Marker):
                markers.append(item)
            elif isinstance(item, State):
                states.append(item)
            elif isinstance(item, SettingsChange):
                changes.append(item)
    if not roles and (changed := _changed_roles(list(decoder.headers.values()), settings)):
        return _read(path, settings, changed)
    if decoder.source_info is None:
        cause = "the description of its EEG is damaged" if reader.orphans else "the run ended before any was written"
        raise InputError(f"{path} holds no EEG that can be read: {cause}.")

    def inputs() -> Iterator[Input]:
        with path.open("rb") as file:
            yield from _inputs(XdfReader(file), Decoder(settings, lambda _: None), roles)

    notes = (*warning_log.all(), *damage_notes(path.name, reader))
    return Recording(
        name=path.name,
        format="XDF",
        source_info=decoder.source_info,
        samples=samples,
        markers=tuple(markers),
        states=tuple(states),
        notices=notes,
        inputs=inputs,
        changes=tuple(changes),
    )
