"""Both passes of a replay."""

import pytest
from helpers import AWAKE, NOISE, erpwatch, summary_of

from erpwatch.cli import running
from erpwatch.core.analysis import Analysis
from erpwatch.core.epochs.intake import Intake
from erpwatch.core.inputs import Samples
from erpwatch.offline import replay


@pytest.fixture
def fed(monkeypatch):
    """The sizes of all chunks that reach any engine."""
    sizes, feed = [], Analysis.feed

    def counting(self, event, **options):
        sizes.append(len(event.data) if isinstance(event, Samples) else 0)
        feed(self, event, **options)

    monkeypatch.setattr(Analysis, "feed", counting)
    return sizes


@pytest.mark.slow
def test_python_cuts_a_recording_once_for_both_passes(fed):
    result = replay(NOISE)
    assert len(result.final)
    assert sum(fed) == result.summary["samples"]
    assert replay(NOISE, final=False).final.equals(result.final)


@pytest.mark.slow
def test_the_command_cuts_once_and_gives_the_files_of_a_separate_final_pass(fed, tmp_path):
    running.replay([NOISE], out=tmp_path)
    assert sum(fed) == summary_of(tmp_path)["samples"]
    names = ("final.tsv", "final.json", "report.html")
    together = [(tmp_path / name).read_bytes() for name in names]
    erpwatch("report", tmp_path)
    assert [(tmp_path / name).read_bytes() for name in names] == together


def test_correcting_blinks_reads_a_recording_twice_and_gives_the_labels_of_a_separate_final_pass(monkeypatch):
    pushed, push = [], Intake.push
    monkeypatch.setattr(Intake, "push", lambda intake, piece: pushed.append(len(piece.data)) or push(intake, piece))
    together = replay(AWAKE, blinks="correct", event="tone", export=False)
    assert sum(pushed) == 2 * together.summary["samples"]
    assert together.final["blink_ms"].notna().any()
    assert together.final.equals(replay(AWAKE, blinks="correct", event="tone", export=False, final=False).final)
