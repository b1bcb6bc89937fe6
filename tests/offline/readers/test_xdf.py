"""Other recorders' XDF: read in pieces, it is what pyxdf reads whole."""

import gzip
import struct
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest
import pyxdf
from helpers import codes_of, text_of
from reading import opened, samples_of, stamps_of

from erpwatch.core import InputError
from erpwatch.core.inputs import Channel, Samples, SourceInfo
from erpwatch.run.recording import xdf
from erpwatch.run.recording.packets import Chunk, Offset, make_header

RATE = 500


def written(path, seconds=60, channels=2, jump=0.0, sparse=False, wrong_end=False):
    """The sender's clock drifts, and jumps at 41.3 s. `sparse` leaves stamps out, as LabRecorder does."""
    rng = np.random.default_rng(0)

    def sent(time):
        return 5000 + time * 1.0001 + jump * (time > 41.3)

    source_info = SourceInfo(tuple(Channel(f"E{n}", unit="uV") for n in range(channels)), RATE)
    parts = [
        xdf.MAGIC
        + xdf.chunk_of(1, b"<info><version>1.0</version><datetime>2021-03-04T23:58:00+0100</datetime></info>"),
        xdf.encode(make_header(1, "eeg", "amp", "float32", source_info)),
        xdf.encode(make_header(2, "markers", "stim", "string", SourceInfo((Channel(""),), 0))),
    ]
    for second in range(seconds):
        stamps, values = sent(second + np.arange(RATE) / RATE), rng.normal(0, 9, (RATE, channels)).astype("<f4")
        if sparse:
            leads = [
                b"\0" if n % 50 != 1 and (n or second) else struct.pack("<Bd", 8, at) for n, at in enumerate(stamps)
            ]
            body = b"".join(lead + row.tobytes() for lead, row in zip(leads, values, strict=True))
            parts.append(xdf.chunk_of(xdf.SAMPLES, struct.pack("<IBI", 1, 4, RATE) + body))
        else:
            parts.append(xdf.encode(Chunk(1, stamps, values)))
        parts.append(xdf.encode(Chunk(2, np.array([second + 0.5]), np.array([[b"x"]], object))) + xdf.boundary())
        if second % 5 == 0:
            parts.append(xdf.encode(Offset(1, sent(second), second - sent(second) + rng.normal(0, 1e-5))))
    if wrong_end:  # as liblsl leaves it when a sender closes
        parts.append(xdf.encode(Offset(1, 9e5, -7e5)))
    path.write_bytes(b"".join(parts) + xdf.footer(1, 0, 0, seconds * RATE - 3 * wrong_end))
    return path


@pytest.mark.parametrize(
    "habits", [{}, {"jump": -4000}, {"jump": 900}, {"jump": -4000, "sparse": True}, {"wrong_end": True}]
)
def test_pieces_equal_the_whole(tmp_path, habits):
    recording = opened(path := written(tmp_path / "a.xdf", **habits))
    eeg, markers = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    np.testing.assert_array_equal(samples_of(recording), eeg["time_series"])
    np.testing.assert_allclose(stamps_of(recording), eeg["time_stamps"], rtol=0, atol=1e-9)
    assert [marker.time for marker in recording.markers] == list(markers["time_stamps"])
    assert recording.facts.start == datetime(2021, 3, 4, 23, 58)
    assert recording.facts.meas_date == datetime(2021, 3, 4, 22, 58, tzinfo=UTC)


def test_the_samples_are_never_all_in_memory(tmp_path):
    path = written(tmp_path / "a.xdf", seconds=400, channels=16)
    tracemalloc.start()
    count = sum(len(event.data) for event in opened(path).inputs() if isinstance(event, Samples))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 400 * RATE
    assert peak < path.stat().st_size / 8


def test_a_damaged_chunk_costs_only_its_own_samples(tmp_path):
    path = written(tmp_path / "a.xdf", seconds=9)
    whole, content = samples_of(opened(path)), path.read_bytes()
    path.write_bytes(content.replace(struct.pack("<IBI", 1, 4, RATE), struct.pack("<IBI", 1, 4, RATE + 1), 1))
    np.testing.assert_array_equal(samples_of(damaged := opened(path)), whole[RATE:])
    assert "501 " in text_of(damaged, "file_damaged")


def test_a_wild_stamp_moves_no_other(tmp_path):
    path = written(tmp_path / "a.xdf", seconds=9)
    sound = stamps_of(opened(path))
    path.write_bytes(path.read_bytes().replace(struct.pack("<Bd", 8, 5000), struct.pack("<Bd", 8, -1e200), 1))
    np.testing.assert_allclose(stamps_of(opened(path))[1:], sound[1:], rtol=0, atol=1e-9)


def test_a_packed_file_is_read_whole_or_cut_off_but_not_with_a_wrong_checksum(tmp_path):
    plain, path = opened(written(tmp_path / "a.xdf", seconds=20)), tmp_path / "a.xdfz"
    path.write_bytes(packed := gzip.compress((tmp_path / "a.xdf").read_bytes()))
    np.testing.assert_array_equal(samples_of(found := opened(path)), samples_of(plain))
    assert (found.name, found.markers, found.notices) == ("a.xdfz", plain.markers, ())
    path.write_bytes(packed[: len(packed) * 5 // 8])
    np.testing.assert_array_equal(samples_of(cut := opened(path)), samples_of(plain)[: 12 * RATE])
    assert "file_cut_off" in codes_of(cut)
    path.write_bytes(packed[:-8] + bytes(8))
    with pytest.raises(InputError, match="damaged"):
        opened(path)
