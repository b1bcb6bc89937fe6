"""EDF, BDF, BrainVision, EEGLAB and FIF, read in pieces through MNE; and MNE's own Raw objects."""

import re
import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...core.codes import marker_code, state_name
from ...core.errors import InputError
from ...core.events import Break, Channel, Event, Layout, Marker, Samples
from ...core.settings import Settings
from ...core.signal.montage import microvolts_per
from ..tables.hypnogram import is_stage, to_states
from .recording import Recording, piece_length

_FORMATS = {".edf": "EDF", ".bdf": "BDF", ".vhdr": "BrainVision", ".set": "EEGLAB", ".fif": "FIF", ".gz": "FIF"}
_BREAK = re.compile(r"^(new segment/?.*|boundary|(bad|edge) boundary|bad_acq_skip)$", re.IGNORECASE)
_NOT_A_STIMULUS = re.compile(r"^bad[_ ]|^bad$", re.IGNORECASE)
_BRAINVISION_TYPE = re.compile(r"^(Stimulus|Response|Comment)/(?=.)")
_WORTH_TELLING = {
    "does not match the file size": "is cut off, or was not closed properly. What is there is used.",
    "outside data range": "has markers beyond its samples, so it may be cut off. They are left out.",
}


def _check_sidecars(path: Path) -> None:
    """MNE would go on without a marker file."""
    header = path.read_bytes()[:65536]
    for kind, name in re.findall(rb"(?im)^(DataFile|MarkerFile)\s*=\s*(.*\S)", header):
        spellings = [name.decode(encoding, "replace").replace("$b", path.stem) for encoding in ("utf-8", "cp1252")]
        if not any((path.parent / spelling).is_file() for spelling in spellings):
            raise InputError(f"{path.name} needs its {kind.decode()}, {spellings[0]}, which is not beside it.")


def read_with_mne(path: Path, settings: Settings) -> Recording:
    import mne

    kind = _FORMATS[path.suffix.casefold()]
    if kind == "BrainVision":
        _check_sidecars(path)
    options = {"encoding": "latin1"} if kind in ("EDF", "BDF") else {}  # any bytes pass; UTF-8 is restored below
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            raw = mne.io.read_raw(path, verbose="warning", **options)
            raw.get_data(start=max(0, raw.n_times - 1), verbose="error")
    except FileNotFoundError as error:
        if kind == "EEGLAB":
            raise InputError(f"{path.name} needs its samples, {path.stem}.fdt, which is not beside it.") from None
        raise InputError(f"A part of {path.name} is missing: {error}") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path.name} can't be read as {kind}; it may be damaged or cut off ({cause}).") from None
    notes = [
        f"{path.name} {say}" for sign, say in _WORTH_TELLING.items() if any(sign in str(w.message) for w in caught)
    ]
    if options:
        with path.open("rb") as file:
            if file.read(197)[192:] in (b"EDF+D", b"BDF+D"):
                notes.append(
                    f"{path.name} may have pauses (EDF+D). It is read as continuous: markers after a pause "
                    "are misplaced."
                )
    return from_raw(raw, settings, path.name, kind, tuple(notes))


def _channels(raw: Any, kind: str, settings: Settings) -> tuple[tuple[Channel, ...], np.ndarray | None]:
    """MNE gives volts. Where the file's unit is unknown or overridden, the factors lead back to the stored numbers."""
    stated = getattr(raw, "_orig_units", None) or {}
    channels, factors = [], []
    for name, channel_type in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        scale = microvolts_per("uV" if kind == "EEGLAB" else stated.get(name, "V"))
        channels.append(Channel(name, channel_type, "V" if scale else ""))
        factors.append(1e6 / scale if scale and settings.unit and channel_type != "stim" else 1.0)
    return tuple(channels), None if set(factors) == {1.0} else np.array(factors)


def _are_stages(candidates: list[tuple[float, float, str]]) -> bool:
    """A stimulus may be called R or N2. Stages say so, last for seconds, or come at whole epochs."""
    if any("stage" in text.casefold() or duration >= 10 for _, duration, text in candidates):
        return True
    steps = np.diff([onset for onset, _, _ in candidates])
    return len(steps) > 0 and any(
        np.allclose(steps, np.round(steps / n) * n, atol=0.02) and steps.min() > 1 for n in (20, 30)
    )


def from_raw(
    raw: Any, settings: Settings, name: str = "Raw", kind: str = "MNE", notes: tuple[str, ...] = ()
) -> Recording:
    rate_hz, size = float(raw.info["sfreq"]), int(raw.n_times)
    channels, factors = _channels(raw, kind, settings)
    found = raw.annotations
    entries = []
    for onset, duration, text in zip(found.onset, found.duration, map(str, found.description), strict=True):
        code = marker_code(text.encode("latin-1", "replace") if kind in ("EDF", "BDF") else text)
        entries.append((float(onset) - raw.first_time, float(duration), _BRAINVISION_TYPE.sub("", code)))
    staged = [entry for entry in entries if entry[2] and is_stage(entry[2])]
    staged = staged if _are_stages(staged) else []
    if any("stage" in text.casefold() for _, _, text in staged):  # then a bare, instant "R" is a stimulus after all
        staged = [entry for entry in staged if entry[1] or len(entry[2]) > 3]
    states = tuple(to_states([(onset, duration or None, state_name(text)) for onset, duration, text in staged]))
    stage_entries, breaks, markers = set(staged), set(), []
    for onset, duration, code in entries:
        if _BREAK.match(code):
            ends = (onset, onset + duration) if code.upper() == "BAD_ACQ_SKIP" else (onset,)
            breaks.update(int(np.ceil(end * rate_hz - 0.01)) for end in ends)
        elif code and (onset, duration, code) not in stage_entries and not _NOT_A_STIMULUS.match(code):
            markers.append(Marker(code, sample=round(onset * rate_hz)))
    # MNE resamples an EDF's slower channels piece by piece, so their edges are read twice and cut away.
    extras = getattr(raw, "_raw_extras", [{}])[0]
    mixed = kind in ("EDF", "BDF") and len(set(extras["n_samps"][extras["sel"]])) > 1
    overlap, step = (round(4 * rate_hz), 15 * piece_length(rate_hz)) if mixed else (0, piece_length(rate_hz))

    def events() -> Iterator[Event]:
        yield from states
        yield from markers
        for start, stop in pairwise(sorted({*range(0, size, step), *(b for b in breaks if 0 < b < size), size})):
            if start and start in breaks:
                yield Break()
            first = max(0, start - overlap)
            try:
                with warnings.catch_warnings(action="ignore"):
                    data = raw.get_data(start=first, stop=min(size, stop + overlap), verbose="error")
            except Exception as error:
                raise InputError(f"{name} can't be read past {start / rate_hz:.0f} s: {error}") from None
            data = data[:, start - first : stop - first].T
            yield Samples(data if factors is None else data * factors)

    if raw.info["bads"]:
        notes += (f"{name} marks {', '.join(raw.info['bads'])} as bad. They are analysed unless you give --bad.",)
    return Recording(name, kind, Layout(channels, rate_hz), size, tuple(markers), states, notes, events)
