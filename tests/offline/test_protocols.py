"""The shipped protocols, on ERP CORE's real event logs and on simulated ones, by every way of running them."""

import html
import tomllib

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import RATE, erpwatch, pink, raw_of, refusal, summary_of, table, with_waves

from erpwatch import replay
from erpwatch.offline.plan import make_plan
from erpwatch.offline.replaying import count_rules
from erpwatch.protocols import FOLDER

NAMES = ["FCz", "CPz", "Pz", "C3", "C4", "PO7", "PO8", "P9", "P10", "FP1", "HEOG_left", "HEOG_right"]
SCREEN = 0.026  # seconds


def protocol(name):
    return tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def log_of(data, task):
    log = pd.read_csv(data / f"erp_core/sub-001_task-{task}_events.tsv", sep="\t")
    log = log.assign(code=pd.to_numeric(log["value"], errors="coerce")).dropna(subset="code").astype({"code": int})
    log["sample"] = np.round((log["onset"] - log["onset"].min() + 3) * 500).astype(int)
    return log.assign(seen=log["sample"] / 500 + SCREEN * (log["trial_type"] == "stimulus"))


def counted(log, is_own, is_other, low, high):
    """How many markers have another from `low` to `high` seconds after them."""
    others = [row.seen for row in log.itertuples() if is_other(row.code)]
    own = [row.seen for row in log.itertuples() if is_own(row.code)]
    return sum(any(low <= round(other - time, 6) <= high for other in others) for time in own)


def answered(is_own, latest=1.0):
    return lambda log: counted(log, is_own, lambda code: code == 201, 0.2, latest)


def pressed(is_own):
    return lambda log: counted(log, lambda code: code > 100 and is_own(str(code)), lambda code: code < 100, -1, -0.2)


# From the meaning of each digit of ERP CORE's codes, and not from the protocols' lists.
RECIPES = {
    ("n170", "N170"): [answered(lambda code, first=first: 0 <= code - first < 40) for first in (1, 41, 101, 141)],
    ("mmn", "MMN"): [
        lambda log: sum(log["code"] == 70),
        lambda log: sum((log["code"] == 80) & (log["code"].shift() == 80)),
    ],
    ("n2pc", "N2pc"): [answered(lambda code, side=side: code // 10 % 10 == side) for side in (1, 2)],
    ("n400", "N400"): [answered(lambda code, first=first: code // 10 == first, 1.5) for first in (22, 21)],
    ("p3", "P3"): [answered(lambda code, same=same: code < 100 and (code % 11 == 0) == same) for same in (True, False)],
    ("lrp", "flankers"): [pressed(lambda digits, hand=hand: digits[0] == digits[2] == hand) for hand in "12"],
    ("ern", "flankers"): [
        pressed(lambda digits, right=right: (digits[0] == digits[2]) == right) for right in (False, True)
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "task"), RECIPES)
def test_each_protocol_takes_the_trials_of_its_recipe(data, name, task):
    log = log_of(data, task)
    noise = np.random.default_rng(0).normal(0, 10, (log["sample"].max() + 2500, len(NAMES)))
    raw = raw_of(noise, NAMES, [(row.sample, str(row.code)) for row in log.itertuples()], 500)
    counts = [count.trials for count in count_rules(make_plan([raw], protocol(name)))]
    assert counts == [recipe(log) for recipe in RECIPES[name, task]]
    assert min(counts) > 20


def flankers(trials, seed=0):
    """Markers, and EEG in which each press has a contralateral wave of −6 µV, and each error one of −15 µV at FCz."""
    rng, markers = np.random.default_rng(seed), []
    eeg = pink(2 * trials + 3, len(NAMES), seed, sd=2, rate_hz=RATE)
    for n in range(1, trials + 1):
        direction, is_error, after = 1 + n % 2, n % 5 < 2, 0.1 if n % 11 == 0 else rng.uniform(0.3, 0.7)
        hand, at = 3 - direction if is_error else direction, round((2 * n + after) * RATE)
        markers += [(2 * n * RATE, f"1{direction}"), (at, f"{hand}1{direction}")]
        for site, uv, peak in (("C4" if hand == 1 else "C3", -6, -0.05), ("FCz", -15 * is_error, 0.05)):
            eeg = with_waves(eeg, [at / RATE], uv, peak, 0.05, np.equal(NAMES, site), RATE)
    return eeg, markers


@pytest.fixture(scope="module")
def lrp(tmp_path_factory):
    folder, (eeg, markers) = tmp_path_factory.mktemp("lrp"), flankers(55)
    raw_of(eeg, NAMES, markers).save(folder / "flankers_raw.fif", verbose="error")
    erpwatch("protocol", "LRP", "--out", folder)
    said = erpwatch("replay", "flankers_raw.fif", "--config", "lrp.toml", "--out", "run", cwd=folder).stdout
    return folder, said


MEAN_OF_PEAK = 0.856  # of a Gaussian, within one SD of its peak


@pytest.mark.slow
def test_the_lrp_is_contralateral_less_ipsilateral(lrp):
    (window,) = summary_of(lrp[0] / "run", "final.json")["contrasts"][0]["windows"]
    assert window["low"] < -6 * MEAN_OF_PEAK < window["high"] < -3
    assert window["found"]


@pytest.mark.slow
def test_the_contrast_is_the_headline_and_no_condition_has_its_component(lrp):
    report = html.unescape((lrp[0] / "run/report.html").read_text(encoding="utf-8"))
    for text in (lrp[1].split("\ncontra_less_ipsi:")[1], report.split("Findings")[1]):
        assert text.index("in the LRP window, -100 to 0 ms") < text.index("left_hand:")
        assert "an LRP" not in text


@pytest.mark.slow
def test_the_methods_paragraph_states_the_protocol(lrp):
    methods = html.unescape((lrp[0] / "run/report.html").read_text(encoding="utf-8")).split("Methods")[-1]
    stated = ["forwards and backwards", "C3_C4 = (C3 - C4) / 2", "the mean of -800 to -600 ms", "other than responses"]
    stated += ["preceded by 11,21 within 200 to 1000 ms", "contra_less_ipsi = right_hand - left_hand", "Welch"]
    assert [words for words in stated if words not in methods] == []


@pytest.mark.slow
def test_the_export_has_the_derived_channel_the_contrast_and_the_baseline(lrp):
    evoked = mne.read_evokeds(lrp[0] / "run/evoked-ave.fif", "contra_less_ipsi", verbose="error")
    (window,) = summary_of(lrp[0] / "run", "final.json")["contrasts"][0]["windows"]
    assert evoked.copy().crop(-0.1, 0).get_data("C3_C4", "uV").mean() == pytest.approx(window["mean_uv"], abs=1e-3)
    assert mne.read_epochs(lrp[0] / "run/trials-epo.fif", verbose="error").baseline == pytest.approx((-0.8, -0.6))


@pytest.mark.slow
def test_inspect_counts_each_rules_trials_and_says_why_the_rest_fell_out(lrp):
    said = erpwatch("inspect", "flankers_raw.fif", "--config", "lrp.toml", cwd=lrp[0]).stdout
    trials = summary_of(lrp[0] / "run")["conditions"]["right_hand"]["trials"]
    assert f"right_hand = 212,222 after 12,22 within 200..1000: {trials} trials of {trials + 1} markers" in said
    assert '1 left out by "after 12,22 within 200..1000", where there was: 12 too near (1)' in said


@pytest.mark.slow
def test_a_cohort_has_each_participants_contrast(lrp, tmp_path):
    (tmp_path / "study.csv").write_text(f"participant,group,recording\nann,all,{lrp[0] / 'flankers_raw.fif'}", "utf-8")
    erpwatch("cohort", "study.csv", "--config", lrp[0] / "lrp.toml", "--out", "out", cwd=tmp_path)
    values = table(tmp_path / "out/cohort.tsv").query("condition == 'contra_less_ipsi'").set_index("measure")["value"]
    (window,) = summary_of(lrp[0] / "run", "final.json")["contrasts"][0]["windows"]
    assert [values["mean_uv"], values["sme_uv"]] == pytest.approx([window["mean_uv"], window["sme_uv"]], rel=1e-3)


@pytest.mark.slow
def test_the_command_lists_the_protocols_and_overwrites_no_file(lrp):
    assert [line.split()[0] for line in erpwatch("protocol").stdout.splitlines()] == sorted(n for n, _ in RECIPES)
    assert "is there already" in refusal("protocol", "ern", "--out", lrp[0] / "lrp.toml")
    assert tomllib.loads((lrp[0] / "lrp.toml").read_text(encoding="utf-8")) == protocol("lrp")


def test_a_rule_that_cannot_be_read_is_refused_before_anything_is_recorded(tmp_path):
    assert '"than" may be meant' in refusal("live", "--condition", "a = 1 than 2", "--out", tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("chunk", "lag"), [(37, 0), (250, 3)], ids=["in time", "late markers"])
def test_over_lsl_the_ern_protocol_gives_the_replays_trials_and_labels(rig, chunk, lag):
    eeg, markers = flankers(40)
    eeg, waiting = eeg.astype(np.float32), list(markers)
    rig.open_eeg(NAMES)
    rig.markers = rig.outlet("markers")
    rig.launch("--config", FOLDER / "ern.toml")
    rig.connected(rig.markers, rig.eeg)
    for block in range(0, len(eeg) + 6 * RATE, 6 * RATE):
        while waiting and waiting[0][0] < block + (6 - lag) * RATE:
            sample, code = waiting.pop(0)
            rig.markers.push_sample([code], rig.start + sample / RATE)
        rig.wait_until_recorded()
        for start in range(block, min(block + 6 * RATE, len(eeg)), chunk):
            samples = np.arange(start, min(start + chunk, block + 6 * RATE, len(eeg)))
            rig.eeg.push_chunk(eeg[samples], list(rig.start + samples / RATE))
        if lag:
            rig.wait_until_recorded()
    live, replayed = rig.end(), replay(raw_of(eeg.astype(float), NAMES, markers), **protocol("ern")).trials
    assert len(live) == 40 - 40 // 11
    for column in ("sample", "condition", "label"):
        assert list(live[column]) == list(replayed[column])
    np.testing.assert_allclose(live[["s", "matched_p"]], replayed[["s", "matched_p"]], atol=1e-3)
