"""Sorts a recording's annotations into markers, sleep stages, bad spans and breaks."""

import re
import statistics
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from ...core.codes import STAGES, state_name
from ...core.errors import listing
from ...core.inputs import State
from ...core.markers.conditions import is_claimed
from ...core.notices import Code, Notice
from ...core.settings import Settings
from .stages import SHORTEST_EPOCH, is_stage, on_grid, says_stage, stage_name, to_states

_BREAK = re.compile(r"new segment/?.*|boundary|(bad|edge) boundary|bad_acq_skip", re.IGNORECASE)
_BAD = re.compile(r"bad($|[_ ])", re.IGNORECASE)
_INSTANT = 0.02  # seconds; some formats give every marker the length of a sample
_LASTING = 10.0  # seconds that a stage lasts, and a stimulus doesn't
_EPOCHS = (30.0, 20.0)
_CLAIM = "If these annotations are stimuli, name them with --event."


@dataclass(frozen=True, order=True)
class Annotation:
    """A text with its onset since the first sample and its duration (0 if it has none), both in seconds."""

    onset: float
    duration: float
    text: str
    covariates: tuple[float | None, ...] = field(default=(), compare=False)  # from a table of events

    @property
    def end(self) -> float:
        return self.onset + self.duration


@dataclass(frozen=True)
class SortedAnnotations:
    """A recording's annotations by kind. `notes` tell the user what was assumed."""

    markers: list[Annotation]
    states: list[State]
    bad_spans: list[Annotation]
    breaks: list[float]  # onsets of the samples that don't continue the one before
    notes: list[Notice]


def fate_of_marked(settings: Settings) -> str:
    """Return the sentence that tells the user what happens to trials in a file's bad spans."""
    if settings.skip_bad:
        return "Trials that touch them are rejected as `marked`."
    return "Trials there are analysed like any other, unless you give --skip-bad."


def is_break(text: str) -> bool:
    """Return whether an annotation's name says that the samples are not continuous there."""
    return bool(_BREAK.fullmatch(text))


def is_structure(text: str) -> bool:
    """Return whether the name alone shows that an annotation is a sleep stage, a break or a bad span."""
    return bool(says_stage(text) or is_break(text) or _BAD.match(text))


def _lasting(candidates: Sequence[Annotation]) -> set[Annotation]:
    """Return the candidates whose durations are those of sleep stages.

    They last a multiple of 10 s, or join up with a neighbour, or are long and share a name with one that does.
    """
    long = [entry for entry in candidates if entry.duration >= _LASTING]
    found = {entry for entry in long if on_grid(entry.duration, 0.0, _LASTING)}
    for first, second in pairwise(entry for entry in candidates if entry.duration > _INSTANT):
        if first.duration >= SHORTEST_EPOCH and abs(first.end - second.onset) <= _INSTANT:
            found |= {first, second}
    names = {entry.text for entry in found}
    return found | {entry for entry in long if entry.text in names}


def _at_whole_epochs(instants: Sequence[Annotation], known: Collection[Annotation]) -> set[Annotation]:
    """Return the `instants` whose names occur only at the starts of 30 s or 20 s scoring epochs.

    The epochs are counted from the first of the `known` stages, or else from the first instant. Names of one letter are
    tried last for that, since they may be button presses.
    """
    if not instants:
        return set()
    origin = min(known, default=None) or min(instants, key=lambda entry: (len(entry.text) == 1, entry.onset))
    for epoch in _EPOCHS:
        off_grid = {entry.text for entry in instants if not on_grid(entry.onset, origin.onset, epoch)}
        found = {entry for entry in instants if entry.text not in off_grid}
        if len({entry.onset for entry in (*found, *known)}) > 1 and found and (known or len(off_grid) < 2):
            return found
    return set()


def _stages(entries: Sequence[Annotation]) -> set[Annotation]:
    """Return the annotations that are sleep stages.

    A name isn't enough, since a stimulus may be called R, N2 or stage1. A stage says that it is one ("Sleep stage W"),
    or lasts for many seconds, or comes at the starts of scoring epochs.
    """
    names = {entry.text for entry in entries}
    said = set(filter(says_stage, names))
    usual = {name for name in names - said if state_name(name) in (*STAGES, None)}
    rare = {name for name in names - said - usual if is_stage(name) and not re.match(r"[SR] +\d", name)}
    found = {entry for entry in entries if entry.text in said}
    lasting = _lasting([entry for entry in entries if entry.text in said | usual | rare])
    found |= {entry for entry in lasting if entry.text in usual}
    numbered = [entry for entry in entries if entry.text in usual and entry.text.casefold().startswith("stage")]
    steps = [second.onset - first.onset for first, second in pairwise(numbered)]
    if any(name.casefold().startswith("stage") for name in said) or (steps and statistics.median(steps) >= _EPOCHS[0]):
        found.update(numbered)
    timed = any(entry.duration > _INSTANT for entry in found)  # where stages have lengths, an instant is none
    instants = [entry for entry in entries if entry.duration < SHORTEST_EPOCH and entry not in found and not timed]
    found |= _at_whole_epochs([entry for entry in instants if entry.text in usual], found)
    if {entry.text.upper() for entry in found} == {"R"}:
        return set()  # right, not a night of nothing but REM
    if any(entry.text in usual and stage_name(entry.text) for entry in found):  # S2 or L is a stage only among such
        found |= {entry for entry in lasting if entry.text in rare}
        found |= _at_whole_epochs([entry for entry in instants if entry.text in rare], found)
    return found


def _states(stages: Collection[Annotation]) -> list[State]:
    """Convert annotations of sleep stages into changes of state. Unknown stages count as unscored."""
    return to_states(
        [
            (e.onset, e.duration if e.duration > _INSTANT else None, stage_name(e.text) if is_stage(e.text) else None)
            for e in sorted(stages)
        ]
    )


def sort_annotations(
    entries: Sequence[Annotation], settings: Settings, name: str, duration: float, more_breaks: Collection[str] = ()
) -> SortedAnnotations:
    """Sort annotations by kind. Any that the settings name, as --event does, is a marker whatever it looks like.

    `name` and `duration` (in seconds) are the recording's. `more_breaks` are its format's own names for a break.
    """
    entries = sorted((entry for entry in entries if entry.text), key=lambda entry: entry.onset)
    claimed = {text for text in {entry.text for entry in entries} if is_claimed(text, settings)}
    stages = _stages([entry for entry in entries if entry.text not in claimed])
    markers, bad, breaks = [], [], []
    for entry in entries:
        if entry.text in claimed:
            markers.append(entry)
        elif is_break(entry.text) or entry.text in more_breaks:
            breaks.append(entry)
        elif _BAD.match(entry.text) and (entry.duration > _INSTANT or entry.text.startswith("BAD")):
            bad.append(entry)
        elif entry not in stages:
            markers.append(entry)
    notes = []

    def note(code: Code, found: Sequence[Annotation], meaning: str, advice: str = _CLAIM) -> None:
        if found:
            counts = Counter(entry.text for entry in found)
            notes.append(Notice(code, f"{name} has {meaning}: {listing(counts, 6)}. {advice}", subject=name))

    unclaimed = {entry.text for entry in markers} - claimed
    doubtful = {text for text in unclaimed if state_name(text) in STAGES and (stages or len(text) > 1)}
    doubtful |= {e.text for e in markers if e.duration >= _LASTING and stage_name(e.text) in STAGES} - claimed
    note(
        "annotations_as_stages",
        [entry for entry in sorted(stages) if not says_stage(entry.text)],
        "annotations that were taken for sleep stages, by their names and timing",
    )
    note(
        "stages_unknown",
        [entry for entry in sorted(stages) if not is_stage(entry.text)],
        "unknown stages",
        "They count as unscored.",
    )
    note(
        "annotations_as_markers",
        [entry for entry in markers if entry.text in doubtful],
        "annotations that are named like sleep stages, but were taken for markers",
        "If they are stages, give them with --hypnogram.",
    )
    note(
        "annotations_as_markers",
        [entry for entry in markers if entry.text in unclaimed and _BAD.match(entry.text)],
        "annotations that are named like bad stretches, but were taken for markers",
        "They have no duration.",
    )
    note(
        "stretches_marked_bad",
        bad,
        f"{sum(entry.duration for entry in bad):.1f} s marked as bad",
        f"{fate_of_marked(settings)} {_CLAIM}",
    )
    note(
        "file_pauses",
        [entry for entry in breaks if entry.end > _INSTANT and entry.onset < duration],
        "pauses or joins",
        f"Trials that touch one are rejected as `gap`. {_CLAIM}",
    )
    skips = [entry.end for entry in breaks if entry.text.upper() == "BAD_ACQ_SKIP"]  # filled with zeros up to here
    return SortedAnnotations(markers, _states(stages), bad, [entry.onset for entry in breaks] + skips, notes)
