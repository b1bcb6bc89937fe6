"""Reads a hypnogram in any supported format, interprets its entries as sleep stages, and aligns them with the EEG."""

import bisect
import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from ...core.codes import STAGES, stage_codes, state_name, without_type
from ...core.errors import InputError, listing, quoted
from ...core.inputs import State
from ...core.notices import Notice, Warn, about
from ...core.settings import Settings
from .clock_times import DAY, ClockTime
from .edf_file import SIGNATURE, open_edf, read_edf_text
from .stages import SHORTEST_EPOCH, Scored, Scoring, is_stage, on_grid, says_stage, stage_name, to_states
from .text_files import require_file

_NUMBER = re.compile(r"-?\d+")
_LIKE_A_STAGE = re.compile(r"stage|sleep|n?rem\b|^[ns]\d$", re.IGNORECASE)
_AN_EVENT = re.compile(r"arous|lights?.?o[fu]|pn(o?ea|oe)|desat|spindle|complex|snor|limb|leg|plm|stim|tone", re.I)


def _read(path: Path, epoch: float, warn: Warn) -> tuple[Scoring, datetime | None]:
    """Read a file's entries with the reader for its format.

    For EDF+, also return the time that its onsets count from.
    """
    from .hypnogram_list import read_list
    from .hypnogram_table import read_table
    from .hypnogram_xml import is_xml, read_xml

    require_file(path)
    try:
        with path.open("rb") as file:
            if re.match(SIGNATURE, file.read(256)) or path.suffix.casefold() in (".edf", ".bdf"):
                text = read_edf_text(open_edf(path), warn)
                entries = [Scored(e.onset, e.duration or None, without_type(e.text)) for e in text.annotations]
                return Scoring(entries=entries, epoch=epoch), text.start
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}.") from None
    if is_xml(path):
        return read_xml(path, epoch, warn), None
    return read_table(path, epoch, warn) or read_list(path, epoch, warn), None


def _number_codes(name: str, scoring: Scoring, settings: Settings, warn: Warn) -> dict[str, str | None] | None:
    """Return the stage that each number stands for, or None if the numbers are a task's codes among named stages."""
    texts = {entry.text for entry in scoring.entries}
    numbers, words = set(filter(_NUMBER.fullmatch, texts)), set(map(stage_name, filter(is_stage, texts)))
    if settings.hypnogram_coding:
        return stage_codes(settings.hypnogram_coding)
    if numbers <= set(scoring.codes):
        return scoring.codes
    if scoring.timed and not scoring.only_stages and (any(map(says_stage, texts)) or words & {"N1", "N2", "N3"}):
        return None
    codes = stage_codes("rk" if "5" in numbers or "REM" in words else "aasm")
    assumed = ", ".join(f"{n} = {codes[n] or 'unscored'}" for n in sorted(numbers & set(codes)))
    text = f"{name} doesn't say what its numbers mean, so this was assumed: {assumed}. If not, set hypnogram_coding."
    warn(Notice("hypnogram_coding_assumed", text))
    return codes


def _inside_others(stages: Sequence[Scored], epoch: float) -> set[Scored]:
    """Return the brief entries that lie within a lasting one, as a few seconds of W may lie within N2."""
    lasting = sorted((e.onset, e.onset + e.duration) for e in stages if e.duration and e.duration >= epoch / 2)
    onsets, reach = [onset for onset, _ in lasting], list(itertools.accumulate((end for _, end in lasting), max))
    return {
        entry
        for entry in stages
        if (entry.duration or 0) < epoch / 2
        and (at := bisect.bisect_right(onsets, entry.onset))
        and entry.onset + max(entry.duration or 0, 0.02) <= reach[at - 1] + 0.01
    }


def _task_markers(stages: Sequence[Scored], epoch: float) -> set[Scored]:
    """Return the brief entries, in a table of all kinds of events, that are only named like stages, such as R or S1."""
    names = {entry.text for entry in stages}
    said = set(filter(says_stage, names))
    sure = said | {name for name in names if name.isdigit() or (len(name) > 1 and state_name(name) in STAGES)}
    origin = next((entry.onset for entry in stages if entry.text in sure), stages[0].onset)
    regular = all(on_grid(entry.onset, origin, epoch) for entry in stages if entry.text in sure)
    instants = (entry for entry in stages if entry.text not in sure and (entry.duration or 0) < SHORTEST_EPOCH)
    return {
        entry
        for entry in instants
        if (said and stage_name(entry.text)) or (sure and regular and not on_grid(entry.onset, origin, epoch))
    }


def _unknown_stages(others: Sequence[Scored], stages: Sequence[Scored], scoring: Scoring) -> set[str]:
    """Return the names among `others` that may be stages which we don't know.

    These count as unscored. The remaining names are events, such as arousals, which don't end a stage.
    """
    origin, counts = stages[0].onset, Counter(entry.text for entry in others)
    regular = all(on_grid(entry.onset, origin, scoring.epoch) for entry in stages)
    off_grid = {entry.text for entry in others if not on_grid(entry.onset, origin, scoring.epoch)}
    brief = {entry.text for entry in others if entry.duration and entry.duration < scoring.epoch / 2}
    possible = {text for text in counts if text not in brief and not _AN_EVENT.search(text)}
    if all(entry.duration for entry in stages):  # each ends by itself
        return {text for text in possible if says_stage(text) or (scoring.only_stages and text not in off_grid)}
    placed_like_stages = possible - off_grid if regular else {text for text in possible if counts[text] <= len(stages)}
    return possible if scoring.only_stages else placed_like_stages | set(filter(_LIKE_A_STAGE.search, possible))


def _interpret(name: str, scoring: Scoring, settings: Settings, warn: Warn) -> list[State]:
    """Turn a file's entries into changes of stage, and warn of those that are left out. `name` is the file's name."""
    codes = _number_codes(name, scoring, settings, warn)
    known = {text for text in {entry.text for entry in scoring.entries} if text in (codes or {}) or is_stage(text)}
    stages, others = ([e for e in scoring.entries if (e.text in known) == wanted] for wanted in (True, False))
    if misfit := next((e for e in others if not scoring.timed or (codes and _NUMBER.fullmatch(e.text))), None):
        raise InputError(
            f"{name}{f', line {misfit.line}' if misfit.line else ''}: {quoted(misfit.text, 40)} is not a stage. "
            "Write W, N1, N2, N3, REM or ?, or say what the numbers mean in the setting hypnogram_coding."
        )
    meaning = {text: (codes or {}).get(text, stage_name(text)) for text in known}
    too_brief = _inside_others(stages, scoring.epoch) if scoring.timed else set()
    if stages and scoring.timed and not scoring.only_stages:
        too_brief |= _task_markers(stages, scoring.epoch)
    stages = [entry for entry in stages if entry not in too_brief]
    if not any(meaning[entry.text] for entry in stages):
        raise InputError(f"{name} holds no sleep stages. It has: {listing(sorted({e.text for e in others}), 10)}.")
    onsets = sorted({entry.onset for entry in stages})
    if len(onsets) > 2 and onsets[-1] - onsets[0] < len(onsets) / 2:
        raise InputError(f"The stages of {name} last under a second each, so its times are no seconds. Give seconds.")
    if unknown := _unknown_stages(others, stages, scoring):
        message = f"{name} has names that are no known stage, and count as unscored: {listing(sorted(unknown), 10)}."
        warn(Notice("stages_unknown", message))
    if events := {entry.text for entry in others} - unknown:
        message = f"{name} also has entries that are no stages, which are left out: {listing(sorted(events), 10)}."
        warn(Notice("hypnogram_entries_left_out", message))
    if too_brief:
        message = (
            f"{name} has entries that are named like stages but are too brief for one, which are left out: "
            f"{listing(Counter(sorted(entry.text for entry in too_brief)), 10)}."
        )
        warn(Notice("hypnogram_entries_brief", message))
    stages += [entry for entry in others if entry.text in unknown]
    last = max(stages, key=lambda entry: entry.onset)
    return to_states(
        [(e.onset, e.duration or (scoring.epoch if e is last else None), meaning.get(e.text)) for e in stages]
    )


class Hypnogram:
    """The changes of stage in one file, which `states` aligns with a recording or with each block of a night."""

    def __init__(self, path: Path, settings: Settings, warn: Warn) -> None:
        warn = about(path.name, warn)
        self._name, self._warn = path.name, warn
        scoring, self._own_start = _read(path, settings.hypnogram_epoch, warn)
        self._states, self._clock = _interpret(path.name, scoring, settings, warn), scoring.clock
        self._offset = settings.hypnogram_offset if "hypnogram_offset" in settings.model_fields_set else None

    @property
    def follows_clock(self) -> bool:
        """Whether the stages are placed by their clock times, and not by --hypnogram-offset."""
        return self._clock is not None and self._offset is None

    def _overlap(self, offset: float, duration: float) -> float:
        """Return for how many seconds the stages, shifted by `offset`, overlap a recording of this `duration`."""
        first, last = self._states[0].onset or 0.0, self._states[-1].onset or 0.0
        return min(duration, last + offset) - max(0.0, first + offset)

    def _report_offset(self, clock: ClockTime, offset: float, start: datetime, aside: str = "") -> float:
        """Tell the user where the hypnogram was placed, and return `offset`."""
        where = f"{abs(offset):g} s {'before' if offset < 0 else 'after'}" if offset else "together with"
        text = (
            f"{self._name} starts at {clock}, {where} the recording ({start:%H:%M:%S}), and is placed so{aside}. "
            "--hypnogram-offset overrides this."
        )
        self._warn(Notice("hypnogram_placed_by_clock", text))
        return offset

    def _by_header(self, start: datetime | None, duration: float) -> float:
        """Return the offset in seconds of stages with relative onsets: as given, or from an EDF+ file's start, or 0."""
        if self._offset is not None or not start or not self._own_start or start == self._own_start:
            return self._offset or 0.0
        if self._overlap(offset := (self._own_start - start).total_seconds(), duration) > 0:
            return self._report_offset(ClockTime.of(self._own_start), offset, start)
        text = (
            f"{self._name} is dated {self._own_start:%Y-%m-%d %H:%M:%S} and the recording {start:%Y-%m-%d %H:%M:%S}. "
            "They were taken to start together. Check that they belong together."
        )
        self._warn(Notice("hypnogram_other_date", text))
        return 0.0

    def _by_clock(self, clock: ClockTime, start: datetime | None, duration: float) -> float:
        """Return the offset in seconds of stages whose clock times begin at `clock`.

        If the dates are missing or don't fit, the day is the one that overlaps the recording most.
        """
        if self._offset is not None or start is None:
            reason = "the recording has no start time to set them against"
            text = (
                f"{self._name} has clock times, but {reason if self._offset is None else 'they are overridden'}. Its "
                f"first, {clock}, is placed at {self._offset or 0:g} s (--hypnogram-offset)."
            )
            self._warn(Notice("hypnogram_placed_at_start", text))
            return self._offset or 0.0
        if clock.day and self._overlap(offset := clock.since(ClockTime.of(start)), duration) > 0:
            return self._report_offset(clock, offset, start)
        later = ClockTime(clock.seconds).since(ClockTime.of(start))
        offset = max(later, later - DAY, key=lambda it: (round(self._overlap(it, duration), 3), -abs(it)))
        if self._overlap(offset, duration) <= 0:
            raise InputError(
                f"{self._name} starts at {clock}, and has no stage within the recording, which starts at "
                f"{start:%H:%M:%S} and lasts {duration:.0f} s. If they belong together, give --hypnogram-offset."
            )
        aside = f", although it is dated {clock.day} and the recording {start.date()}" if clock.day else ""
        return self._report_offset(clock, offset, start, aside)

    def states(self, start: datetime | None = None, duration: float = math.inf) -> list[State]:
        """Return the changes of stage, in seconds since the first sample of a recording.

        `start` is the recording's local start time, if known, and `duration` its length in seconds.
        """
        offset = self._by_clock(self._clock, start, duration) if self._clock else self._by_header(start, duration)
        return [replace(state, onset=(state.onset or 0.0) + offset) for state in self._states]


def read_hypnogram(path: Path, settings: Settings, warn: Warn) -> list[State]:
    """Read the changes of stage, in seconds since the first sample, for a recording whose start time isn't known."""
    return Hypnogram(path, settings, warn).states()


def check_fit(states: Sequence[State], duration: float, name: str, epoch: float, warn: Warn) -> None:
    """Warn if the scored stages start or end over one `epoch` (in seconds) from the recording's start or end."""
    scored = [i for i, state in enumerate(states) if state.name]
    start = (states[scored[0]].onset or 0.0) if scored else 0.0
    end = (states[min(scored[-1] + 1, len(states) - 1)].onset or 0.0) if scored else 0.0
    if abs(start) > epoch or abs(end - duration) > epoch:
        text = (
            f"{name} doesn't fit the recording's length: its stages run from {start:.0f} to {end:.0f} s, and the EEG "
            f"from 0 to {duration:.0f} s. Check --hypnogram-offset and the setting hypnogram_epoch."
        )
        warn(Notice("hypnogram_length_differs", text))
