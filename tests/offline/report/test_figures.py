"""A report's figures can be saved, and the numbers that come with them are the run's."""

import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import summary_of, table

from erpwatch.offline import replay


@pytest.fixture(scope="module")
def eeglab(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("eeglab")
    settings = {"event": "square", "response": "rt", "component": "P3:300:550", "channel": "Cz"}
    return replay(data / "eeglab/eeglab_data.set", out=folder, **settings), folder


def saved(folder, ending):
    links = re.findall(
        rf'download="([^"]+)\.{ending}" href="data:[^,]+,([^"]+)"', (folder / "report.html").read_text("utf-8")
    )
    return {name: base64.b64decode(content) for name, content in links}


def numbers(folder, name):
    return pd.read_csv(io.BytesIO(saved(folder, "tsv")[name]), sep="\t")


@pytest.mark.slow
def test_every_figure_is_an_svg_with_a_table(eeglab):
    drawings, tables = saved(eeglab[1], "svg"), saved(eeglab[1], "tsv")
    assert list(drawings)[:3] == ["means-on-cz", "square", "every-channel-s-mean"]
    assert list(tables) == list(drawings)
    assert {ElementTree.fromstring(each).tag for each in drawings.values()} == {"{http://www.w3.org/2000/svg}svg"}
    assert all(each.count(b"\n") > 20 for each in tables.values())


def test_the_waveform_and_the_map_are_the_exports(eeglab):
    evoked = eeglab[0].evoked("square")
    wave = numbers(eeglab[1], "means-on-cz").query("series == 'square (71 trials)'")
    np.testing.assert_allclose(wave[["x", "y"]].T, [1000 * evoked.times, evoked.get_data("Cz", "uV")[0]], atol=1e-2)
    mapped = numbers(eeglab[1], "square").set_index("series")["value"]
    expected = evoked.copy().crop(0.304, 0.547).get_data(list(mapped.index), "uV").mean(axis=1)
    assert len(mapped) == 30
    np.testing.assert_allclose(mapped, expected, atol=1e-2)


def test_the_sweep_shows_why_its_threshold_was_chosen(eeglab):
    left = numbers(eeglab[1], "p3-efficient-means").query('panel == "The wave in the residual trials"')
    flat = left["x"][left["y"] <= 10]
    assert len(left) == 9
    assert min(flat, default=0.9) == table(eeglab[1] / "final.tsv")["threshold"].max()


def test_each_fitted_wave_has_its_trials_amplitude(eeglab):
    fits = numbers(eeglab[1], next(name for name in saved(eeglab[1], "tsv") if name.startswith("trial-")))
    rows = table(eeglab[1] / "final.tsv").set_index("trial")
    for panel, fit in fits.query("series == 'fit'").groupby("panel"):
        row = rows.loc[int(panel.split()[1])]
        assert np.interp(row["latency_ms"], fit["x"], fit["y"]) == pytest.approx(row["amplitude_uv"], rel=0.05)
    assert fits["panel"].nunique() == 4


def test_the_curves_of_the_halves_and_the_bands_give_the_summarys_figures(eeglab):
    own = summary_of(eeglab[1], "final.json")["conditions"]["square"]["channels"][0]["variability"]
    curves = numbers(eeglab[1], "real-trials-and-pseudotrials")
    for panel, split, prefix in (("TTV", "split", ""), ("cTTV", "cttv_split", "cttv_")):
        for half in ("low", "high"):
            curve = curves[(curves["panel"] == f"{panel} by prestimulus SD") & (curves["series"] == half)].set_index(
                "x"
            )["y"]
            course = own["courses"][prefix + half]
            expected = own[split][half]["value"], course["early"]["value"], course["late"]["value"], course["deepest"]
            found = (
                curve.loc[450:550].mean(),
                curve.loc[0:300].mean(),
                curve.loc[300:600].mean(),
                curve.loc[0:600].min(),
            )
            assert found == pytest.approx(expected, abs=0.01)
    bands = (
        numbers(eeglab[1], "ttv-by-band").query("series == 'theta' and 450 <= x <= 550").groupby("panel")["y"].mean()
    )
    assert list(bands) == pytest.approx([own["bands"][0][key]["value"] for key in ("ttv", "cttv")], abs=5)
