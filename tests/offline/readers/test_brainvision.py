"""BrainVision's layouts and markers: each key of the header is honoured, or refused by name."""

from datetime import datetime

import numpy as np
import pytest
from helpers import codes_of, signal
from reading import breaks_of, markers_of, opened, samples_of

from erpwatch.core import InputError
from erpwatch.core.signal.channel_types import settle_channels
from erpwatch.offline import replay

STEPS = (10 * signal(10, channels=3)).round()  # of 0.1 µV
PLAIN = STEPS.astype("<i2").tobytes()
VECTORS = STEPS.T.astype("<i2").tobytes()
CHANNELS = "Ch1=Cz,,0.1,µV\nCh2=Pz,,0.1,µV\nCh3=Fz,,0.1,µV\n"


def written(folder, data=PLAIN, markers=("Stimulus,S  1,501,1,0",), channels=CHANNELS, encoding="utf-8", **keys):
    keys = {"DataFormat": "BINARY", "NumberOfChannels": 3, "SamplingInterval": 4000, "BinaryFormat": "INT_16"} | keys
    binary = ("BinaryFormat", "UseBigEndianOrder", "DataOffset", "TrailerSize", "ChannelOffset", "SegmentHeaderSize")
    sections = {"Common": "DataFile=a.eeg\nMarkerFile=a.vmrk\n", "Binary": "", "ASCII": "", "Channel": channels}
    for key, value in keys.items():
        section = "Binary" if key in binary else "ASCII" if key.startswith(("Skip", "Decimal")) else "Common"
        sections[section] += f"{key}={value}\n"
    header = "".join(f"[{name} Infos]\n{text}\n" for name, text in sections.items())
    lines = "".join(f"Mk{number}={line}\n" for number, line in enumerate(markers, 1))
    folder.mkdir(exist_ok=True)
    (folder / "a.eeg").write_bytes(data)
    (folder / "a.vmrk").write_text(f"Codepage={keys.get('Codepage', 'UTF-8')}\n[Marker Infos]\n{lines}", encoding)
    (folder / "a.vhdr").write_text(f"Brain Vision Data Exchange Header File Version 1.0\n{header}", encoding)
    return folder / "a.vhdr"


def as_text(rows, start="", mark="."):
    return "".join(start + " ".join(f"{value:.1f}" for value in row).replace(".", mark) + "\n" for row in rows).encode()


LAYOUTS = {
    "big-endian": (STEPS.astype(">i2").tobytes(), {"UseBigEndianOrder": "YES"}),
    "big floats": (STEPS.astype(">f4").tobytes(), {"UseBigEndianOrder": "YES", "BinaryFormat": "IEEE_FLOAT_32"}),
    "little floats": (STEPS.astype("<f4").tobytes(), {"UseBigEndianOrder": "YES", "BinaryFormat": "IEEE_FLOAT_32"}),
    "offsets": (b"x" * 10 + PLAIN + b"y" * 12, {"DataOffset": 10, "TrailerSize": 12}),
    "vectorized": (b"xx" + VECTORS, {"DataOrientation": "VECTORIZED", "DataOffset": 2, "DataPoints": 2500}),
    "decimal commas": (PLAIN, {"SamplingInterval": "4000,0", "channels": CHANNELS.replace("0.1", "0,1")}),
    "text": (
        b"t Cz Pz Fz\n" + as_text(STEPS, "9 ", ","),
        {"DataFormat": "ASCII", "SkipLines": 1, "SkipColumns": 1, "DecimalSymbol": ","},
    ),
    "text in rows": (
        as_text(STEPS.T, "Cz "),
        {"DataFormat": "ASCII", "DataOrientation": "VECTORIZED", "SkipColumns": 1},
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_true_samples(tmp_path, name):
    recording = opened(written(tmp_path, LAYOUTS[name][0], **LAYOUTS[name][1]))
    np.testing.assert_allclose(samples_of(recording) * 1e7, STEPS)
    assert recording.source_info.rate_hz == 250
    assert not recording.notices


def test_numbers_without_a_sign_do_not_wrap_around(tmp_path):
    path = written(tmp_path, (STEPS + 32768).astype("<u2").tobytes(), BinaryFormat="UINT_16")
    np.testing.assert_allclose(samples_of(opened(path)) * 1e7, STEPS + 32768)


@pytest.mark.parametrize(
    ("data", "keys", "size", "code"),
    [
        (PLAIN, {"DataPoints": 1000}, 2500, "header_wrong"),
        (PLAIN, {"DataPoints": 2500, "NumberOfChannels": 2}, 2500, "header_wrong"),
        (PLAIN[:6001], {}, 1000, "file_cut_off"),
        (VECTORS[:-200], {"DataOrientation": "VECTORIZED", "DataPoints": 2500}, 2400, "file_cut_off"),
    ],
    ids=["low count", "too few channels", "cut off", "vectorized and cut off"],
)
def test_a_wrong_count_gives_the_true_samples_with_a_warning(tmp_path, data, keys, size, code):
    recording = opened(written(tmp_path, data, **keys))
    np.testing.assert_allclose(samples_of(recording) * 1e7, STEPS[:size])
    assert code in codes_of(recording)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"DataOrientation": "VECTORIZED", "DataPoints": 2600}, "DataPoints=2600"),
        ({"DataOrientation": "VECTORIZED", "ChannelOffset": 4}, "ChannelOffset=4"),
        ({"SegmentHeaderSize": 8}, "SegmentHeaderSize=8"),
        ({"BinaryFormat": "INT_24"}, "BinaryFormat=INT_24"),
        ({"DataType": "TIMEDOMAIN_COMPLEX"}, "DataType=TIMEDOMAIN_COMPLEX"),
        ({"NumberOfChannels": 2}, "NumberOfChannels=2"),
        ({"SegmentationType": "MARKERBASED", "SegmentDataPoints": 250}, "already cut into epochs"),
        ({"SegmentationType": "FIXTIME", "SegmentDataPoints": 500}, "already cut into epochs"),
        ({"Averaged": "YES"}, "holds averages"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        opened(written(tmp_path, **keys))


def test_long_segments_are_blocks_with_a_break_between_them(tmp_path):
    path = written(tmp_path, PLAIN * 8, SegmentationType="MARKERBASED", SegmentDataPoints=10_000)
    assert breaks_of(opened(path)) == [10_000]


def test_one_odd_marker_or_channel_is_left_out_and_the_rest_is_read(tmp_path):
    markers = [
        "New Segment,,1,1,0,20210304223000000000",
        "Stimulus,a,?,1,0",
        r"Stimulus,b\1c,501",
        "Stimulus,d,9999,1,0",
    ]
    recording = opened(written(tmp_path, markers=markers, channels=CHANNELS.replace("Fz,,0.1", "Fz,,?")))
    assert markers_of(recording) == [(500, "b,c")]
    assert [channel.kind for channel in settle_channels(recording.source_info.channels)] == ["eeg", "eeg", "misc"]
    assert recording.facts.start == datetime(2021, 3, 4, 22, 30)
    assert len(recording.notices) == 3


def test_an_empty_file_of_markers_is_warned_of(tmp_path):
    path = written(tmp_path)
    (tmp_path / "a.vmrk").write_bytes(b"")
    assert "markers_unreadable" in codes_of(opened(path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1251"])
def test_names_are_read_in_the_files_encoding(tmp_path, encoding):
    names = {"markers": ["Stimulus,цель,501,1,0"], "channels": CHANNELS.replace("Fz", "Лоб")}
    recording = opened(written(tmp_path, **names, encoding=encoding, Codepage=encoding))
    assert markers_of(recording) == [(500, "цель")]
    assert recording.source_info.channels[2].name == "Лоб"


def test_recorders_tables_give_the_filters(tmp_path):
    comment = (
        "[Comment]\n#  Name  Phys. Chn.  Resolution / Unit  Low Cutoff [s]  High Cutoff [Hz]  Notch [Hz]\n"
        "1  Cz  1  0.1 µV  10  100  Off\n2  Pz  2  0.1 µV  10  100  Off\n\n"
        "#  Low Cutoff [s]  High Cutoff [Hz]  Notch [Hz]\n1  Off  30  Off\n2  Off  40  Off\n"
    )
    facts = opened(written(tmp_path, channels=CHANNELS + comment)).facts
    assert facts.highpass_hz == pytest.approx(1 / (2 * np.pi * 10))
    assert facts.lowpass_hz == 40


def test_a_pattern_of_one_type_leaves_a_comment_that_is_a_break(tmp_path):
    assert breaks_of(opened(written(tmp_path, markers=["Comment,boundary,901,1,0"]), event="Stimulus/*")) == [900]


STIMULI, PRESSES = ["Stimulus,1,501,1,0", "Stimulus,1,1501,1,0"], ["Response,1,601,1,0"]


def conditions(folder, *blocks, **settings):
    paths = [written(folder / str(number), markers=markers) for number, markers in enumerate(blocks)]
    found = replay(paths, final=False, **settings).summary["conditions"]
    return {name: condition["trials"] for name, condition in found.items()}


@pytest.mark.parametrize(
    ("blocks", "settings", "expected"),
    [
        ([STIMULI + PRESSES], {}, {"Stimulus/1": 2, "Response/1": 1}),
        ([STIMULI + PRESSES], {"contrast": "Stimulus/1-Response/1"}, {"Stimulus/1": 2, "Response/1": 1}),
        ([STIMULI + PRESSES], {"event": "Stimulus/1", "response": "Response/1"}, {"Stimulus/1": 2}),
        ([[*STIMULI, "Comment,1,801,1,0"]], {"event": "Comment/1"}, {"Comment/1": 1}),
        ([STIMULI, PRESSES], {}, {"Stimulus/1": 2, "Response/1": 1}),
        ([STIMULI + PRESSES, STIMULI], {}, {"Stimulus/1": 4, "Response/1": 1}),
        ([[*STIMULI, "Response,2,601,1,0"]], {"event": "Stimulus/*"}, {"1": 2}),
        ([STIMULI], {"event": "1"}, {"1": 2}),
        ([PRESSES], {"event": "1"}, {"1": 1}),
        ([["Stimulus,S  1,501,1,0", "Response,R  1,601,1,0"]], {"event": "S 1"}, {"S 1": 1}),
    ],
)
def test_markers_of_different_types_stay_apart(tmp_path, blocks, settings, expected):
    assert conditions(tmp_path, *blocks, **settings) == expected


@pytest.mark.parametrize(
    ("markers", "settings", "cause"),
    [
        (STIMULI + PRESSES, {"event": "1"}, "different types"),
        (STIMULI + PRESSES, {"condition": "any = 1..9"}, "different types"),
        (STIMULI, {"event": "Response/1"}, "No marker matches"),
    ],
)
def test_a_code_of_two_types_or_of_the_wrong_one_is_refused(tmp_path, markers, settings, cause):
    with pytest.raises(InputError, match=cause):
        conditions(tmp_path, markers, **settings)
