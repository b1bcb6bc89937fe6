"""MNE's array of events as a recording's markers, and the file in which a run folder keeps them."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.codes import marker_code
from ..core.errors import InputError

FILE = "mne_events.json"
# Each event's sample number and marker code. As in MNE, the recording's first sample has the number `first_samp`.
NamedEvents = Sequence[tuple[int, str]]


def names_by_id(event_id: Any) -> dict[int, str]:
    """Map event ids to marker codes. `event_id` is any of MNE's forms: an id, a list of ids, or a dict of names."""
    if isinstance(event_id, Mapping):
        pairs = [(name, number) for name, numbers in event_id.items() for number in np.ravel(numbers).tolist()]
    else:
        pairs = [] if event_id is None else [(number, number) for number in np.ravel(event_id).tolist()]
    names: dict[int, str] = {}
    for name, number in pairs:
        if not isinstance(number, int) or not (code := marker_code(str(name))):
            raise InputError(f'event_id needs names and whole numbers, as in {{"tone": 1}}, not {name!r}: {number!r}.')
        if names.setdefault(number, code) != code:
            raise InputError(f'event_id gives {number} two names, "{names[number]}" and "{code}". Keep one.')
    return names


def named_events(events: Any, names: Mapping[int, str]) -> NamedEvents:
    """Convert MNE's events, (n_events, 3), to sorted pairs of sample number and marker code.

    An id that isn't in `names` is called by its number, such as "1", or "id 1" if another id has that name.
    """
    try:
        array: Array = np.asarray(events, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape[1:] != (3,) or not (np.abs(array) < 2**53).all() or (array % 1).any():
        raise InputError(
            "mne_events must be MNE's array of whole numbers, with a row for each event: its sample, the value before "
            "it, and its id. For a file of events, give events=."
        )
    taken, rows = set(names.values()), sorted((int(row[0]), int(row[2])) for row in array)
    return [(sample, names.get(n, f"id {n}" if str(n) in taken else str(n))) for sample, n in rows]


def save_events(events: NamedEvents, folder: Path) -> Path:
    """Write the events into a run folder, so that the run can be repeated, and return the file's path."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / FILE).write_bytes(json.dumps(events).encode())
    return folder / FILE


def load_events(path: Path) -> NamedEvents:
    try:
        return [(int(sample), str(code)) for sample, code in json.loads(path.read_bytes())]
    except (TypeError, ValueError):
        raise InputError(f"{path} is damaged.") from None
