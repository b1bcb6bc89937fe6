"""Names are shortened where there is little room, and can still be told apart."""

import pytest

from erpwatch.run.recording.text import shortened


@pytest.mark.parametrize(
    ("names", "short"),
    [
        (["EEG Cz-Ref", "EEG Pz-Ref"], ["Cz", "Pz"]),
        (["C3-A2", "C4-A1"], ["C3-A2", "C4-A1"]),
        (["E1", "E2"], ["E1", "E2"]),
    ],
)
def test_channel_names_lose_only_what_they_all_share(qt, names, short):
    from erpwatch.stream.window.panels.panel import short_names

    assert short_names(names) == short


def test_long_names_that_differ_only_at_the_end_stay_apart():
    assert [shortened(f"face, upright, block {n}", 12) for n in (1, 2)] == ["face,…lock 1", "face,…lock 2"]
    assert shortened("twelve signs", 12) == "twelve signs"
