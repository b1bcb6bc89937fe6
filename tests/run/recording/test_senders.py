"""Senders' habits in XDF, as erpwatch records them and as another recorder does; and such files when damaged."""

from dataclasses import replace

import numpy as np
import pytest
import pyxdf
from helpers import RATE, codes_of, signal, text_of

from erpwatch.core import Settings
from erpwatch.core.inputs import Channel, SourceInfo
from erpwatch.offline import replay
from erpwatch.run.recording import xdf
from erpwatch.run.recording.choosing import FoundStream, choose
from erpwatch.run.recording.packets import Chunk, Offset, make_header, parse_header

KINDS, ONSETS = np.array([1, 1, 2, 1, 2, 2]), np.arange(2, 14, 2) * RATE
TIMES = 100 + np.arange(14 * RATE) / RATE
AT = TIMES[ONSETS]
recorders = pytest.mark.parametrize("recorder", [b"erpwatch", b"somebody"])


def write(path, recorder, stamps, values, rate_hz=0, labels=None, kind="Markers"):
    """The EEG and one marker stream, half a second at a time."""
    values = np.array(values, object if isinstance(np.ravel(values)[0], bytes) else float).reshape(len(stamps), -1)
    source_info = SourceInfo(tuple(map(Channel, labels or [""] * values.shape[1])), rate_hz)
    markers = make_header(2, "markers", "task", "string" if values.dtype == object else "double64", source_info)
    headers = [
        make_header(
            1, "eeg", "amp", "double64", SourceInfo((Channel("Cz", unit="uV"), Channel("Pz", unit="uV")), RATE)
        ),
        parse_header(2, markers.xml.replace("<type>Markers", f"<type>{kind}")),
    ]
    content = xdf.file_start().replace(b"erpwatch", recorder)
    content += b"".join(map(xdf.encode, [*headers, Offset(1, 100, 0), Offset(2, 100, 0)]))
    for start in np.arange(100, 114, 0.5):
        for number, times, data in ((2, stamps, values), (1, TIMES, signal(14, ONSETS))):
            if (now := (times >= start) & (times < start + 0.5)).any():
                content += xdf.encode(Chunk(number, times[now], data[now]))
        content += xdf.boundary()
    path.write_bytes(content)
    return path


def trials(path, **settings):
    result = replay(path, final=False, component="P3:200:400", **settings)
    return list(result.trials[["condition", "sample", "reason"]].fillna("").itertuples(False, None)), result.summary


def held(rest, rate_hz=RATE):
    levels = np.full(14 * rate_hz, rest)
    for second, kind in zip(ONSETS // RATE, KINDS, strict=True):
        levels[second * rate_hz : second * rate_hz + 3] = kind
    return {"stamps": 100 + np.arange(len(levels)) / rate_hz, "values": levels, "rate_hz": rate_hz}


NAMES, ONE_HOT = ["standard", "target"], np.eye(2)[KINDS - 1]
PULSES = {"stamps": np.c_[AT, AT + 0.01].ravel(), "values": np.c_[KINDS, 0 * KINDS].ravel()}
SENDERS = {
    "events that claim 1 Hz": ({"stamps": AT, "values": KINDS, "rate_hz": 1}, "12"),
    "events that claim 500 Hz": ({"stamps": AT, "values": KINDS, "rate_hz": 500}, "12"),
    "events with the code 0 that claim 10 Hz": ({"stamps": AT, "values": KINDS - 1, "rate_hz": 10}, "01"),
    "pulses": (PULSES, "12"),
    "pulses that claim 100 Hz": (PULSES | {"rate_hz": 100}, "12"),
    "levels": (held(0), "12"),
    "levels at 10 Hz": (held(0, 10), "12"),
    "levels that rest at -1": (held(-1), "12"),
    "durations by name": ({"stamps": AT, "values": ONE_HOT * [-1, 2], "labels": NAMES, "kind": "annotations"}, NAMES),
    "flags by name": ({"stamps": AT, "values": ONE_HOT, "labels": NAMES}, NAMES),
    "a code between two clocks": (
        {"stamps": AT, "values": np.c_[AT, KINDS, AT + 1], "labels": ["MarkerTime", "MarkerValue", "CurrentTime"]},
        "12",
    ),
    "words beside a trial's number": (
        {
            "stamps": AT,
            "values": [[b"%d" % n, NAMES[kind - 1].encode()] for n, kind in enumerate(KINDS)],
            "labels": ["trial", "trial_type"],
        },
        NAMES,
    ),
}


@recorders
@pytest.mark.parametrize(("sender", "names"), SENDERS.values(), ids=SENDERS)
def test_a_marker_stream_gives_its_trials_whatever_its_habits(tmp_path, recorder, sender, names):
    found, _ = trials(write(tmp_path / "a.xdf", recorder, **sender))
    assert found == [(names[kind - 1], onset, "") for kind, onset in zip(KINDS, ONSETS, strict=True)]


def test_each_guess_is_said_and_a_setting_overrules_it(tmp_path):
    path = write(tmp_path / "a.xdf", b"erpwatch", AT, ONE_HOT, 100, NAMES)
    summary = trials(path)[1]
    assert "marker_samples" in text_of(summary, "marker_stream_of_events")
    assert "marker_labels" in text_of(summary, "marker_fields_left_out") + text_of(summary, "marker_named_by_channel")
    assert trials(path, marker_labels=False)[0][0][0] == trials(path, event="1/0")[0][0][0] == "1/0"
    assert [sample for _, sample, _ in trials(path, marker_samples="levels")[0]] == list(ONSETS[2:5])  # the changes


def test_a_lone_event_of_a_stream_that_claims_a_rate_is_not_kept_waiting(tmp_path):
    assert trials(write(tmp_path / "a.xdf", b"erpwatch", AT[:1], [7], 100), late=0)[0] == [("7", ONSETS[0], "")]


@recorders
@pytest.mark.parametrize("damage", [bytes(900), b"\xff" * 900, b"\4\0\x50\0\0\3\0", b""], ids=len)
def test_reading_goes_on_after_damage_at_the_next_boundary(tmp_path, recorder, damage):
    path = write(tmp_path / "a.xdf", recorder, AT, KINDS)
    content = path.read_bytes()
    at = content.index(xdf.boundary(), content.index(np.float64(106.2).tobytes())) + len(xdf.boundary())
    path.write_bytes(content[:at] + damage + content[at + (len(damage) or 500) :])
    found, summary = trials(path)
    assert [reason for *_, reason in found] == ["", "", "gap", "", "", ""]
    assert summary["samples"] == 13.5 * RATE
    assert "file_damaged" in codes_of(summary)


def test_pyxdf_knows_the_boundaries_too(tmp_path):
    content = write(path := tmp_path / "a.xdf", b"erpwatch", AT, KINDS).read_bytes()
    at = content.index(xdf.boundary(), len(content) // 2) + len(xdf.boundary())
    path.write_bytes(content[:at] + bytes(100) + content[at + 100 :])
    assert len(pyxdf.load_xdf(path)[0][0]["time_stamps"]) == 13.5 * RATE


@recorders
@pytest.mark.parametrize(
    ("value_format", "factor", "per_uv"), [("int16", "0.100000", 10), ("int32", "0,5", 2), ("float32", "0.51", 1)]
)
def test_only_integers_are_scaled_by_their_factor_and_triggers_never(tmp_path, recorder, value_format, factor, per_uv):
    values = np.c_[signal(14, ONSETS, channels=1) * per_uv, held(0)["values"]].round().astype(value_format)
    header = make_header(1, "eeg", "amp", value_format, SourceInfo((Channel("Cz", unit="uV"), Channel("Status")), RATE))
    header = parse_header(1, header.xml.replace("</channel>", f"<scaling_factor>{factor}</scaling_factor></channel>"))
    content = b"".join(map(xdf.encode, [header, Offset(1, 100, 0), Chunk(1, TIMES, values)]))
    (tmp_path / "a.xdf").write_bytes(xdf.file_start().replace(b"erpwatch", recorder) + content)
    result = replay(tmp_path / "a.xdf", final=False, component="P3:280:320")
    assert list(result.trials["condition"]) == list(map(str, KINDS))
    assert result.trials["mean_uv"].mean() == pytest.approx(19, abs=3)
    assert ("scaling_ignored" in codes_of(result.summary)) == (value_format == "float32")


AMP = FoundStream(
    name="obci_eeg1", kind="EEG", channels=8, rate_hz=RATE, text=False, source_id="gui", host="lab", uid="a"
)


@pytest.mark.parametrize("changes", [{}, {"rate_hz": 0, "source_id": "task"}, {"text": True, "source_id": ""}])
def test_a_marker_stream_that_is_typed_eeg_is_taken_for_the_markers(changes):
    stream = replace(AMP, name="obci_eeg2", channels=1, uid="b", **changes)
    choice = choose([AMP, stream], Settings())
    assert (choice.eeg, choice.markers) == (AMP, (stream,))
    assert "marker_stream_mistyped" in codes_of(choice.notes)


def test_a_source_id_that_a_senders_streams_share_still_finds_both():
    markers = replace(AMP, name="notes", kind="annotations", rate_hz=0, uid="b")
    choice = choose([AMP, markers], Settings(eeg=AMP.source_id))
    assert (choice.eeg, choice.markers) == (AMP, (markers,))


def test_all_marker_streams_are_taken_with_a_notice_unless_some_are_named():
    first, second = (
        FoundStream(name=name, kind="Markers", channels=1, rate_hz=0, text=True, source_id="", host="lab", uid=name)
        for name in ("task", "buttons")
    )
    choice = choose([AMP, first, second], Settings())
    assert choice.markers == (first, second)
    assert "marker_streams_all_used" in codes_of(choice.notes)
    assert choose([AMP, first, second], Settings(markers="task")).markers == (first,)


def test_one_that_may_be_another_amplifier_is_only_pointed_out():
    choice = choose([AMP, replace(AMP, name="other", channels=1, source_id="", uid="b")], Settings(eeg=AMP.name))
    assert not choice.markers
    assert '--markers "other"' in text_of(choice.notes, "marker_stream_unused")
