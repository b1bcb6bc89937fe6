"""Programs' text exports, plain tables, and spike times."""

import numpy as np
import pandas as pd
import pytest
from helpers import text_of
from reading import markers_of, opened, samples_of, stamps_of
from scipy.ndimage import gaussian_filter1d
from text_samples import EMOTIV, MIND_MONITOR, OPENBCI, UNICORN

from erpwatch.core import InputError, Settings
from erpwatch.core.signal.channel_types import settle_channels
from erpwatch.offline.readers.text.spikes import read_spikes

VALUES = np.random.default_rng(0).normal(0, 10, 600).round(2)


@pytest.fixture
def read(tmp_path):
    def written(text, **settings):
        (tmp_path / "a.csv").write_bytes(text.encode())
        return opened(tmp_path / "a.csv", **settings)

    return written


def table(heading, row):
    return heading + "\n" + "".join(f"{row(n, value)}\n" for n, value in enumerate(VALUES))


@pytest.mark.parametrize(
    ("heading", "time"),
    [
        ("time", lambda n: n * 7.8125),
        ("time", lambda n: n * 7812.5),
        ("Time (ms)", lambda n: n * 7.8125),
        ("time_s", lambda n: n / 128),
        ("timestamp", lambda n: 1.7e12 + n * 7.8125),
        ("timestamp", lambda n: 1.7e15 + n * 7812.5),
        ("time", lambda n: f"23:59:{58 + n / 128:.4f}" if n < 256 else f"00:00:{n / 128 - 2:07.4f}"),
    ],
)
def test_times_in_any_unit_give_the_rate(read, heading, time):
    recording = read(table(f"{heading},Cz", lambda n, value: f"{time(n)},{value}"))
    assert recording.source_info.rate_hz == 128
    assert list(samples_of(recording)[:, 0]) == list(VALUES)
    assert np.ptp(stamps_of(recording)) == pytest.approx(599 / 128, abs=1e-3)


@pytest.mark.parametrize(("heading", "row"), [("time,Cz", "{0},{1}"), ("Cz,marker", "{1},0")])
def test_a_table_that_does_not_show_its_rate_needs_the_flag(read, heading, row):
    with pytest.raises(InputError, match="Give --rate"):
        read(table(heading, row.format))
    assert list(samples_of(read(table(heading, row.format), rate_hz=200))[:, 0]) == list(VALUES)


@pytest.mark.parametrize("heading", ["time,Cz (mV),Pz_uV,Oz [V],EOG_V", "time,Cz,Pz,Oz,EOG_V\ns,mV,µV,V,-"])
def test_units_in_the_heading_or_under_it_count(read, heading):
    channels = read(table(heading, lambda n, value: f"{n / 100}" + f",{value}" * 4)).source_info.channels
    assert [(c.name, c.unit) for c in channels] == [("Cz", "mV"), ("Pz", "uV"), ("Oz", "V"), ("EOG_V", "uV")]


def test_bookkeeping_columns_are_not_eeg(read):
    recording = read(table("index,time,frame,C3,label", lambda n, value: f"{n},{n / 100},{n + 7},{value},{n // 300}"))
    assert [channel.name for channel in settle_channels(recording.source_info.channels) if channel.kind == "eeg"] == [
        "C3"
    ]
    assert "index, frame, label" in text_of(recording, "columns_left_out")


@pytest.mark.parametrize("codes", [("0", "1", "2"), ("", "go", "stop")])
def test_a_held_code_is_one_marker(read, codes):
    text = table("time,Cz,Trigger", lambda n, value: f"{n / 100},{value},{codes[(n % 100 >= 90) * (1 + n // 100 % 2)]}")
    assert read(text).marker_counts(Settings()) == {codes[1]: 3, codes[2]: 3}


def without_rows(text, first, count):
    lines = text.splitlines(keepends=True)
    return "".join(lines[: first - 60] + lines[first - 60 + count :])


@pytest.mark.parametrize("text", [OPENBCI, UNICORN], ids=["OpenBCI", "Unicorn"])
def test_lost_samples_show_in_the_counter(read, text):
    stamps = stamps_of(read(without_rows(text, 20, 3)))
    assert stamps * 250 == pytest.approx([*range(20), *range(23, 60)])


def test_an_old_openbci_file_has_no_heading_and_its_counter_wraps(read):
    head = "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 125.0 Hz"
    recording = read(table(head, lambda n, value: f"{2 * n % 256}, {value}, 1.5, 0.0, 0.0, 0.0, 12:00:53.329"))
    assert samples_of(recording).tolist() == [[value, 1.5] for value in VALUES]
    assert stamps_of(recording) == pytest.approx(np.arange(600) / 125)


def test_an_openbci_pin_marks_the_stimuli_where_nothing_else_does(read):
    head = "%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\nSample Index, EXG Channel 0, Digital Channel 0 (D11)"
    recording = read(table(head, lambda n, value: f"{n % 256}, {value}, {int(n % 300 >= 250)}"))
    assert markers_of(recording) == [(250, "D11"), (550, "D11")]


def test_the_openbci_sample_has_its_eight_channels(data):
    recording = opened(path := data / "vendors/openbci_gui_v6.txt")
    np.testing.assert_array_equal(
        samples_of(recording), np.loadtxt(path, delimiter=",", skiprows=5, usecols=range(1, 9))
    )
    assert recording.source_info.rate_hz == 250
    assert not recording.markers


@pytest.mark.parametrize("text", [OPENBCI, EMOTIV, MIND_MONITOR, UNICORN], ids=range(4))
def test_an_export_is_told_whatever_the_order_of_its_columns(read, text):
    lines = text.splitlines()
    at = next(i for i, line in enumerate(lines) if "," in line and not line.startswith("title"))
    rows = [(line.split(",") + [""] * 9)[: lines[at].count(",") + 1] for line in lines[at:]]
    clean, turned = read(text), read("\n".join(lines[:at] + [",".join(reversed(row)) for row in rows]))
    assert (turned.format, turned.markers) == (clean.format, clean.markers)
    assert samples_of(turned).tolist() == samples_of(clean)[:, ::-1].tolist()


def test_emotivs_interpolated_samples_are_bad_stretches(read):
    recording = read(EMOTIV.replace(",20,0,", ",20,1,").replace(",21,0,", ",21,1,"))
    assert recording.facts.bad_spans == ((20, 22),)
    assert "2 " in text_of(recording, "samples_invalid")


def test_unicorns_invalid_samples_are_missing(read):
    recording = read(UNICORN.replace(",90,21,1,", ",90,21,0,"))
    assert list(np.flatnonzero(np.isnan(samples_of(recording)[:, 0]))) == [20]
    assert "250 Hz" in text_of(recording, "rate_assumed")


def test_mind_monitors_own_events_are_left_out_unless_claimed(read):
    text = MIND_MONITOR + "2021-03-04 12:00:00.237,,,,,/muse/elements/blink\n"
    assert len(read(text).markers) == 3
    assert "/muse/elements/blink (1)" in text_of(read(text), "markers_left_out")
    assert markers_of(read(text, event="*blink"))[-1] == (59, "/muse/elements/blink")


def test_spike_density_is_a_smoothed_histogram_across_pieces(tmp_path):
    times = np.random.default_rng(0).integers(0, 9500, 400)
    (tmp_path / "s.csv").write_text(
        "neuron,time_ms\n" + "".join(f"{n % 2},{t}\n" for n, t in enumerate(times)), "utf-8"
    )
    density = samples_of(read_spikes(tmp_path / "s.csv", sd_ms=30))
    for unit in (0, 1):
        histogram = 1000.0 * np.bincount(times[unit::2], minlength=10_000)
        np.testing.assert_allclose(density[:, unit], gaussian_filter1d(histogram, 30, mode="constant"), atol=0.02)


def test_a_public_neurons_mean_is_its_smoothed_histogram_and_rises_after_the_picture(data):
    recording, spikes = read_spikes(data / "spikes/spikes.csv"), pd.read_csv(data / "spikes/spikes.csv")
    onsets = (1000 * pd.read_csv(data / "spikes/events.tsv", sep="\t")["onset"].to_numpy()).round().astype(int)
    density = samples_of(recording)[:, [channel.name for channel in recording.source_info.channels].index("02A")]
    mean = np.mean([density[at - 300 : at + 400] for at in onsets], axis=0)
    lags = 1000 * spikes.query("unit == '02A'")["time"].to_numpy()[:, None] - onsets
    histogram = np.histogram(lags, np.arange(-400, 501) - 0.5)[0] * 1000 / len(onsets)
    np.testing.assert_allclose(mean, gaussian_filter1d(histogram, 20)[100:-100], atol=0.01)
    assert mean[:300].mean() == pytest.approx(11, abs=1)
    assert mean[500] > 25


def test_spike_times_in_samples_are_refused(tmp_path):
    (tmp_path / "s.csv").write_bytes(b"time,unit\n30000000,a\n")
    with pytest.raises(InputError, match=r"line 2: .* Give seconds"):
        read_spikes(tmp_path / "s.csv")
