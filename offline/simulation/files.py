"""Writes a simulated recording as FIF or XDF, and its truth as a table."""

from dataclasses import astuple, fields
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.inputs import Channel, Samples, SourceInfo
from ...core.signal.source_channels import check_size
from ...run.recording import xdf
from ...run.recording.packets import Chunk, Offset, Role, make_header
from ...run.recording.text import table_line
from ..readers.recording import Recording
from .simulator import Participant, SimulatedTrial, Simulation


def _write_fif(recording: Recording, path: Path) -> None:
    import mne

    channels, rate_hz = recording.source_info.channels, recording.source_info.rate_hz
    info = mne.create_info([c.name for c in channels], rate_hz, [c.kind for c in channels])  # pyright: ignore[reportArgumentType]
    data = np.concatenate([item.data for item in recording.inputs() if isinstance(item, Samples)])
    raw = mne.io.RawArray(data.T * 1e-6, info, verbose="error")
    ends = [state.onset or 0.0 for state in recording.states[1:]] + [recording.samples / rate_hz]
    notes = [((m.sample or 0) / rate_hz, 0.0, m.code) for m in recording.markers]
    notes += [
        (s.onset or 0.0, end - (s.onset or 0.0), f"Sleep stage {s.name}")
        for s, end in zip(recording.states, ends, strict=False)
    ]
    raw.set_annotations(mne.Annotations(*([note[i] for note in notes] for i in range(3))), verbose="error")
    raw.save(path, verbose="error")


def _write_xdf(recording: Recording, path: Path) -> None:
    rate_hz, count = recording.source_info.rate_hz, 0
    texts: dict[Role, list[tuple[float, str]]] = {
        "markers": [((marker.sample or 0) / rate_hz, marker.code) for marker in recording.markers],
        "states": [(state.onset or 0.0, state.name or "?") for state in recording.states],
    }
    with path.open("wb") as file:
        file.write(xdf.file_start() + xdf.encode(make_header(1, "eeg", "simulated", "float32", recording.source_info)))
        file.write(xdf.encode(Offset(1, 0.0, 0.0)))
        for number, (role, entries) in enumerate(texts.items(), 2):
            if entries:
                header = make_header(number, role, f"simulated-{role}", "string", SourceInfo((Channel(role),), 0))
                stamps, values = [stamp for stamp, _ in entries], [[text.encode()] for _, text in entries]
                chunk = Chunk(number, np.array(stamps), np.array(values, object))
                file.write(b"".join(map(xdf.encode, (header, Offset(number, 0.0, 0.0), chunk))))
        for item in recording.inputs():
            if isinstance(item, Samples):
                stamps = (count + np.arange(len(item.data))) / rate_hz
                file.write(xdf.encode(Chunk(1, stamps, item.data.astype(np.float32))))
                count += len(item.data)


def write_simulation(participant: Participant, path: Path) -> tuple[Path, Path]:
    """Write a simulated recording and its table of true trials, and return both paths. Neither may exist yet.

    The format is XDF if `path` ends in .xdf, and otherwise FIF.
    """
    check_size(participant.channels, participant.rate_hz)
    if path.is_dir():
        path = path / "simulated"
    path = path if path.suffix else path.with_suffix(".fif")
    writer = {".fif": _write_fif, ".xdf": _write_xdf}.get(path.suffix.casefold())
    if writer is None:
        raise InputError(f"A simulation can't be written as {path.suffix}. End the name in .fif or .xdf.")
    truth = path.with_name(f"{path.stem}_truth.tsv")
    if taken := next(filter(Path.exists, (path, truth)), None):
        raise InputError(f"{taken} exists already. Choose another name.")
    simulation = Simulation(participant)
    path.parent.mkdir(parents=True, exist_ok=True)
    writer(simulation.recording(), path)
    rows = (
        [int(value) if isinstance(value, bool) else value for value in astuple(trial)] for trial in simulation.truth
    )
    truth.write_bytes("".join(map(table_line, [[field.name for field in fields(SimulatedTrial)], *rows])).encode())
    return path, truth
