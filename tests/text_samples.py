"""A small clean file for each text reader, and a function that gives what the reader makes of it."""

import numpy as np

from erpwatch.core import Settings
from erpwatch.core.events import Samples
from erpwatch.core.settings import build_settings
from erpwatch.offline.cohort.members import read_members
from erpwatch.offline.readers import open_recording
from erpwatch.offline.tables.config import read_config
from erpwatch.offline.tables.event_table import read_events
from erpwatch.offline.tables.hypnogram import read_hypnogram


def quiet(_):
    pass


def recording(path):
    read = open_recording(path, Settings())
    pieces = [event for event in read.events() if isinstance(event, Samples)]
    values = [
        (piece.data.tolist(), None if piece.stamps is None else piece.stamps.round(4).tolist()) for piece in pieces
    ]
    return [channel.name.casefold() for channel in read.layout.channels], read.layout.rate_hz, read.markers, values


def hypnogram(path):
    return [(state.onset, state.name) for state in read_hypnogram(path, Settings(), quiet)]


def members(path):
    return [(m.participant, m.group, [p.name for p in m.recordings]) for m in read_members(path, quiet)]


def config(path):
    return build_settings(read_config(path, quiet)).model_dump(exclude_defaults=True)


_VALUES = np.random.default_rng(0).normal(0, 40, (60, 2))
MUSE = "timestamps,TP9,Right AUX,Marker0\n" + "".join(
    f"{1486223115.5 + n / 250:.3f},{a:.3f},{b:.3f},{2 * (n % 25 == 9)}\n" for n, (a, b) in enumerate(_VALUES)
)
SAMPLES = {
    "muse.csv": (MUSE, recording),
    "events.tsv": (
        "onset\tduration\ttrial_type\n1.25\t0.5\tTür\n1234.5\tn/a\tgo\n2000.125\t0.5\t7\n",
        lambda p: read_events(p, quiet),
    ),
    "stages.csv": ("onset,duration,stage\n0.5,30,W\n30.5,60,N2\n1200.5,30,REM\n", hypnogram),
    "stages.txt": ("W\nW\nN1\nN2\nN3\nREM\n", hypnogram),
    "cohort.csv": ("recording,participant,group\na.edf,Zoë,patients\nb 1.edf,007,controls\n", members),
    "settings.toml": ('channel = ["Cz", "Pz"]\nevent = "Tür"\nhighpass_hz = 0.5\n', config),
}
