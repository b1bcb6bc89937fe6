"""Single trials against a rating or a reaction time."""

import numpy as np
import pandas as pd
import pytest
from helpers import raw_of
from scipy.stats import spearmanr
from small_runs import PLAIN, RATE, recording

from erpwatch.core import InputError
from erpwatch.offline import replay

RATINGS = np.random.default_rng(0).integers(1, 10, 40).astype(float)


def rated(folder, delay=0.0, text=None, **settings):
    """Each wave grows with its rating. A cue without a rating comes just before each stimulus."""
    data, onsets = recording(6 * RATINGS)
    rows = pd.DataFrame({"onset": onsets / RATE - delay, "trial_type": "x", "rating": RATINGS})
    rows.loc[3, "rating"] = np.nan
    rows = pd.concat([rows, pd.DataFrame({"onset": onsets / RATE - delay + 0.03, "trial_type": "cue", "rating": 99})])
    path = folder / "events.tsv"
    path.write_text((text or str)(rows.to_csv(sep="\t", index=False, na_rep="n/a")), encoding="utf-8")
    settings = PLAIN | {"events": path, "event": "x", "covariate": "rating", "marker_delay_ms": 1000 * delay} | settings
    return replay(raw_of(data, ["Cz"], rate_hz=RATE), **settings)


@pytest.mark.parametrize("delay", [0.0, 0.03, 1.2])
def test_each_trial_has_its_own_rows_value_however_its_marker_is_moved(tmp_path, delay):
    final = rated(tmp_path, delay).final
    assert list(final)[-5:] == ["distortion", "rating", "level", "epsilon_steady", "ttv_steady"]
    np.testing.assert_array_equal(final["rating"], np.where(np.arange(40) == 3, np.nan, RATINGS))


@pytest.mark.slow
def test_the_correlations_are_scipys_and_reach_the_report_and_the_export(tmp_path):
    result = rated(tmp_path, out=tmp_path / "run")
    (component,) = result.final_summary["conditions"]["x"]["components"]
    found = {own["measure"]: own for own in component["covariates"]}
    assert list(found) == ["amplitude_uv", "latency_ms", "width_ms", "mean_uv", "prestim_sd_uv"]
    for measure, own in found.items():
        rows = result.final.dropna(subset=["rating", measure])
        assert (own["rho"], own["p"]) == pytest.approx(tuple(spearmanr(rows["rating"], rows[measure])), rel=1e-5)
        assert own["low"] < own["rho"] < own["high"]
    assert found["amplitude_uv"]["low"] > 0.5
    assert found["prestim_sd_uv"]["low"] < 0 < found["prestim_sd_uv"]["high"]
    np.testing.assert_allclose(result.final["distortion"], component["mean_width_ms"] / result.final["width_ms"], 1e-6)
    assert "Spearman" in (tmp_path / "run/report.html").read_text("utf-8")
    assert list(result.epochs().metadata["rating"][:3]) == list(RATINGS[:3])
    assert replay(raw_of(recording(6 * RATINGS)[0], ["Cz"], [(200, "x")], RATE)).final.columns[-4] == "distortion"


def test_a_covariate_keeps_a_name_that_a_newer_column_has_too(tmp_path):
    final = rated(tmp_path, text=lambda text: text.replace("rating", "level"), covariate="level").final
    assert list(final["level"][:3]) == list(RATINGS[:3])
    assert list(final)[-3] == "erpwatch_level"


def test_a_table_as_a_european_spreadsheet_saves_it_gives_the_same_values(tmp_path):
    final = rated(tmp_path, text=lambda text: "\ufeff" + text.replace("\t", ";").replace(".", ",")).final
    assert list(final["rating"][:3]) == list(RATINGS[:3])


def test_the_reaction_time_is_a_covariate_without_a_table():
    data, onsets = recording(6 * RATINGS)
    markers = [
        *((at, "x") for at in onsets),
        *((at + 120 - 5 * int(r), "key") for at, r in zip(onsets, RATINGS, strict=True)),
    ]
    result = replay(raw_of(data, ["Cz"], markers, RATE), response="key", covariate="rt_ms", **PLAIN)
    assert list(result.final).count("rt_ms") == 1
    assert result.final_summary["conditions"]["x"]["components"][0]["covariates"][0]["high"] < -0.5


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"covariate": "pain"}, 'no column "pain".*rating'),
        ({"covariate": "trial_type"}, '"x"'),
        ({"covariate": "onset"}, "name of a column of final.tsv"),
    ],
)
def test_a_covariate_that_cannot_be_had_is_refused_with_the_cause(tmp_path, settings, said):
    with pytest.raises(InputError, match=said):
        rated(tmp_path, **settings)


def test_a_covariate_needs_a_table():
    with pytest.raises(InputError, match="needs a table of events"):
        replay(raw_of(recording([0])[0], ["Cz"], [(200, "x")], RATE), covariate="rating")
