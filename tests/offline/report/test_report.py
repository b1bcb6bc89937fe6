"""The report, the export, and users' text in pages and tables."""

import csv
import html
import json
import os
import re
import shutil
import subprocess
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from helpers import NIGHT, NOISE, RATE, codes_of, raw_of, signal, summary_of, table

from erpwatch.core import Settings
from erpwatch.core.summary import Estimate
from erpwatch.offline import replay
from erpwatch.run.display.phrases import at_least, p_text
from erpwatch.run.display.steady import quality_text
from erpwatch.run.recording.text import cell

NASTY = ["<script>alert(1)</script>", "=SUM(A1)", "+1+1", "-2+3", "@x", 'two\tcells\n"lines"', "$\\frac{$;a:b", "-1"]


def page(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def words(folder):
    return html.unescape(re.sub(r"<[^>]*>", " ", page(folder).replace("</strong>", "")))


@pytest.fixture(scope="module")
def nasty(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nasty")
    markers = [((2 + 2 * n) * RATE, NASTY[n % 8] if n < 8 else NASTY[6]) for n in range(22)]
    raw = raw_of(signal(48, [onset for onset, _ in markers]), ["<img src=x>$_$", "=Pz"], markers)
    replay(raw, out=folder, channel="<img src=x>$_$", component="<u>$^$:200:400")
    return folder


@pytest.mark.slow
def test_a_real_report_has_every_part(data, tmp_path):
    replay(data / "eeglab/eeglab_data.set", out=tmp_path, event="square", response="rt", notch_hz=60)
    text = words(tmp_path)
    assert (
        text.index("square: Cz has a wave of 28 µV at 414 ms (called P414; p < 0.001), in ")
        < text.index("Condition: square")
        < text.index("Settings")
        < text.index("Methods")
    )
    parts = (
        "(discovered)",
        "9 artifact",
        "by chance",
        "noise floor",
        "cTTV",
        "alpha (8–13 Hz)",
        "front/back",
        "notch-filtered at 60 Hz",
        "doi:",
        "The reference was left as recorded",
        "are not silent",
    )
    assert [part for part in parts if part not in text] == []
    assert page(tmp_path).count("<figure>") == page(tmp_path).count("Save as SVG") >= 12
    live, final = (
        table(tmp_path / name).query("component == 'response'").set_index("trial")["label"]
        for name in ("trials.tsv", "final.tsv")
    )
    both = live.isin(["efficient", "residual"])
    assert f"{100 * (live == final)[both].mean():.0f} % of {both.sum()}" in text


@pytest.mark.slow
def test_a_contrast_comes_first(tmp_path):
    markers = [((2 + n) * RATE, "ab"[n % 2]) for n in range(44)]
    replay(raw_of(signal(48, [at for at, _ in markers[::2]]), ["Cz", "Pz"], markers), out=tmp_path, contrast="a-b")
    text = words(tmp_path)
    assert (
        text.index("a-b: On Cz the conditions differ by 19 µV at 3")
        < text.index("Single trials can be told")
        < text.index("a: Cz has")
    )
    assert text.index("Contrast: a-b") < text.index("Condition: a")
    assert "b: On Cz and over the scalp, no response" in text


def test_figures_are_not_worded_beyond_what_they_show():
    channel = SimpleNamespace(epsilon_steady=Estimate(1.24, 1, 2, null_high=1.21), epsilon=Estimate(1))
    assert "level with its noise floor" in quality_text(channel, False, Settings())
    assert [p_text(1 / 501, 1 / 501), p_text(2 / 501, 1 / 501), p_text(0.04, 0.04)] == ["< 0.002", "0.004", "< 0.041"]
    assert at_least(0.889) == "88 %"


def test_noise_is_reported_as_no_response(tmp_path):
    replay(NOISE, out=tmp_path, detector="matched")
    assert "no response was found" in words(tmp_path)
    assert "whitening" in words(tmp_path)


def test_one_trial_is_reported_as_too_few(tmp_path):
    replay(raw_of(signal(4), ["Cz", "Pz"], [(500, "x")]), out=tmp_path)
    assert "too few trials to tell, with 1 accepted trial" in words(tmp_path)
    assert list(table(tmp_path / "final.tsv")["label"]) == ["warmup"]


@pytest.mark.slow
def test_a_night_has_its_strip_its_states_and_no_export_past_the_limit(tmp_path):
    replay(NIGHT, out=tmp_path, preset="sleep", split_by_state=True, component="N550:300:1100", export_limit_mb=0.1)
    assert all(
        part in words(tmp_path)
        for part in ("Over time, and by state", "Cz in N3", "responsive stretches", "is skipped")
    )
    assert not (tmp_path / "trials-epo.fif").exists()
    assert "export_skipped" not in codes_of(tmp_path)
    assert "estimated by multiple linear regression" in words(tmp_path)


@pytest.mark.slow
def test_the_final_pass_does_not_repeat_a_warning(tmp_path):
    onsets = np.cumsum(np.random.default_rng(0).integers(100, 150, 60)) + 500
    replay(raw_of(signal(36), ["Cz", "Pz"], [(onset, "x") for onset in onsets]), out=tmp_path)
    assert words(tmp_path).count("Stimuli come about") == 1


def test_the_export_can_be_turned_off(tmp_path):
    replay(raw_of(signal(4), ["Cz", "Pz"], [(500, "x")]), out=tmp_path, export=False)
    assert (tmp_path / "final.tsv").exists()
    assert not (tmp_path / "trials-epo.fif").exists()


def test_markup_stays_text_in_the_report(nasty):
    assert not re.search("<script|<img src=x|<u>", page(nasty))
    assert "&lt;script&gt;alert(1)" in page(nasty)


def test_formulas_and_line_breaks_stay_text_in_tables_and_numbers_stay_numbers(nasty):
    for name in ("trials.tsv", "final.tsv"):
        lines = (nasty / name).read_text(encoding="utf-8").splitlines()
        conditions = [row["condition"] for row in csv.DictReader(lines, delimiter="\t")]
        assert len(lines) == 23
        assert conditions[1:6] == ["'=SUM(A1)", "'+1+1", "'-2+3", "'@x", 'two\\tcells\\n"lines"']
        assert conditions[7] == "-1"
        assert table(nasty / name)["ttv"].dtype == float
    assert cell(-0.25) == "-0.25"
    assert list(summary_of(nasty)["conditions"]) == NASTY
    assert list(mne.read_epochs(nasty / "trials-epo.fif", verbose="error").metadata["condition"][:8]) == NASTY


@pytest.mark.slow
def test_a_browser_opens_the_report_without_errors_or_requests(nasty, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("Chromium is not installed")
    quiet = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-sync",
    ]
    quiet += [
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    quiet += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []

    def visit(path):
        """The page's DOM, its console lines, and the requests that it made."""
        words = [
            browser,
            *quiet,
            "--enable-logging=stderr",
            f"--log-net-log={tmp_path / 'net.json'}",
            "--dump-dom",
            path.as_uri(),
        ]
        done = subprocess.run(words, capture_output=True, encoding="utf-8", timeout=120, check=True)
        events = [event.get("params", {}) for event in json.loads((tmp_path / "net.json").read_bytes())["events"]]
        requests = [e["url"] for e in events if "url" in e and e.get("initiator") in ("null", "file://")]
        return done.stdout, [line for line in done.stderr.splitlines() if "CONSOLE" in line], requests

    dom, console, requests = visit(nasty / "report.html")
    assert "Findings" in dom
    assert "<script" not in dom
    assert console == []
    assert requests == []
    (tmp_path / "bad.html").write_text('<img src="http://127.0.0.1:1/x.png"><script>oops()</script>', encoding="utf-8")
    assert all(visit(tmp_path / "bad.html"))  # so the check above can fail
