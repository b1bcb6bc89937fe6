"""Choosing what to analyse in a file, and what MNE is told of the result."""

import importlib.metadata
from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from edf_files import Signal, write_edf
from helpers import RATE, codes_of, raw_of, signal, table, text_of
from helpers import erpwatch as command
from scipy.ndimage import gaussian_filter1d

import erpwatch
from erpwatch.cli import running
from erpwatch.core import InputError, Monitor, Settings
from erpwatch.offline import replay

ONSETS = np.arange(2, 26, 2) * RATE
QUICK = {"component": "P3:200:400", "reject": "off"}
DATE = datetime(2021, 3, 4, 22, 58, tzinfo=UTC)


def marked_raw():
    """a has a wave and b has none. Pz is bad, and so is the third trial. The first sample is MNE's 250."""
    markers = [(RATE + onset, "ab"[n % 2]) for n, onset in enumerate(ONSETS)]
    raw = raw_of(signal(27, RATE + ONSETS[::2], channels=3), ["Cz", "Pz", "Fz"], markers)
    raw.annotations.append(7.1, 0.2, "BAD_move")
    raw.filter(None, 20, verbose="error").set_meas_date(DATE).info["bads"] = ["Pz"]
    return raw.crop(1)


@pytest.mark.slow
def test_the_export_tells_mne_the_truth(tmp_path):
    result = replay(raw := marked_raw(), out=tmp_path, contrast="a-b", highpass_hz=0.3, reference="Fz", **QUICK)
    assert {"channels_marked_bad", "stretches_marked_bad"} <= set(codes_of(result.summary))
    epochs = mne.read_epochs(tmp_path / "trials-epo.fif", verbose="error")
    a, b, difference = evokeds = mne.read_evokeds(tmp_path / "evoked-ave.fif", verbose="error")
    for held in (epochs, *evokeds):
        assert (held.info["highpass"], held.info["lowpass"], *held.baseline) == pytest.approx((0.3, 20, -0.2, 0))
        assert held.info["meas_date"] == DATE
        assert "Pz" in held.info["bads"]
        assert held.info["custom_ref_applied"]
    np.testing.assert_array_equal(epochs.events, mne.events_from_annotations(raw, verbose="error")[0])
    assert list(epochs.metadata["sample"]) == list(ONSETS)
    assert [(evoked.comment, evoked.nave) for evoked in evokeds] == [("a", 6), ("b", 6), ("a-b", 3)]
    np.testing.assert_allclose(a.data[0], epochs["a"].get_data()[:, 0].mean(axis=0), atol=1e-10)
    np.testing.assert_allclose(difference.data, a.data - b.data, atol=1e-10)


@pytest.mark.parametrize("settings", [{"baseline_ms": 0}, {"baseline_ms": 1}, {"pre_ms": 0}, {"pre_ms": 100}])
def test_telling_mne_of_the_baseline_changes_no_sample(settings):
    result = replay(marked_raw(), **QUICK, **settings)
    means_uv = 1e6 * result.epochs().crop(0.2, 0.4, verbose="error").get_data("Cz").mean(axis=(1, 2))
    np.testing.assert_allclose(means_uv, result.final["mean_uv"], atol=1e-3)
    np.testing.assert_allclose(result.evoked("a").data[0], result.epochs()["a"].get_data()[:, 0].mean(0), atol=1e-10)
    assert (result.epochs().baseline is None) == (settings.get("baseline_ms") == 0)


@pytest.mark.slow
def test_skip_bad_honours_every_blocks_marks_and_the_run_folder_keeps_them(tmp_path):
    paths, out = [tmp_path / "1_raw.fif", tmp_path / "2_raw.fif"], tmp_path / "run"
    for path, bads in zip(paths, ([], ["Pz"]), strict=True):
        (raw := marked_raw()).info["bads"] = bads
        raw.save(path, verbose="error")
    running.replay(paths, out=out, skip_bad=True, final=False, **QUICK)
    running.report(out)
    again = replay(out)
    for rows in (table(out / "trials.tsv"), table(out / "final.tsv"), again.trials):
        assert rows.set_index("trial")["reason"].dropna().to_dict() == {3: "marked", 15: "marked"}
    assert again.summary["eeg_channels"] == ["Cz", "Fz"]
    assert "unless" not in text_of(again.summary, "channels_marked_bad")
    undone = replay(out, skip_bad=False)
    assert undone.summary["eeg_channels"] == ["Cz", "Pz", "Fz"]
    assert not undone.trials["reason"].count()
    with pytest.raises(InputError, match="Pz is marked as bad"):
        replay(paths, skip_bad=True, channel="pz")


def test_spike_times_are_replayed_and_exported_in_their_own_unit(tmp_path):
    onsets, rng = np.arange(2000, 26_000, 2000), np.random.default_rng(0)
    times = np.r_[rng.integers(0, 27_000, 200), (onsets + rng.integers(250, 350, (5, 12))).ravel()]
    (tmp_path / "s.csv").write_text("unit,time\n" + "".join(f"u1,{time / 1000}\n" for time in times), "utf-8")
    (tmp_path / "e.tsv").write_text("onset\n" + "".join(f"{onset / 1000}\n" for onset in onsets), "utf-8")
    replay(tmp_path / "s.csv", spikes=True, events=tmp_path / "e.tsv", final=False, out=tmp_path / "run", **QUICK)
    evoked = replay(tmp_path / "run").evoked("event")
    density = gaussian_filter1d(1000.0 * np.bincount(times, minlength=27_000), 20)
    expected = np.mean([density[onset - 500 : onset + 801] for onset in onsets], axis=0)
    np.testing.assert_allclose(evoked.data[0], expected - expected[300:501].mean(), atol=0.02)
    assert evoked.get_channel_types() == ["misc"]
    assert "spikes/s" in evoked.info["description"]
    assert "units (1, read in spikes/s): u1" in command("inspect", tmp_path / "run").stdout
    for settings, said in (({}, "Give --spikes"), ({"spikes": True, "rate_hz": 500}, "don't apply")):
        with pytest.raises(InputError, match=said):
            replay(tmp_path / "s.csv", **settings)


def test_a_column_names_the_conditions_and_a_table_replaces_a_channel_that_was_made_a_trigger(tmp_path):
    path, events, out = tmp_path / "a.edf", tmp_path / "e.tsv", tmp_path / "run"
    write_edf(path, [Signal("Cz", signal(4)[:, 0], 100), Signal("Pz", 7 * (np.arange(1000) // 10 == 70), 100)])
    events.write_text("onset\ttrial_type\tHand\n2\tgo\tleft\n4\tgo\tright\n", "utf-8")
    typed = {"channel_type": "Pz=stim", "final": False}
    assert list(replay(path, **typed).trials["condition"]) == ["7"]
    replay(path, events=events, event_column="hand", event=["left", "right"], out=out, **typed)
    assert list(replay(out, event=[]).trials["condition"]) == ["left", "right"]
    for source, settings, said in (
        (out, {"event_column": "trial_type"}, 'No marker matches "left"'),
        (out, {"event_column": "foot"}, 'no column "foot".*Hand'),
        (path, {"event_column": "hand"}, "Give --events"),
    ):
        with pytest.raises(InputError, match=said):
            replay(source, **settings)


@pytest.mark.parametrize(
    ("event", "expected"),
    [("*", [("x", "N2")]), (["x", "Sleep stage 2"], [("Sleep stage 2", "W"), ("x", "W")])],
)
def test_a_stages_name_is_a_marker_only_if_it_is_asked_for(event, expected):
    markers = [(0, "Sleep stage W"), (500, "Sleep stage 2"), (1000, "x")]
    monitor = Monitor(["Cz", "Pz"], RATE, Settings(event=event))
    for sample, code in markers:
        monitor.add_marker(code, sample=sample)
    assert [(row.condition, row.state) for row in monitor.add_samples(signal(6)) + monitor.finish()] == expected
    result = replay(raw_of(signal(6), ["Cz", "Pz"], markers), event=event)
    assert list(zip(result.trials["condition"], result.trials["state"], strict=True)) == expected
    assert ("marker_not_stage" in codes_of(result.summary)) == (event != "*")


def test_mnes_events_replace_the_markers_and_stay_with_the_run_folder(tmp_path):
    (raw := marked_raw()).save(tmp_path / "a_raw.fif", verbose="error")
    events = np.array([[750, 0, 1], [800, 0, 9], [1750, 0, 2], [2750, 0, 3]])
    named = {"mne_events": events, "event_id": {"boundary": 1, "3": 2, "key": 9}, "response": "key"}
    first = replay(tmp_path / "a_raw.fif", out=tmp_path / "run", final=False, **named)
    for result in (first, replay(raw, **named), replay(tmp_path / "run")):
        assert result.trials[["sample", "condition"]].to_numpy().tolist() == [[500, "boundary"], [1500, "3"]]
    assert first.final["rt_ms"][0] == pytest.approx(200)
    assert list(first.epochs().events[:, 0]) == [750, 1750]
    early = replay(raw, mne_events=events - [600, 0, 0])
    assert list(early.trials["condition"]) == ["1", "9", "2", "3"]
    assert "mne_events" in text_of(early.summary, "markers_outside")
    epochs = mne.Epochs(raw, events, verbose="error")
    for source, settings, said in (
        (epochs, {}, "already cut into epochs"),
        (epochs.average(), {}, "continuous Raw"),
        (raw, {"mne_events": events[:, 0] / RATE}, "whole numbers"),
        (raw, {"events": events}, "mne_events="),
        (raw, {"event_id": {"a": 1}}, "give that too"),
        ([raw, raw], {"mne_events": events}, "one recording"),
    ):
        with pytest.raises(InputError, match=said):
            replay(source, **settings)


def test_the_package_knows_its_version():
    assert erpwatch.__version__ == importlib.metadata.version("erpwatch")


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"baseline_ms": 0, "pre_ms": 100}, {"baseline_ms": 1}])
def test_the_file_of_epochs_is_what_mne_would_save(settings, tmp_path):
    raw = raw_of(signal(64, ONSETS), ["Cz", "Pz"], [(onset, "ab"[n % 2]) for n, onset in enumerate(ONSETS)])
    replay(raw, out=tmp_path / "run", **settings).epochs().save(tmp_path / "mne-epo.fif", verbose="error")
    for preload in (True, False):
        ours, theirs = (
            mne.read_epochs(tmp_path / name, preload=preload, verbose="error")
            for name in ("run/trials-epo.fif", "mne-epo.fif")
        )
        assert (ours.baseline, ours.event_id, list(ours.times)) == (
            theirs.baseline,
            theirs.event_id,
            list(theirs.times),
        )
        assert ours.metadata.equals(theirs.metadata)
        assert np.array_equal(ours.events, theirs.events)
        np.testing.assert_allclose(ours.get_data(verbose="error"), theirs.get_data(verbose="error"), atol=1e-11)
    assert (tmp_path / "run/trials-epo.fif").stat().st_size == (tmp_path / "mne-epo.fif").stat().st_size
