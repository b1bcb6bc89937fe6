"""The names that scoring programs give to sleep stages, and the conversion of scored spans into changes of state."""

import heapq
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from ...core.codes import STAGES, state_name
from ...core.inputs import State
from .clock_times import ClockTime

SHORTEST_EPOCH = 4.0  # seconds; anything briefer is an event
_SLACK = 0.01  # seconds by which rounded times may miss each other
_AFFIXES = re.compile(r"^(sro:)?(sleep)?(stage|stadium)?|sleep$")
_UNSCORED = "? a artefact artifact l lights lightson m mvt movement u unknown undefined unstaged notscored nostage"
_SCORERS_WORDS: dict[str, str | None] = {
    **dict.fromkeys(("s0", "n0", "wach", "wakefulness"), "W"),
    **{f"{prefix}{n}": f"N{min(n, 3)}" for prefix in ("s", "nonrem", "nr") for n in (1, 2, 3, 4)},
    **dict.fromkeys(("n34", "s34", "n3/n4", "s3/s4", "n3/4", "s3/4"), "N3"),
    **dict.fromkeys(_UNSCORED.split()),
}


@dataclass(frozen=True)
class Scored:
    """One entry of a hypnogram, with its text as written. Times are in seconds, and `line` is its line in the file.

    An entry without a duration lasts until the next one.
    """

    onset: float
    duration: float | None
    text: str
    line: int = 0


@dataclass(frozen=True, kw_only=True)
class Scoring:
    """The contents of a hypnogram file, before its entries are interpreted as stages."""

    entries: list[Scored]
    epoch: float  # seconds
    timed: bool = True  # each entry has its own time, so leaving one out doesn't shift the others
    only_stages: bool = False  # the file has no place for other events
    clock: ClockTime | None = None  # the clock time of onset 0, if the entries have clock times
    codes: dict[str, str | None] = field(default_factory=dict)  # what the file or its format says that numbers mean


def stage_name(text: str) -> str | None:
    """Return the standard name of a sleep stage, None for an unscored epoch, or else `text` itself.

    Unlike `state_name`, this also knows words such as S2 and L, which mean a stage only in a hypnogram.
    """
    if (name := state_name(text)) in (*STAGES, None):
        return name
    word = re.sub(r"[\s_-]|\.$", "", text).casefold()
    rest = _AFFIXES.sub("", word)
    if rest and (name := state_name(rest if rest == word else "stage " + rest.replace("0", "W"))) in (*STAGES, None):
        return name
    return _SCORERS_WORDS.get(rest, text)


def is_stage(text: str) -> bool:
    """Return whether `text` is a stage's name, or says that an epoch is unscored."""
    return stage_name(text) in (*STAGES, None)


def says_stage(text: str) -> bool:
    """Return whether a name can only mean a sleep stage, known or not. "Stage 1" doesn't, as a task may have one."""
    word = re.sub(r"[\s_-]", "", text).casefold()
    if word.startswith("sleep"):
        return is_stage(text) or word.startswith("sleepstage")
    return word.startswith("stage") and not word[5:].isdigit() and state_name(text) in STAGES


def on_grid(onset: float, origin: float, epoch: float) -> bool:
    """Return whether `onset` is a whole number of epochs from `origin`, allowing for rounding. All are in seconds."""
    return abs((onset - origin + epoch / 2) % epoch - epoch / 2) <= 2 * _SLACK


def to_states(entries: Sequence[tuple[float, float | None, str | None]]) -> list[State]:
    """Convert (onset, duration, stage) entries into changes of state. An entry without a duration lasts until the next.

    Time that no entry covers is unscored. Where entries overlap the later one counts, and after it the earlier one
    again.
    """
    ordered = sorted(entries, key=lambda entry: (entry[0], -(entry[1] or 0)))
    states: list[State] = []
    open_ones: list[tuple[int, float, str | None]] = []  # the latest first, each with its end

    def begin(name: str | None, onset: float) -> None:
        if states and states[-1].onset == onset:
            states.pop()
        if not states or states[-1].name != name:
            states.append(State(name, onset=onset))

    for order, ((onset, duration, name), (following, _, _)) in enumerate(pairwise([*ordered, (float("inf"), 0, "")])):
        begin(name, onset)
        heapq.heappush(open_ones, (-order, onset + duration if duration else following, name))
        while open_ones and (end := open_ones[0][1]) + _SLACK < following:
            while open_ones and open_ones[0][1] <= end + _SLACK:
                heapq.heappop(open_ones)
            begin(open_ones[0][2] if open_ones else None, end)
        while open_ones and open_ones[0][1] <= following + _SLACK:
            heapq.heappop(open_ones)
    return states
