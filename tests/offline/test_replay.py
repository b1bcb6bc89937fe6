"""Both passes of a replay."""

import pytest
from helpers import NOISE, erpwatch, summary_of

from erpwatch.cli import running
from erpwatch.core.engine import Engine
from erpwatch.core.inputs import Samples
from erpwatch.offline import replay


@pytest.fixture
def fed(monkeypatch):
    """The sizes of all chunks that reach any engine."""
    sizes, feed = [], Engine.feed

    def counting(self, event):
        sizes.append(len(event.data) if isinstance(event, Samples) else 0)
        feed(self, event)

    monkeypatch.setattr(Engine, "feed", counting)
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
