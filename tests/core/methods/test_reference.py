"""The engine against MNE, scipy, the papers' own programs, and plain loops."""

import mne
import numpy as np
import plain_reference as plain
import pytest
from helpers import AWAKE, erpwatch, summary_of, table
from scipy import signal

from erpwatch.core import shifted_correlations, slow_wave_index
from erpwatch.core.methods.quality import scalp_spread
from erpwatch.offline import replay

UNTOUCHED = {"component": "P3:300:550", "highpass_hz": 0, "lowpass_hz": 0, "reject": "off", "event": "square"}


@pytest.fixture(scope="module", params=["simulated", "EEGLAB"])
def recording(request, tmp_path_factory):
    """The shipped simulation's first 80 trials, and the 80 of EEGLAB's sample."""
    if request.param == "EEGLAB":
        return request.getfixturevalue("data") / "eeglab/eeglab_data.set"
    raw = mne.io.read_raw(AWAKE, verbose="error")
    raw.set_annotations(raw.annotations[:80]).crop(0, raw.annotations.onset[-1] + 2)
    raw.annotations.rename({"tone": "square"})
    raw.save(path := tmp_path_factory.mktemp("simulated") / "awake_raw.fif", verbose="error")
    return path


@pytest.fixture(scope="module")
def mne_epochs(recording):
    raw = mne.io.read_raw(recording, verbose="error")
    events = mne.events_from_annotations(raw, {"square": 1}, verbose="error")[0]
    return mne.Epochs(
        raw,
        events,
        tmin=-0.496 if raw.info["sfreq"] == 125 else -0.5,
        tmax=0.8,
        baseline=None,
        preload=True,
        verbose="error",
    )


@pytest.fixture(scope="module")
def cz(mne_epochs):
    """Times, the P3's samples, and the epochs in µV without and with the baseline."""
    times_ms, raw = mne_epochs.times * 1000, mne_epochs.get_data("Cz")[:, 0] * 1e6
    return (
        times_ms,
        plain.inside(times_ms, 300, 550),
        raw,
        raw - raw[:, plain.inside(times_ms, -200, 0)].mean(1)[:, None],
    )


@pytest.fixture(scope="module")
def untouched(recording, tmp_path_factory):
    folder = tmp_path_factory.mktemp("untouched") / "run"
    replay(recording, out=folder, final=False, **UNTOUCHED)
    live = [(folder / name).read_bytes() for name in ("trials.tsv", "summary.json")]
    erpwatch("report", folder)
    assert live == [(folder / name).read_bytes() for name in ("trials.tsv", "summary.json")]
    return folder


@pytest.mark.slow
def test_the_eeglab_p3_is_where_it_is_known_to_be(data, tmp_path):
    flags = ["--event", "square", "--response", "rt", "--channel", "cz", "--component", "P3:300:550"]
    erpwatch("replay", data / "eeglab/eeglab_data.set", *flags, "--out", tmp_path)
    square = summary_of(tmp_path)["conditions"]["square"]
    (p3,) = square["components"]
    assert square["trials"] == 80
    assert square["rejected"] <= 12
    assert abs(p3["peak_ms"] - 410) <= 16
    assert p3["peak_uv"] >= 26
    assert p3["p"] < 0.01
    assert len(square["epsilon"]) == len(square["ttv"]) == 30  # all but EOG1 and EOG2
    final = table(tmp_path / "final.tsv")
    assert final["rt_ms"].count() == square["answered"] == 74
    assert final["rt_ms"][1] == pytest.approx(1000 * (2.082407 - 1.695381), abs=8)
    assert square["channels"][0]["variability"]["rt_thirds"]["trials"] > 60


def test_each_live_row_equals_the_plain_reference(untouched, cz):
    times_ms, window, raw, corrected = cz
    rows, scores, in_force = table(untouched / "trials.tsv"), [], 0.7
    assert list(rows["label"][:10]) == ["warmup"] * 10
    assert rows["epsilon"][:9].isna().all()
    for i, row in rows[9:].iterrows():
        recent = slice(max(0, i - 49), i + 1)
        assert row["epsilon"] == pytest.approx(plain.epsilon(corrected[recent].mean(0), times_ms), abs=1e-6)
        assert row["ttv"] == pytest.approx(plain.ttv(raw[recent], times_ms), abs=1e-6)
        assert row["ttv_steady"] == pytest.approx(plain.steady_ttv(raw[recent], times_ms), abs=1e-4)
        assert row["prestim_sd_uv"] == pytest.approx(raw[i, times_ms <= 0].std(ddof=1))
        if i >= 10:
            if len(scores) >= 30 and len(scores) % 10 == 0:
                in_force = plain.threshold(scores, corrected[10:i, window], in_force if len(scores) > 30 else None)
            s, shift = plain.s_and_shift(corrected[i], corrected[:i].mean(0), window, 2)
            scores.append(s)
            assert (row["s"], row["shift_ms"], row["threshold"]) == pytest.approx(
                (s, shift * (times_ms[1] - times_ms[0]), in_force), abs=1e-6
            )
            assert row["label"] == ("efficient" if s <= in_force else "residual")


def test_whole_run_figures_of_an_unlabelled_channel_equal_the_plain_reference(untouched, mne_epochs):
    times_ms, raw = mne_epochs.times * 1000, mne_epochs.get_data("O1")[:, 0] * 1e6
    mean = raw.mean(0) - raw[:, plain.inside(times_ms, -200, 0)].mean()
    condition = summary_of(untouched)["conditions"]["square"]
    assert condition["epsilon"]["O1"] == pytest.approx(plain.epsilon(mean, times_ms))
    assert condition["ttv"]["O1"] == pytest.approx(plain.ttv(raw, times_ms))
    assert condition["rolling_ttv"]["O1"] == pytest.approx(plain.ttv(raw[-50:], times_ms))


@pytest.mark.slow
def test_a_channels_figures_do_not_depend_on_whether_it_is_labelled(data):
    one, other = (
        replay(data / "eeglab/eeglab_data.set", event="square", channel=name).summary for name in ("Cz", "O2")
    )
    for figure in ("epsilon", "ttv"):
        assert one["conditions"]["square"][figure] == pytest.approx(
            other["conditions"]["square"][figure], rel=1e-4, abs=1e-4
        )


def test_the_measurement_error_and_the_trials_needed_follow_from_the_sd(recording, cz):
    _, window, _, corrected = cz
    sd = corrected[:, window].mean(1).std(ddof=1)
    p3 = replay(recording, target_sme_uv=0.5, **UNTOUCHED).summary["conditions"]["square"]["components"][0]
    assert p3["sme_uv"] == pytest.approx(sd / np.sqrt(80), rel=1e-5)
    assert p3["trials_needed"] == np.ceil((sd / 0.5) ** 2) - 80


@pytest.mark.parametrize(("mode", "earlier"), [("last", slice(40, 60)), ("frozen", slice(0, 20))])
def test_template_modes(recording, cz, mode, earlier):
    _, window, _, corrected = cz
    trials = replay(recording, template=mode, template_trials=20, **UNTOUCHED).trials
    assert trials["s"][60] == pytest.approx(plain.s_and_shift(corrected[60], corrected[earlier].mean(0), window, 2)[0])


def test_final_labels_leave_one_out_and_include_the_warm_up(untouched, cz):
    _, window, _, corrected = cz
    final = table(untouched / "final.tsv")
    scores = [
        plain.s_and_shift(trial, np.delete(corrected, i, 0).mean(0), window, 2)[0] for i, trial in enumerate(corrected)
    ]
    np.testing.assert_allclose(final["s"], scores, atol=1e-6)
    assert set(final["threshold"]) == {plain.threshold(scores, corrected[:, window])}
    assert set(final["label"]) == {"efficient", "residual"}


def test_the_export_equals_mnes_epochs(untouched, mne_epochs):
    ours = mne.read_epochs(untouched / "trials-epo.fif", verbose="error")
    theirs = mne_epochs.copy().apply_baseline((-0.2, 0), verbose="error")
    assert ours.ch_names == theirs.ch_names
    assert list(ours.events[:, 0]) == list(theirs.events[:, 0])
    np.testing.assert_allclose(ours.times, theirs.times)
    # MNE rounds −200 ms to the nearest sample of its own; the window here is the samples within it.
    expected = (
        mne_epochs.get_data() - mne_epochs.get_data()[..., plain.inside(ours.times * 1000, -200, 0)].mean(-1)[..., None]
    )
    np.testing.assert_allclose(ours.get_data(), expected, atol=1e-10)
    np.testing.assert_allclose(ours.get_data(), theirs.get_data(), atol=1e-10)
    efficient = (table(untouched / "final.tsv")["label"] == "efficient").sum()
    assert ours["label_Cz_P3 == 'efficient'"].average().nave == efficient


def test_python_gives_epochs_and_evoked_from_a_raw(recording, mne_epochs):
    result = replay(mne.io.read_raw(recording, verbose="error"), **UNTOUCHED)
    expected = mne_epochs.average().apply_baseline((-0.2, 0), verbose="error")
    np.testing.assert_allclose(result.evoked("square").get_data("Pz"), expected.get_data("Pz"), atol=1e-12)
    assert len(result.epochs()) == len(result.final) == len(result.trials) == 80


def test_correlations_equal_those_of_fedorovs_program(data):
    reference = np.load(data / "reference/cz_trials.npz")
    epochs = reference["epochs_uv"]
    np.testing.assert_allclose(
        shifted_correlations(epochs, epochs.mean(0)[104:133], 104, 4), reference["template_r"], atol=1e-9
    )


def test_the_slow_wave_index_is_welchs():
    values = np.random.default_rng(0).normal(size=6000).cumsum()
    hz, power = signal.welch(values, 200, nperseg=800)
    expected = power[(hz >= 0.5) & (hz <= 4)].sum() / power[(hz >= 0.5) & (hz <= 30)].sum()
    assert slow_wave_index(values, 200) == pytest.approx(expected, rel=1e-5)


def test_the_spread_over_the_scalp():
    scalp = scalp_spread({"FP1": 2.0, "Fz": 4.0, "Cz": 10.0, "P7": 6.0, "O1": None})
    assert (scalp.sum_epsilon, scalp.n_m, scalp.front_back_ratio) == (22, 2, 0.5)
