"""EDF and BDF: rates, units, marker channels and pauses."""

import re
from datetime import datetime

import mne
import numpy as np
import pytest
from edf_files import Signal, write_edf
from helpers import codes_of, text_of
from reading import breaks_of, markers_of, opened, samples_of, stamps_of

from erpwatch.core import InputError, Settings
from erpwatch.core.signal.channel_types import settle_channels
from erpwatch.offline import replay
from erpwatch.offline.readers.binary import edf, mne_raw

NOISE = np.random.default_rng(0).normal(0, 10, 4000).round()
CZ = Signal("Cz", NOISE, 100)


def wave(times):
    return 5000 + 8000 * np.sin(2 * np.pi * 3.1 * times) + 4000 * np.sin(2 * np.pi * 7.3 * times)


@pytest.mark.parametrize("seed", range(25))
def test_any_rates_and_record_lengths_give_the_true_wave_in_pieces_as_whole(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    seconds = float(rng.choice([0.2, 0.5, 1, 2, 7, 10, 30, 60]))
    sizes = [round(rate * seconds) for rate in rng.choice([25, 50, 100, 125, 128, 200, 256, 500], 3)]
    records = int(rng.integers(70, 130) / seconds) + 1
    signals = [Signal(f"C{i}", wave(np.arange(records * n) * seconds / n), n) for i, n in enumerate(sizes)]
    path = write_edf(tmp_path / "a.edf", signals, seconds=seconds, width=int(rng.choice([2, 3])))
    recording = opened(path)
    pieces, rate_hz = samples_of(recording), recording.source_info.rate_hz
    assert rate_hz == pytest.approx(max(sizes) / seconds)
    assert len(pieces) == recording.samples == records * max(sizes)
    errors = pieces * 1e6 - wave(np.arange(len(pieces)) / rate_hz)[:, None]
    assert np.abs(errors[round(rate_hz) : -round(rate_hz)]).max() < 3
    assert len(list(recording.inputs())) > 1
    monkeypatch.setattr(edf, "piece_length", lambda _: 10**9)
    assert len(list(opened(path).inputs())) == 1
    np.testing.assert_array_equal(samples_of(opened(path)), pieces)


def test_a_slow_flat_channel_stays_flat(tmp_path):
    path = write_edf(tmp_path / "a.edf", [Signal("Pz", np.full(1200, 1234), 30), CZ])
    assert len(set(samples_of(opened(path))[:, 0])) == 1


def test_mnes_own_raw_of_mixed_rates_is_not_warped(tmp_path):
    signals = [Signal(name, wave(np.arange(60 * hz) / hz), 10 * hz) for name, hz in (("Cz", 100), ("ECG", 200))]
    raw = mne.io.read_raw_edf(write_edf(tmp_path / "a.edf", signals, seconds=10), verbose="error")
    data = samples_of(mne_raw.from_raw(raw, Settings())) * 1e6
    assert np.abs(data[:, 0] - data[:, 1]).max() < 3


@pytest.mark.parametrize("name", ["formats/test.edf", "formats/test.bdf", "vendors/chtypes_edf.edf"])
def test_public_files_are_read_as_mne_reads_them(data, name):
    raw, recording = mne.io.read_raw(data / name, verbose="error"), opened(data / name)
    assert [channel.name for channel in recording.source_info.channels] == raw.ch_names
    assert (recording.source_info.rate_hz, recording.facts.meas_date) == (raw.info["sfreq"], raw.info["meas_date"])
    np.testing.assert_allclose(samples_of(recording), raw.get_data().T, rtol=1e-9, atol=1e-15)
    expected = [(round(entry["onset"] * raw.info["sfreq"]), entry["description"]) for entry in raw.annotations]
    assert markers_of(recording) == expected


def test_each_channel_has_its_own_unit_in_any_spelling(tmp_path):
    micro = [b"uV", b"uv", b"UV", b"\xb5V", "µV".encode(), "μv".encode(), b"\x83\xcaV", b"microV", b"uVolt", b"u V"]
    units = dict.fromkeys(micro, 1e-6) | {b"mv": 1e-3, b"milliV": 1e-3, b"nV": 1e-9, b"Volts": 1, b"": 1, b"%": 1}
    path = write_edf(tmp_path / "a.edf", [Signal(f"C{i}", NOISE, 100, unit) for i, unit in enumerate(units)])
    np.testing.assert_allclose(samples_of(opened(path)), NOISE[:, None] * list(units.values()))
    assert [(c.kind, c.unit) for c in opened(path).source_info.channels[-3:]] == [
        ("eeg", "V"),
        ("eeg", ""),
        ("misc", ""),
    ]
    np.testing.assert_allclose(samples_of(opened(path, unit="uV")), NOISE[:, None] * np.ones(len(units)))


def pulses(size, one, two, idle=0):
    levels = np.full(40 * size, idle)
    levels[2 * size :: 4 * size], levels[4 * size :: 4 * size] = one, two
    return levels


@pytest.mark.parametrize(
    "signal",
    [
        Signal("MARKER", pulses(100, 1, 2), 100),
        Signal("Marker", pulses(100, 1, 2), 100, b"mV"),
        Signal("Trigger", pulses(100, 65, 130), 100, low=-500, high=500),
        Signal("Trigger", pulses(100, 1, 2), 100, low=-3200, high=3200),
        Signal("Event", pulses(100, -32511, -32254, idle=-32768), 100, b"", low=0, high=255),
        Signal("Marker", pulses(100, 0, 32767, idle=-32768), 100, low=0, high=2000000),
        Signal("Marker", pulses(10, 1, 2), 10),
        Signal("Event marker", pulses(1, 1, 2), 1),
        Signal("Status", np.roll(pulses(400, 1, 2), 1), 400),
    ],
    ids=lambda signal: f"{signal.label} to {signal.high} at {signal.size} Hz",
)
def test_a_slow_fast_or_scaled_marker_channel_gives_its_codes_on_time(tmp_path, signal):
    recording = opened(write_edf(tmp_path / "a.edf", [CZ, signal]))
    levels = samples_of(recording)[:, 1]
    rises = np.flatnonzero(np.diff(levels) > 0) + 1
    assert list(rises) == list(range(200, 4000, 200))
    assert list(levels[rises]) == [1, 2] * 9 + [1]
    assert set(levels) == {0, 1, 2}
    assert recording.source_info.channels[1].kind == "stim"


def test_a_slow_analogue_channel_gives_no_markers_whatever_its_name(tmp_path):
    wandering = Signal("Event marker", 900 + NOISE[:40], 1)
    recording = opened(write_edf(tmp_path / "a.edf", [CZ, wandering], [(2, 0, "tone")]))
    assert recording.marker_counts(Settings()) == {"tone": 1}
    assert "marker_channel_unused" in codes_of(recording)
    assert settle_channels(recording.source_info.channels)[1].kind == "misc"


def paused(path, annotations):
    return write_edf(path, [CZ], annotations, onsets=[0.25 + n + 11 * (n >= 20) + 0.1 * (n >= 30) for n in range(40)])


def test_pauses_are_gaps_and_later_markers_keep_their_samples(tmp_path):
    notes = [(0.25 + at, 0, "x") for at in (5, 19.8, 25, 35, 45.1)] + [(31.25, 30, "Sleep stage 2")]
    recording = opened(paused(tmp_path / "a.edf", notes))
    assert [sample for sample, _ in markers_of(recording)] == [500, 1980, None, 2400, 3400]
    assert breaks_of(recording) == [3000]
    assert stamps_of(recording)[[1999, 2000, 3000]] == pytest.approx([19.99, 31, 41.1])
    assert recording.facts.start == datetime(2021, 3, 4, 22, 30, 0, 250_000)
    trials = replay(tmp_path / "a.edf", final=False, reject="off").trials.sort_values("onset")
    assert list(trials["onset"]) == pytest.approx([5, 19.8, 25, 35, 45.1], abs=0.011)
    assert list(trials["reason"].fillna("")) == ["", "gap", "gap", "", ""]
    assert list(trials["state"].fillna("")) == ["", "", "", "N2", "N2"]


def test_tables_and_later_blocks_count_a_pause_too(tmp_path):
    (tmp_path / "e.tsv").write_bytes(b"onset\n5\n35\n")
    first = paused(tmp_path / "a.edf", [(5.25, 0, "x")])
    assert list(replay(first, events=tmp_path / "e.tsv", final=False).trials["sample"]) == [500, 2400]
    second = write_edf(tmp_path / "b.edf", [CZ], [(0, 20, "Sleep stage W"), (20, 20, "Sleep stage R"), (15, 0, "x")])
    assert list(replay([first, second], final=False).trials["state"].fillna("")) == ["", "W"]


def test_the_header_gives_filters_and_repeated_names_are_numbered(tmp_path):
    signals = [Signal("Cz", NOISE, 100, filters="HP:0.1Hz LP:35Hz")] * 2 + [
        Signal("EMG", NOISE, 100, filters="HP:10Hz")
    ]
    recording = opened(write_edf(tmp_path / "a.rec", signals, start="01.01.8500.00.00"))
    assert [channel.name for channel in recording.source_info.channels] == ["Cz-0", "Cz-1", "EMG"]
    assert (recording.facts.highpass_hz, recording.facts.lowpass_hz, recording.facts.start) == (0.1, 35, None)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: write_edf(path, [], [(0, 30, "Sleep stage W")], seconds=0), "give it as --hypnogram"),
        (lambda path: write_edf(path, [CZ], onsets=[0] * 40), "starts before the last one ends"),
        (lambda path: path.write_bytes(write_edf(path, [CZ]).read_bytes()[:300]), "cut off in its header"),
        (lambda path: write_edf(path, [Signal("Cz", NOISE, 100, low="low")]), 'gives "low" as a limit of Cz'),
    ],
)
def test_an_unusable_edf_gets_its_cause(tmp_path, make, cause):
    make(tmp_path / "a.edf")
    with pytest.raises(InputError, match=cause):
        opened(tmp_path / "a.edf")


def with_texts(path, changed, onsets=range(40), kind=b"EDF+C"):
    """Write a file in which the records in `changed` have these annotations. There, | is the byte 20 and ~ is 21."""
    texts = [
        changed.get(n, f"+{onset}||\0").replace("|", "\x14").replace("~", "\x15") for n, onset in enumerate(onsets)
    ]
    path.write_bytes(write_edf(path, [CZ], texts=texts).read_bytes().replace(b"EDF+C", kind))
    return path


@pytest.mark.parametrize(
    ("text", "markers", "codes"),
    [
        ("+2.000||+2.400|tone|", [(240, "tone")], []),
        ("+2||+2.4~0.1|a|+3|b|", [(240, "a"), (300, "b")], []),
        ("+2||\0+2.4|a|+2.8|b|\0", [(240, "a"), (280, "b")], []),
        ("+2||\0+2.4|gain|+5|left|\0", [(240, "gain"), (240, "+5"), (240, "left")], []),
        ("+2||\0+2.4|+0.5|\0", [(240, "+0.5")], []),
        ("+2||\0+2,4|tone\0", [(240, "tone")], []),
        ("+2||\0+2.4~-1|a|\0+2.8~n/a|b|\0", [(240, "a"), (280, "b")], ["durations_unreadable"]),
        ("+2||\0+?|a|\0+2.8|b|\0", [(280, "b")], ["markers_unreadable"]),
        ("+2||\0+9000|a|\0+2.8|b|\0", [(280, "b")], ["markers_outside"]),
    ],
)
def test_annotations_that_break_the_standard_keep_their_times(tmp_path, text, markers, codes):
    recording = opened(with_texts(tmp_path / "a.edf", {2: text}))
    assert markers_of(recording) == markers
    assert codes_of(recording) == codes


def test_a_jump_in_a_file_that_claims_to_be_continuous_is_a_pause(tmp_path):
    onsets = [n + 11 * (n >= 20) for n in range(40)]
    recording = opened(with_texts(tmp_path / "a.edf", {35: "+46||\0+46.5|x|\0"}, onsets))
    assert markers_of(recording) == [(3550, "x")]
    assert "11 s" in text_of(recording, "file_pauses")


@pytest.mark.parametrize("kind", [b"EDF+C", b"EDF+D"])
@pytest.mark.parametrize("odd", [{7: ""}, {7: "+700||\0"}, {7: "+0||\0"}, {0: "+500||\0"}, {39: "+0||\0"}, {39: ""}])
def test_one_record_with_a_wrong_time_is_no_pause(tmp_path, kind, odd):
    recording = opened(with_texts(tmp_path / "a.edf", {30: "+30||\0+30.5|x|\0", **odd}, kind=kind))
    assert markers_of(recording) == [(3050, "x")]
    assert not recording.facts.pauses
    assert "record_times_wrong" in codes_of(recording)


@pytest.mark.parametrize(
    ("at", "field", "codes"),
    [(184, b"0", []), (184, b"768", []), *((236, field, ["header_wrong"]) for field in (b"20", b"-1", b"?"))],
)
def test_a_wrong_length_or_count_in_the_header_loses_no_sample(tmp_path, at, field, codes):
    content = write_edf(path := tmp_path / "a.edf", [CZ]).read_bytes()
    path.write_bytes(content[:at] + field.ljust(8) + content[at + 8 :])
    recording = opened(path)
    np.testing.assert_allclose(samples_of(recording)[:, 0] * 1e6, NOISE)
    assert codes_of(recording) == codes


@pytest.mark.parametrize(
    ("odd", "cause"),
    [({"low": "?"}, '"?"'), ({"filters": "sign*LN[sign*(uV      )/(0.01    )]/(0.002   )"}, "logarithms")],
)
def test_a_signal_without_known_values_is_left_out_and_refused_if_asked_for(tmp_path, odd, cause):
    recording = opened(path := write_edf(tmp_path / "a.edf", [CZ, Signal("Pz", NOISE, 100, **odd)]))
    assert [channel.kind for channel in settle_channels(recording.source_info.channels)] == ["eeg", "misc"]
    assert cause in text_of(recording, "channels_unreadable")
    with pytest.raises(InputError, match=re.escape(cause)):
        opened(path, channel="Pz")


def test_samples_without_a_sign_do_not_wrap_around(tmp_path):
    content = write_edf(path := tmp_path / "a.edf", [Signal("Cz", NOISE + 32768, 100)]).read_bytes()
    path.write_bytes(content[:376] + b"0       65535   " + content[392:])  # the digital range
    np.testing.assert_allclose(samples_of(opened(path))[:, 0] * 1e6, NOISE)


def test_a_signals_name_may_be_in_any_script(tmp_path):
    path = write_edf(tmp_path / "a.edf", [Signal("Темя", NOISE, 100), Signal("Oe\u0301", NOISE, 100)])
    assert [channel.name for channel in opened(path).source_info.channels] == ["Темя", "O\u00e9"]
