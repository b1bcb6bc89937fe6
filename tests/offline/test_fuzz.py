"""Seeded damage to what our own parsers read gives a result or an InputError, in bounded memory."""

import contextlib
import os
import random
import struct
import tracemalloc

import numpy as np
import pytest
from edf_files import Signal, write_edf
from text_samples import SAMPLES, XML_SAMPLES, hypnogram, recording

from erpwatch.core import InputError
from erpwatch.core.markers.conditions import Conditions
from erpwatch.core.settings import build_settings
from erpwatch.offline import replay
from erpwatch.offline.simulation.files import write_simulation
from erpwatch.offline.simulation.simulator import Participant
from erpwatch.run.outputs.mqtt import Broker

ROUNDS = int(os.environ.get("ERPWATCH_FUZZ_ROUNDS", 100))
SPLINTERS = [
    *(bytes([b]) for b in b"\0\xff\"',;\t\n\r -.*=:#[e9"),
    b"1e999",
    b"nan",
    b"\xff\xfe",
    b"9" * 400,
    b"\x08" + b"\xff" * 8,
]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at, size = int(len(content) * rng.random() ** 2), rng.choice([0, 1, 1, 4, 50])
        content[at : at + size] = rng.choice(
            [rng.choice(SPLINTERS), rng.randbytes(size), b"", content[at : at + size] * 2]
        )
    return bytes(content[: rng.randrange(len(content) + 1)] if rng.random() < 0.2 else content)


def survives(path, content, read, rounds):
    rng, results = random.Random(0), 0
    read(path.write_bytes(content) and path)
    tracemalloc.start()
    for _ in range(rounds):
        path.write_bytes(damaged(content, rng))
        with contextlib.suppress(InputError):
            read(path)
            results += 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 0 < results < rounds and peak < 200e6


@pytest.fixture
def recorded(tmp_path):
    participant = Participant(8, sleep=True, rate_hz=50, channels=1, interval=1)
    return write_simulation(participant, tmp_path / "clean.xdf")[0].read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_text_readers(tmp_path, name):
    text, read = SAMPLES[name]
    rounds = ROUNDS // 4 if read is recording and name != "muse.csv" else ROUNDS  # they share most of its code
    assert survives(tmp_path / name, text.encode(), read, rounds)


@pytest.mark.parametrize("name", XML_SAMPLES)
def test_xml_hypnograms(tmp_path, name):
    assert survives(tmp_path / name, XML_SAMPLES[name].encode(), hypnogram, ROUNDS)


@pytest.mark.parametrize("read", [recording, hypnogram])
def test_the_edf_reader(tmp_path, read):
    codes = Signal("Marker", np.arange(30) % 3, 10, low=-3276.8, high=3276.7)
    signals = [Signal("Cz", np.arange(120), 40), Signal("EOG", np.arange(75), 25), codes]
    notes = [(0, 30, "Sleep stage W"), (1.5, 0, "tone")]
    content = write_edf(tmp_path / "a.edf", signals, notes, onsets=[0, 1, 5]).read_bytes()
    assert survives(tmp_path / "a.edf", content, read, ROUNDS)


BRAINVISION = {
    "a.vhdr": b"Brain Vision Data Exchange Header File\n[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\n"
    b"DataFormat=BINARY\nDataOrientation=VECTORIZED\nDataPoints=200\nNumberOfChannels=2\nSamplingInterval=4000\n"
    b"[Binary Infos]\nBinaryFormat=INT_16\nDataOffset=0\n[Channel Infos]\nCh1=Cz,,0.1,uV\nCh2=Pz,,0.1,uV\n",
    "a.vmrk": b"[Marker Infos]\nMk1=New Segment,,1,1,0,20210304223000000000\nMk2=Stimulus,S  1,51,1,0\n"
    b"Mk3=Bad Interval,,70,20,0\nMk4=New Segment,,100,1,0\n",
    "a.eeg": bytes(range(200)) * 4,
}


@pytest.mark.parametrize("name", ["a.vhdr", "a.vmrk"])
def test_the_brainvision_reader(tmp_path, name):
    for part, content in BRAINVISION.items():
        (tmp_path / part).write_bytes(content)
    assert survives(tmp_path / name, BRAINVISION[name], lambda _: recording(tmp_path / "a.vhdr"), ROUNDS)


def test_the_neuroscan_reader(tmp_path):
    head = bytearray(b"Version 3.0".ljust(975, b"\0"))
    for form, at, value in [
        ("H", 370, 1),
        ("H", 376, 250),
        ("i", 864, 100),
        ("I", 886, 1175),
        ("f", 959, 1),
        ("f", 971, 1),
    ]:
        struct.pack_into(f"<{form}", head, at, value)
    content = bytes(head) + bytes(range(200)) + struct.pack("<BIIHxxI", 1, 8, 0, 7, 1075)
    assert survives(tmp_path / "a.cnt", content, recording, ROUNDS)


@pytest.mark.parametrize("recorder", [b"erpwatch", b"somebody"])
def test_xdf_readers(tmp_path, recorded, recorder):
    content = recorded.replace(b">erpwatch<", b">" + recorder + b"<")
    assert survives(tmp_path / "a.xdf", content, recording, ROUNDS)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_engine_on_a_damaged_recording(tmp_path, recorded):
    assert survives(tmp_path / "a.xdf", recorded, replay, ROUNDS // 8)


def test_flag_values():
    rng, refused = random.Random(0), 0
    seeds = {
        "component": "P3:300:550",
        "event": "odd=1,S*",
        "reject": "100",
        "hypnogram_coding": "0=W,4=REM",
        "mqtt": "mqtts://[::1]:88/a",
    }
    for _ in range(5 * ROUNDS):
        name = rng.choice(list(seeds))
        try:
            settings = build_settings({name: damaged(seeds[name].encode(), rng).decode("latin-1")})
            Conditions(settings).condition_of("S" * 4000)
            Broker.from_url(settings.mqtt or "mqtt://host")
        except InputError:
            refused += 1
    assert 0 < refused < 5 * ROUNDS
