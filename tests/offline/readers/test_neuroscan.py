"""Neuroscan's layouts, counts and tables of events."""

import struct

import numpy as np
import pytest
from helpers import RATE, codes_of, signal, text_of
from reading import breaks_of, markers_of, opened, samples_of

from erpwatch.core import InputError

VALUES = (20 * signal(10, channels=5)).round()
FIRST = 900 + 75 * 5  # the byte at which the samples start


def neuroscan(folder, width=2, counted=None, run=1, events=(), table_type=2, patches=()):
    """Write a file. An event is its stimulus, its byte for buttons and marks, and its place."""
    head = bytearray(b"Version 3.0".ljust(FIRST, b"\0"))
    counted = len(VALUES) if counted is None else counted
    fields = [("<H", 370, 5), ("<H", 376, RATE), ("<i", 864, counted), ("<I", 886, FIRST + VALUES.size * width)]
    for i, at in enumerate(range(900, FIRST, 75)):  # a name, and 1 µV for each step
        fields += [("10s", at, b"Channel%d" % i), ("<f", at + 59, 204.8), ("<f", at + 71, 1)]
    for form, at, value in [*fields, ("<i", 894, run * width if run > 1 else 1), *patches]:
        struct.pack_into(form, head, at, value)
    samples = VALUES.reshape(-1, run, 5).transpose(0, 2, 1).astype(f"<i{width}").tobytes()
    table = b"".join(struct.pack("<HxBI" + "11x" * (table_type > 1), *event) for event in events)
    (folder / "a.cnt").write_bytes(head + samples + struct.pack("<BII", table_type, len(table), 0) + table)
    return folder / "a.cnt"


def after(sample):
    """Return the place that follows a sample, in a file of 16 bits."""
    return FIRST + (sample + 1) * 10


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("counted", [0, 700, 1250, 2500, 5000])
def test_the_width_and_the_number_of_samples_are_found_whatever_the_header_counts(tmp_path, width, counted):
    recording = opened(neuroscan(tmp_path, width, counted))
    np.testing.assert_allclose(samples_of(recording) * 1e6, VALUES, rtol=1e-5)
    assert (f"{8 * width} bits" in text_of(recording, "sample_width_guessed")) == (counted != 2500)
    assert "file_cut_off" not in codes_of(recording)


@pytest.mark.parametrize(("width", "run"), [(2, 20), (2, 625), (4, 125)])
def test_channels_that_take_turns_in_blocks_are_put_in_order(tmp_path, width, run):
    np.testing.assert_allclose(samples_of(opened(neuroscan(tmp_path, width, run=run))) * 1e6, VALUES, rtol=1e-5)


@pytest.mark.parametrize(("table_type", "place"), [(1, after(500)), (2, after(500)), (3, 500)])
def test_each_type_of_table_places_its_events(tmp_path, table_type, place):
    assert markers_of(opened(neuroscan(tmp_path, events=[(7, 0, place)], table_type=table_type))) == [(500, "7")]


def test_buttons_pauses_and_rejected_stretches_are_no_stimuli(tmp_path):
    events = [(1, 0, after(100)), (0, 1, after(200)), (0, 0xE0, after(999)), (0, 0xC0, after(1500))]
    recording = opened(neuroscan(tmp_path, events=[*events, (0, 0xD0, after(1600)), (0, 0xC0, after(2000))]))
    assert markers_of(recording) == [(100, "1"), (200, "KeyPad Response 1")]
    assert breaks_of(recording) == [1000]
    assert recording.facts.bad_spans == ((1500, 1600), (2000, 2500))


def test_only_a_channel_that_is_marked_so_is_bad(tmp_path):
    assert opened(neuroscan(tmp_path, patches=[("B", 975 + 14, 1)])).facts.bad_channels == ("Channel1",)


@pytest.mark.parametrize("place", [0, 2**31])
def test_a_table_is_found_although_the_header_misplaces_it(tmp_path, place):
    path = neuroscan(tmp_path, events=[(7, 0, after(500))], patches=[("<I", 886, place)])
    assert markers_of(opened(path)) == [(500, "7")]


def test_a_cut_off_file_gives_its_samples_and_says_that_its_events_are_gone(tmp_path):
    (path := neuroscan(tmp_path)).write_bytes(path.read_bytes()[: after(999) + 3])
    recording = opened(path)
    np.testing.assert_allclose(samples_of(recording) * 1e6, VALUES[:1000], rtol=1e-5)
    assert "file_cut_off" in codes_of(recording)


def test_an_impossible_layout_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="ChannelOffset=7"):
        opened(neuroscan(tmp_path, patches=[("<i", 894, 7)]))
