"""Changing the settings of a replay that is being watched, and windows that were chosen after seeing the data."""

import threading

import numpy as np
import pytest
from helpers import ONSETS, RATE, passes, pink, raw_of, signal, table, with_waves

from erpwatch.core.inputs import Action
from erpwatch.offline import replay
from erpwatch.offline.plan import make_plan
from erpwatch.offline.replaying import run_replay
from erpwatch.run.changes.change import ChangeRequest
from erpwatch.run.outputs.output import Output


class User(Output):
    """Does each of `script`'s things once so many seconds have been replayed."""

    def __init__(self, script):
        self._script = dict(script)

    def open(self, run):
        self._remote = run.remote

    def progress(self, samples):
        for at in [at for at in self._script if at * RATE <= samples]:
            thing = self._script.pop(at)
            (self._remote.change if isinstance(thing, ChangeRequest) else self._remote.control)(thing)


@pytest.mark.slow
def test_changes_in_a_paced_replay_are_kept_and_made_again(tmp_path):
    raw = raw_of(signal(64, ONSETS), ["Cz", "Pz"], [(onset, "x") for onset in ONSETS])
    raw.save(path := tmp_path / "a_raw.fif", verbose="error")
    script = {
        10: Action("restart"),
        20: ChangeRequest({"channel": "Pz", "post_ms": 1900}),
        40: ChangeRequest({"event": "tone=x"}, undo_restart=True),
    }
    plan = make_plan([path], {"speed": 1000, "component": "P3:200:400"})
    final = run_replay(plan, tmp_path / "run", [User(script)], threading.Event()).final.result()
    rows = table(tmp_path / "run/trials.tsv")
    assert list(rows["sample"]) == list(ONSETS)
    assert list(dict.fromkeys(rows["condition"] + rows["channel"])) == ["xCz", "xPz", "tonePz"]
    expected = replay(path, event="tone=x", channel="Pz", post_ms=1900, component="P3:200:400")
    np.testing.assert_allclose(rows["s"][-5:], expected.trials["s"][-5:], atol=1e-6)
    np.testing.assert_allclose([row.s for row in final.rows], expected.final["s"])
    replay(tmp_path / "run", out=tmp_path / "again", final=False)
    assert (tmp_path / "again/trials.tsv").read_bytes() == (tmp_path / "run/trials.tsv").read_bytes()


@pytest.mark.slow
def test_a_window_put_on_the_largest_wave_of_noise_is_found_only_if_it_counts_as_set_beforehand():
    onsets, codes, found = np.arange(2, 62, 1.5), "ab" * 20, {(): 0, ("wave",): 0}
    for seed in range(8):
        data = np.random.default_rng(seed).normal(0, 10, (6400, 1))  # white, so that the epoch has many windows
        at = passes(data, onsets, codes=codes, contrast="a-b", wavelet=False)[1].summary.contrasts[0].peak_ms
        chosen = {"contrast": "a-b", "component": f"wave:{min(at, 790) - 11}:{min(at + 11, 800)}", "wavelet": False}
        for post_hoc in found:
            final = passes(data, onsets, codes=codes, **chosen, post_hoc=post_hoc)[1].summary
            found[post_hoc] += final.contrasts[0].windows[0].p <= 0.05
    assert found[()] >= 4
    assert found["wave",] <= 1


def test_a_post_hoc_component_has_the_p_of_a_moved_one_and_no_test_over_the_scalp():
    onsets = np.arange(2, 82, 2.0)
    data = with_waves(pink(84), onsets, 8)
    set_first, post_hoc = (
        passes(data, onsets, component="P3:300:400", post_hoc=names)[1].summary.conditions["x"].components[0]
        for names in ((), "P3")
    )
    assert post_hoc.p > 4 * set_first.p  # it allows for 8 times as long a span, and for both signs
    assert post_hoc.found == post_hoc.found_on_channel
