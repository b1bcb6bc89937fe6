"""The settings that decide whether there is a response do what their descriptions say."""

from functools import cache
from itertools import groupby

import numpy as np
import pytest
from scipy.stats import norm
from small_runs import RATE, recording, rows_and_summary, rows_of


@pytest.mark.parametrize("column", ["p", "matched_p"])
def test_there_is_no_p_with_fewer_null_epochs_than_null_min(column):
    """Two are cut a second, from 0.5 s on, and each ends 0.8 s later.

    So 2 · (30 − 1.3) = 57.4 have ended by the 15th onset, at 30 s, and 61.4 by the 16th.
    """
    rows = rows_of(*recording([20] * 18), null_min=60)
    assert [row.trial for row in rows if getattr(row, column) is not None] == [16, 17, 18]


@pytest.mark.parametrize(("first", "silent", "found_at"), [(13, 0, 13), (27, 0, 27), (24, 24, 48)])
def test_components_are_searched_for_at_discover_first_trials_and_at_twice_that(first, silent, found_at):
    """A wave of 60 µV is found at the first look after the trials that lack it."""
    data, onsets = recording([0] * silent + [60] * (found_at + 2 - silent))
    _, summary = rows_and_summary(data, onsets, component=(), discover_first=first)
    assert {component.found_at_trial for component in summary.components if component.discovered} == {found_at}


@pytest.mark.parametrize(("rate_hz", "last_ms"), [(10, 400), (20, 450), (100, 490)])
def test_the_matched_detector_samples_an_epoch_at_matched_rate_hz(rate_hz, last_ms):
    """The window ends at 490 ms, so its last sample is at the last multiple of 1 / rate up to then."""
    data, onsets = recording([20] * 13)

    def evidence_if_changed_from(ms):
        changed = data.copy()
        changed[onsets[-1] + ms * RATE // 1000 :] += 500
        return rows_of(changed, onsets, component="P3:200:490", matched_rate_hz=rate_hz)[-1].matched_evidence

    unchanged = evidence_if_changed_from(1000)
    assert evidence_if_changed_from(last_ms + 10) == pytest.approx(unchanged, abs=1e-6)
    assert evidence_if_changed_from(last_ms) != pytest.approx(unchanged, abs=1e-4)


def test_matched_rank_is_accepted_and_changes_no_row():
    data, onsets = recording([20] * 14)
    rows = rows_of(data, onsets, matched_rank=7)
    assert rows[-1].matched_p is not None
    assert rows == rows_of(data, onsets)


def test_the_matched_template_forgets_all_but_the_last_kept_trials():
    """The wave turns over after 75 trials. The last 50 trials' mean then has the new sign, and that of all the old."""
    rows = rows_of(*recording([40] * 75 + [-40] * 55, interval=1.4), kept_trials=50)
    assert min(row.matched_evidence for row in rows[-5:]) > 0


@cache
def fitful():
    """The response comes and goes, in stretches of several lengths."""
    return recording([40] * 26 + [0] * 12 + [40] * 5 + [0] * 10, interval=1.4, seed=4)


def responsive_by_loop(evidence, responsive_evidence=1.3, responsive_trials=50):
    """The forward algorithm. A state is a kind of run, the multiple of the usual evidence, and whether it responds."""
    prior = {("steady", 0, False): 1 / 4}
    prior |= {("steady", size, True): 1 / 16 for size in (0.35, 0.6, 1, 2)}
    prior |= {("fitful", size, on): 1 / 16 for size in (0.3, 0.6, 1, 2) for on in (False, True)}
    beliefs, probabilities = prior, []
    for value in evidence:
        weights = {}
        for state in prior:
            kind, size, on = state
            belief = beliefs[state]
            if kind == "fitful":
                belief += (beliefs[kind, size, not on] - belief) / responsive_trials
            belief += (prior[state] - belief) / 300
            log_ratio = norm.logpdf(value, size * responsive_evidence) - norm.logpdf(value) if on else 0
            weights[state] = belief * np.exp(np.clip(log_ratio, -3, 3))
        beliefs = {state: weight / sum(weights.values()) for state, weight in weights.items()}
        probabilities.append(sum(belief for (*_, on), belief in beliefs.items() if on))
    return probabilities


@pytest.mark.parametrize(("name", "value"), [("responsive_evidence", 3), ("responsive_trials", 4)])
def test_the_hidden_markov_model_goes_by_its_settings(name, value):
    rows = [row for row in rows_of(*fitful(), **{name: value}) if row.matched_evidence is not None]
    expected = responsive_by_loop([row.matched_evidence for row in rows], **{name: value})
    assert len(rows) > 30
    assert [row.responsive for row in rows] == pytest.approx(expected, abs=1e-6)


@cache
def responsive_runs():
    """The first and last onset, and the length, of each run of trials with `responsive` above 0.5."""
    rows = [row for row in rows_of(*fitful()) if row.responsive is not None]
    runs = [list(run) for responding, run in groupby(rows, lambda row: row.responsive > 0.5) if responding]
    return [(run[0].onset, run[-1].onset, len(run)) for run in runs]


def listed_stretches(stretch_trials):
    _, summary = rows_and_summary(*fitful(), stretch_trials=stretch_trials)
    return [(stretch.start, stretch.end, stretch.trials) for stretch in summary.stretches]


def test_a_stretch_of_just_stretch_trials_is_listed():
    shortest = min(trials for *_, trials in responsive_runs())
    assert shortest < 10, "the recording must have a stretch that the default leaves out"
    assert listed_stretches(shortest) == responsive_runs()


def test_a_stretch_one_trial_short_of_stretch_trials_is_not_listed():
    longest = max(trials for *_, trials in responsive_runs())
    assert longest >= 10, "the recording must have a stretch that the default lists"
    assert listed_stretches(longest + 1) == []
