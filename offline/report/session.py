"""The parts of a report that are about the recording session: its electrodes, and what the user noted and did."""

from collections.abc import Iterator

from ...core.methods.health import GOOD
from ...core.summary import Summary
from ...run.display.liveness import clock_text
from ...run.display.phrases import percent
from .page import Html, heading, paragraph, table

_WORDS = {"hum": "mains hum", "bad": "marked bad"}


def electrodes(summary: Summary) -> Iterator[Html]:
    """Yield the section that lists each electrode that was not good for the whole run."""
    if not summary.electrodes:
        return
    yield heading(2, "Electrodes")
    rows = [
        [name, _WORDS.get(state, state), percent(summary.good_shares.get(name, 0.0))]
        for name, state in summary.electrodes.items()
        if state != GOOD or summary.good_shares[name] < 1
    ]
    yield paragraph(f"{len(summary.electrodes) - len(rows)} of {len(summary.electrodes)} were good throughout.")
    if rows:
        yield table(["electrode", "for most of the run", "good for"], rows)
        yield paragraph("Those that were mostly not good are left out of Σε, N_m and the front/back ratio.", note=True)


def annotations(summary: Summary) -> Iterator[Html]:
    """Yield the section that lists the user's notes and actions in order of time."""
    entries = [(note.onset, f"Note: {note.text}") for note in summary.notes]
    entries += [(action.onset, action.text) for action in summary.actions]
    if entries:
        yield heading(2, "During the run")
        yield table(["time", ""], ([clock_text(onset), text] for onset, text in sorted(entries, key=lambda e: e[0])))
