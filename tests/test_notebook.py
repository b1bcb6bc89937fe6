"""What someone in a notebook meets: names, completion, help and reprs."""

import doctest
import io
import subprocess
import sys
from dataclasses import fields, is_dataclass
from rlcompleter import Completer

import mne
import numpy as np
import pytest

import erpwatch
import erpwatch.core
import erpwatch.offline
from erpwatch.core.results import EarlyVerdict, TrialResult
from erpwatch.core.summary import Estimate, Summary
from erpwatch.replay_data import FOLDER

DOCUMENTED = [
    *(getattr(erpwatch.core, name) for name in erpwatch.core.__all__),
    erpwatch.offline.replay,
    erpwatch.offline.Replay,
    EarlyVerdict,
    Summary,
]


@pytest.fixture(scope="module")
def result():
    return erpwatch.replay(FOLDER / "awake.fif", event="tone", component="P3:250:450")


def nested_results(value):
    if is_dataclass(value):
        yield value
        value = tuple(getattr(value, field.name) for field in fields(value))
    if isinstance(value, dict | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from nested_results(item)


def test_the_main_names_are_at_the_top():
    assert erpwatch.replay is erpwatch.offline.replay
    assert erpwatch.Monitor is erpwatch.core.Monitor
    assert erpwatch.Settings is erpwatch.core.Settings
    assert erpwatch.__all__ == ["Monitor", "Settings", "replay"]


@pytest.mark.parametrize("module", [erpwatch, erpwatch.core, erpwatch.offline])
def test_completion_offers_the_public_names_and_no_others(module):
    offered = Completer({"module": module}).attr_matches("module.")
    assert {match.removeprefix("module.").rstrip("()") for match in offered} == set(module.__all__)


@pytest.mark.parametrize("module", [erpwatch, erpwatch.core, erpwatch.offline])
def test_an_unknown_name_is_an_attribute_error(module):
    with pytest.raises(AttributeError, match=f"{module.__name__} attribute relpay"):
        _ = module.relpay


def test_help_imports_neither_numpy_nor_scipy():
    command = [sys.executable, "-X", "importtime", "-m", "erpwatch", "--help"]
    lines = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy"}


@pytest.mark.parametrize("public", DOCUMENTED, ids=lambda public: public.__name__)
def test_the_example_in_each_docstring_runs(public, monkeypatch):
    # MNE also prints its warnings when its logger has a file handler, and pytest gives it one.
    monkeypatch.setattr(mne.utils.logger, "handlers", [])
    example = doctest.DocTestParser().get_doctest(public.__doc__, {}, public.__name__, None, None)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_a_summary_and_everything_in_it_print_in_a_few_lines():
    monitor = erpwatch.Monitor([f"E{number}" for number in range(40)], 250, erpwatch.Settings(channel="E7"))
    for second in range(2, 40):
        monitor.add_marker("tone", time=second)
    monitor.add_samples(np.random.default_rng(0).normal(0, 10, (42 * 250, 40)))
    summary = monitor.summary()
    assert "conditions={'tone': ConditionSummary(trials=38, ...)}" in repr(summary)
    assert max(len(repr(each)) for each in nested_results(summary)) < 1500


def test_a_repr_leaves_out_what_is_none():
    assert repr(Estimate(1 / 3, trials=12)) == "Estimate(value=0.333333, trials=12)"
    assert repr(TrialResult(2.0, 500, 1, "tone", "Cz", "P3", "warmup")) == (
        "TrialResult(onset=2, sample=500, trial=1, condition='tone', channel='Cz', component='P3', label='warmup')"
    )


def test_a_replay_prints_its_trials_and_channels(result):
    assert repr(result) == f"<Replay | trials: tone ({result.trials['trial'].nunique()}) | labelled channels: Cz>"


def test_the_plot_shows_the_mean_of_the_accepted_trials(result):
    figure = result.plot()
    figure.savefig(io.BytesIO(), format="png")
    accepted = (result.final["label"] != "rejected").sum()
    titles = [figure.axes[0].get_title(side) for side in ("left", "center")]
    assert f"Mean of {accepted} trials" in titles


def test_a_plot_without_accepted_trials_says_so():
    raw = mne.io.RawArray(np.random.default_rng(0).normal(0, 1e-5, (1, 2500)), mne.create_info(["Cz"], 250, "eeg"))
    cut_off = erpwatch.replay(raw, mne_events=np.array([[2490, 0, 1]]))
    with pytest.raises(erpwatch.core.InputError, match="no trial was accepted"):
        cut_off.plot()
