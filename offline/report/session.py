"""The parts of a report that are about the recording session: its electrodes, blinks and timing, and the notes."""

from collections.abc import Iterator

from markupsafe import Markup

from ...core.errors import listing
from ...core.settings import Settings
from ...core.signal.health import GOOD
from ...core.summary import Summary
from ...run.display.liveness import clock_text
from ...run.display.phrases import blink_text, delay_text, percent
from .figures import blink_figure
from .page import heading, paragraph, picture, table

_WORDS = {"hum": "mains hum", "bad": "marked bad"}


def electrodes(summary: Summary) -> Iterator[Markup]:
    """Yield the section that lists each electrode that was not good at every trial."""
    if not summary.electrodes:
        return
    yield heading(2, "Electrodes")
    rows = [
        [name, _WORDS.get(state, state), percent(summary.good_shares.get(name, 0.0))]
        for name, state in summary.electrodes.items()
        if state != GOOD or summary.good_shares[name] < 1
    ]
    yield paragraph(f"{len(summary.electrodes) - len(rows)} of {len(summary.electrodes)} were good at every trial.")
    if rows:
        yield table(["electrode", "at most trials", "trials at which it was good"], rows)
        yield paragraph("Those that were mostly not good are left out of Σε, N_m and the front/back ratio.", note=True)


def blinks(summary: Summary, settings: Settings) -> Iterator[Markup]:
    """Yield the section on blinks, with their map and their mean before and after a correction."""
    if summary.blinks.count or settings.blinks == "correct":
        yield heading(2, "Blinks")
        yield paragraph(blink_text(summary.blinks))
    if mean := summary.blinks.mean:
        caption = "The correction was fitted to these same blinks. Pale lines are the other channels."
        yield picture(blink_figure(mean, summary.eeg_channels, summary.labelled_channels[0]), caption)


def timing(summary: Summary) -> Iterator[Markup]:
    if summary.photodiode:
        yield heading(2, "Stimulus timing")
        yield paragraph(delay_text(summary.photodiode))


def annotations(summary: Summary) -> Iterator[Markup]:
    """Yield the section that lists the user's notes and actions in order of time."""
    entries = [(note.onset, f"Note: {note.text}") for note in summary.notes]
    entries += [(action.onset, action.text) for action in summary.actions]
    if entries:
        yield heading(2, "During the run")
        yield table(["time", ""], ([clock_text(onset), text] for onset, text in sorted(entries, key=lambda e: e[0])))


def post_hoc(summary: Summary, settings: Settings) -> Iterator[Markup]:
    """Yield the section on what was chosen after the data had been seen, which a paper has to say."""
    windows = [component.name for component in settings.components if component.name in settings.post_hoc]
    if not (summary.post_hoc or windows):
        return
    yield heading(2, "Chosen after the data had been seen")
    if summary.post_hoc:
        yield table(["time", "what was chosen"], ([clock_text(note.onset), note.text] for note in summary.post_hoc))
    yield paragraph(
        (f"The window of {listing(windows)} was chosen so. " if windows else "")
        + "The p value of a window that was chosen or moved so allows for every time in the epoch, but its amplitude "
        "and interval don't. No p value allows for the other choices, such as that of a channel.",
        note=True,
    )
