"""EEGLAB's .set, in any version of MATLAB's format.

pymatreader opens it. MNE's reader is not used: it refuses a whole recording for one odd event or position.
"""

import contextlib
import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ....core.codes import marker_code, plain_text, type_of
from ....core.errors import InputError
from ....core.notices import Notice, Warn
from ....core.settings import Settings
from ...tables.annotations import Annotation
from ..annotating import with_own_annotations
from ..facts import FileFacts
from ..recording import Recording
from ..stored import Layout, Read, StoredChannel, count_notes, stored_recording
from .mne_files import already_epochs
from .mne_raw import EEGLAB_BOUNDARY

_KINDS = ("eog", "ecg", "emg", "stim", "misc", "resp", "bio", "gsr", "temperature", "meg", "seeg", "ecog", "dbs")


def _dataset(path: Path) -> dict[str, Any]:
    """Return the fields of the file's EEG structure."""
    from pymatreader import read_mat

    try:
        with warnings.catch_warnings(action="ignore"):
            content = read_mat(path)
    except PermissionError:
        raise
    except MemoryError:
        raise InputError(f"{path.name} must be read whole, and doesn't fit in this computer's memory.") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path.name} can't be read as EEGLAB; it may be damaged or cut off ({cause}).") from None
    while isinstance(content.get("EEG"), dict):
        content = content["EEG"]
    if "ALLEEG" in content and "data" not in content:
        raise InputError(f"{path.name} holds several datasets (ALLEEG). Save each as a .set of its own.")
    if "data" not in content or "srate" not in content:
        raise InputError(f"{path.name} is a MATLAB file, but holds no EEGLAB dataset.")
    return content


def _number(value: Any) -> float:
    """Return a field as a number, or NaN if it is empty or anything else."""
    with contextlib.suppress(TypeError, ValueError):
        return number if math.isfinite(number := float(np.asarray(value).item())) else math.nan
    return math.nan


def _text(value: Any) -> str:
    """Return a field, which may be a number, as text. An empty one gives ""."""
    if isinstance(value, list | np.ndarray):
        return " ".join(filter(None, map(_text, np.ravel(np.asarray(value, object)))))
    return value if isinstance(value, str) else "" if math.isnan(number := _number(value)) else marker_code(number)


def _entries(structure: Any, key: str) -> list[Mapping[str, Any]]:
    """Return the entries of an array of structures that have the field `key`.

    pymatreader gives several as a dictionary of lists, and a single one as a plain dictionary.
    """
    if not isinstance(structure, dict):
        return [entry for entry in structure if isinstance(entry, dict)] if isinstance(structure, list) else []
    if not isinstance(column := structure.get(key), list | np.ndarray) or not np.ndim(np.asarray(column, object)):
        return [structure] if key in structure else []
    lists = {name: v for name, v in structure.items() if isinstance(v, list | np.ndarray) and len(v) == len(column)}
    return [{name: values[index] for name, values in lists.items()} for index in range(len(column))]


def _samples(path: Path, eeg: dict[str, Any], warn: Warn) -> tuple[Read, int, int]:
    """Return a function that reads the samples in µV, and the counts of channels and of samples."""
    if not isinstance(named := eeg["data"], str):
        numbers = np.atleast_2d(named)
        if numbers.ndim > 2:
            raise already_epochs(path)
        if numbers.dtype.kind not in "iuf":
            raise InputError(f"{path.name} is a MATLAB file, but holds no EEGLAB dataset.")
        return lambda start, stop: numbers[:, start:stop].T, *numbers.shape
    if (named := named.replace("\\", "/").rpartition("/")[2]).casefold().endswith(".dat"):
        raise InputError(f"{path.name} has its samples in EEGLAB's old .dat format. Save it again in EEGLAB.")
    beside = {each.name: each for each in path.parent.iterdir() if each.suffix.casefold() == ".fdt" and each.is_file()}
    own = next((each for each in beside.values() if each.stem == path.stem), None)
    if not (data := beside.get(named) or own):
        raise InputError(f"{path.name} needs its samples, {path.stem}.fdt, which is not beside it.")
    if data.name != named:
        text = f"{path.name} was renamed, and names another .fdt. The one with its own name is used."
        warn(Notice("file_renamed", text))
    elif own and own != data:
        text = f"{path.name} names {named} as its samples, which is used although {own.name} is beside it. Check it."
        warn(Notice("file_other_part", text))
    if not 1 <= (channels := _number(eeg.get("nbchan"))) < 10**5:
        raise InputError(f"{path.name} doesn't say how many channels it has (nbchan).")
    size, stated = data.stat().st_size // (4 * int(channels)), _number(eeg.get("pnts"))
    if stated > 0 and stated != size and len(_entries(eeg.get("chanlocs"), "labels")) not in (0, channels):
        raise InputError(f"The nbchan of {path.name} fits neither its channels' names nor the size of {data.name}.")
    for note in count_notes(path.name, int(stated) if stated > 0 else size, size):
        warn(note)
    return Layout(data, "<f4", int(channels)).read, int(channels), size


def _channels(path: Path, eeg: dict[str, Any], count: int, warn: Warn) -> list[StoredChannel]:
    listed = _entries(eeg.get("chanlocs"), "labels")
    if len(listed) not in (0, count):
        text = f"{path.name} has {count} channels and {len(listed)} names for them, so the channels are numbered."
        warn(Notice("channels_named", text))
    channels = []
    for index, entry in enumerate(listed if len(listed) == count else [{}] * count):
        name, kind = plain_text(_text(entry.get("labels"))).strip(), _text(entry.get("type")).strip().casefold()
        channels.append(StoredChannel(name=name or f"EEG {index:03}", kind=kind if kind in _KINDS else "eeg"))
    return channels


def _annotations(path: Path, eeg: dict[str, Any], rate_hz: float, warn: Warn) -> list[Annotation]:
    """Read the events. Those that were imported from BrainVision have that format's type in the field `code`."""
    events, annotations = _entries(eeg.get("event"), "latency"), []
    for event in events:
        name, latency = marker_code(_text(event.get("type"))), _number(event.get("latency"))
        if name and not math.isnan(latency):
            typed, length = f"{_text(event.get('code'))}/{name}", _number(event.get("duration"))
            name = typed if type_of(typed) and not type_of(name) else name
            annotations.append(Annotation((latency - 1) / rate_hz, length / rate_hz if length > 0 else 0.0, name))
    if left_out := len(events) - len(annotations):
        text = f"{path.name} has {left_out} event(s) without a type or a latency, which are left out."
        warn(Notice("markers_unreadable", text))
    return annotations


def read_eeglab(path: Path, settings: Settings) -> Recording:
    """Read a continuous EEGLAB dataset, whose samples are in the .set itself or in an .fdt beside it."""
    eeg, notes = _dataset(path), list[Notice]()
    if _number(eeg.get("trials")) > 1:
        raise already_epochs(path)
    if not (rate_hz := stated if (stated := _number(eeg["srate"])) > 0 else settings.rate_hz):
        raise InputError(f"{path.name} has no sampling rate (srate). If you know it, give --rate.")
    read, count, size = _samples(path, eeg, notes.append)
    channels, annotations = _channels(path, eeg, count, notes.append), _annotations(path, eeg, rate_hz, notes.append)
    bare = stored_recording(path.name, "EEGLAB", channels, rate_hz, size, read, settings, notes, FileFacts())
    return with_own_annotations(bare, annotations, settings, (EEGLAB_BOUNDARY,))
