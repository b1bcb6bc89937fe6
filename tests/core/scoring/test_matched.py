"""The matched detector, and what rests on it: contrasts, the share that responded, and responsive stretches."""

import detection
import figures
import numpy as np
import pytest
from helpers import RATE, passes, pink, raw_of, signal, summary_of, table, with_waves
from scipy import signal as scipy_signal
from scipy import stats

from erpwatch.core.methods.chance import auc_interval, responded_share
from erpwatch.core.methods.matched import causal_lowpass
from erpwatch.core.methods.responsive import ResponsiveModel, fall_since
from erpwatch.offline import replay
from erpwatch.offline.simulation.simulator import Participant

ONSETS = np.arange(2, 122, 1.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "live", "hindsight"),
    [("speller_a", 0.96, 0.97), ("speller_b", 0.96, 0.97), ("invaders", 0.89, 0.93), ("muse", 0.74, 0.755)],
)
def test_real_targets_are_told_from_non_targets_and_their_response_is_found(data, name, live, hindsight):
    for each, least in zip(detection.oddball(data, name), (live, hindsight), strict=True):
        (contrast,) = each.summary.contrasts
        assert contrast.auc == pytest.approx(detection.contrast_auc(each, accepted_only=True))
        assert contrast.auc >= least
        assert 0.5 < contrast.auc_low < contrast.auc < contrast.auc_high
        assert each.summary.conditions["target"].response_found
    rows = [row for row in each.rows if (row.condition, row.component) == ("target", "response")]
    assert detection.ever_said_to_weaken(rows, 20) <= 0.1


def test_nearly_every_eeglab_trial_responded_although_many_are_residual(data):
    for each in detection.both_passes(detection.load(data, "eeglab"), component="P3:300:550"):
        (p3,) = each.summary.conditions["target"].components
        assert p3.responded_share_low >= 0.75
        assert p3.efficient_rate < p3.responded_share_low
        assert p3.residual_share_low > 0.5
        assert sum(row.responsive < 0.5 for row in each.rows if row.responsive is not None) <= 3
        assert p3.weakened_since_trial is None
    for share, area in detection.with_empty_markers(data):
        assert abs(share - 0.5) <= 0.15
        assert area >= 0.92


def test_the_tables_and_the_summaries_agree(tmp_path):
    onsets = np.arange(2, 62) * RATE
    data = signal(64, onsets[::2])
    data[onsets[40] + 50 : onsets[40] + 90, 0] += 900
    raw = raw_of(data, ["Cz", "Pz"], [(onset, "ab"[n % 2] if n else "c") for n, onset in enumerate(onsets)])
    result = replay(raw, out=tmp_path, contrast="a-b", component=["P3:200:400", "late:600:700"], detector="matched")
    assert list(table(tmp_path / "final.tsv"))[-14:] == [
        "slow_wave",
        "rt_ms",
        "matched_p",
        "matched_evidence",
        "mean_uv",
        "blink_ms",
        "delay_ms",
        "arousal",
        "sigma_db",
        "slow_phase_deg",
        "distortion",
        "level",
        "epsilon_steady",
        "ttv_steady",
    ]
    for prefix, trials, name in (("", "trials.tsv", "summary.json"), ("final_", "final.tsv", "final.json")):
        rows, contrasts, summary = (
            table(tmp_path / trials),
            table(tmp_path / f"{prefix}contrasts.tsv"),
            summary_of(tmp_path, name),
        )
        assert list(contrasts) == ["onset", "sample", "trial", "condition", "contrast", "component", "evidence", "p"]
        assert list(contrasts["trial"]) == list(np.repeat(np.arange(2, 61), 2))
        assert contrasts["evidence"].count() == (2 * 59 if prefix else 2 * 39)  # live: once both sides have 10
        assert rows["label"][80] == "rejected"
        assert contrasts.query("trial == 41")["evidence"].notna().all()
        np.testing.assert_allclose(getattr(result, f"{prefix}contrasts")["evidence"], contrasts["evidence"], atol=1e-6)
        assert rows["p"].equals(rows["matched_p"])
        assert rows["evidence"].equals(rows["matched_evidence"])
        own, p3 = rows.query("condition == 'a' and component == 'P3'"), summary["conditions"]["a"]["components"][0]
        assert p3["matched_auc"] == pytest.approx(1 - own["matched_p"].mean(), abs=1e-6)
        assert p3["mean_uv"] == pytest.approx(own["mean_uv"].mean()) == pytest.approx(11.7, abs=1)  # 20 µV · 0.585
        assert summary["contrasts"][0]["auc"] > 0.95
        assert not summary["conditions"]["c"]["response_found"]
    assert result.final_summary == summary


@pytest.mark.slow
def test_a_trials_own_condition_does_not_enter_its_live_score():
    data, codes = with_waves(pink(125, 2), ONSETS[::2], 15), list("ab" * 40)
    scores = [
        passes(data, ONSETS, ("Cz", "Pz"), [*codes[:-1], last], contrast="a-b")[0].contrast_rows[-1] for last in "ab"
    ]
    assert scores[0].evidence == pytest.approx(scores[1].evidence, abs=0.02)
    assert scores[0].condition != scores[1].condition


def test_nothing_past_the_windows_end_is_looked_at():
    data = with_waves(pink(125, 2), ONSETS, 15)
    changed = data.copy()
    changed[round(100 * ONSETS[-1]) + 46 :] += 8
    one, other = (passes(d, ONSETS, ("Cz", "Pz"), component="P3:250:450")[0].rows[-1] for d in (data, changed))
    assert one.matched_evidence == other.matched_evidence is not None
    assert one.s != other.s


def test_no_epoch_is_scored_by_a_template_that_it_or_its_neighbours_helped_to_make():
    """With many channels an epoch's likeness to itself would dwarf chance."""
    names, onsets = [f"A{n}" for n in range(12)], np.sort(np.random.default_rng(0).uniform(12, 58, 250))
    for each in passes(pink(60, 12), onsets, names, discover=False):
        assert np.mean([row.matched_p for row in each.rows if row.matched_p]) == pytest.approx(0.5, abs=0.1)


def test_it_holds_up_at_256_channels_with_a_dead_and_a_wild_one():
    rng = np.random.default_rng(0)
    data = pink(95, 20) @ rng.normal(size=(20, 256)) / 4 + rng.normal(0, 2, (9500, 256))
    data = with_waves(data, ONSETS[:60:2], 6, weights=rng.normal(size=256))
    data[:, 7], data[:, 9] = 0, rng.normal(0, 3000, 9500)
    live = passes(data, ONSETS[:60], [f"A{n}" for n in range(256)], "ab" * 30, contrast="a-b", discover=False)[0]
    assert live.summary.contrasts[0].auc > 0.95


def test_its_lowpass_is_scipys_butterworth_but_for_the_mains():
    taps = causal_lowpass(16, 500)
    expected = scipy_signal.lfilter(*scipy_signal.butter(4, 16, fs=500), np.eye(len(taps))[0])
    np.testing.assert_allclose(taps, expected, atol=0.01 * expected.max())
    assert np.abs(scipy_signal.freqz(taps, worN=[50, 60], fs=500)[1]).max() < 1e-9


def test_the_responded_share_and_its_bound():
    bound = stats.binomtest(6, 80, alternative="less").proportion_ci().high
    assert responded_share(6, 80) == pytest.approx((0.85, 1 - 2 * bound))
    assert responded_share(50, 80) == (0, 0)


def test_the_aucs_interval_holds_the_truth_and_is_never_a_point():
    rng, truth = np.random.default_rng(0), stats.norm.cdf(1 / np.sqrt(2))
    intervals = [auc_interval(rng.normal(1, 1, 30), rng.normal(0, 1, 150))[1:] for _ in range(300)]
    assert 0.92 <= np.mean([low <= truth <= high for low, high in intervals]) <= 0.995
    auc, low, high = auc_interval(np.arange(10, 20), np.arange(10))
    assert auc == high == 1
    assert low < 0.9


def test_in_hindsight_the_aucs_interval_allows_for_leaving_one_out():
    (contrast,) = (final := passes(pink(125), ONSETS, codes="ab" * 40, contrast="a-b")[1]).summary.contrasts
    evidence = np.array([row.evidence for row in final.contrast_rows])
    _, low, high = auc_interval(evidence[::2], evidence[1::2])
    assert (contrast.auc_high - contrast.auc_low) / (high - low) == pytest.approx(np.sqrt(2), rel=0.07)


def test_a_steady_weak_response_does_not_come_and_go_and_silence_stays_silent():
    model, noise = ResponsiveModel(1.3, 50), np.random.default_rng(0).normal(size=(10, 300))
    assert np.mean([model.smoothed(run + 0.6) > 0.5 for run in noise]) > 0.97
    assert np.mean([model.smoothed(run) > 0.5 for run in noise]) < 0.02


def test_smoothing_equals_the_sum_over_all_paths():
    model, evidence = ResponsiveModel(1.3, 10), np.array([0.3, 2.0, -0.8, 1.6])
    paths = np.indices([len(model.start)] * 4).reshape(4, -1).T
    weights = (model.start @ model._transitions)[paths[:, 0]] * model._transitions[paths[:, :-1], paths[:, 1:]].prod(
        axis=1
    )
    weights *= np.prod([model._likelihoods(value)[paths[:, n]] for n, value in enumerate(evidence)], axis=0)
    np.testing.assert_allclose(model.smoothed(evidence), weights @ (model._means[paths] > 0) / weights.sum())


@pytest.mark.slow
def test_drifting_off_is_seen_within_15_trials_and_so_is_coming_back():
    rows, _, truth = figures.label_simulation(Participant(channels=8), component="P3:250:450")
    rows = [row for row in rows if row.matched_evidence is not None]
    evidence, off = np.array([row.matched_evidence for row in rows]), [n for n, t in truth.items() if not t.attending]
    said = [row.trial for end, row in enumerate(rows, 1) if fall_since(evidence[:end]) is not None]
    assert off[0] < said[0] <= off[0] + 15
    assert off[-1] - 2 <= said[-1] <= off[-1] + 15
    assert next(row.trial for row in rows if row.trial >= off[0] and row.responsive < 0.5) <= off[0] + 15
