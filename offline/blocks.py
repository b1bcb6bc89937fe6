"""Applies a block's own tables of events, channels and sleep stages. A block is one of the recordings of a run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.errors import InputError, listing
from ..core.inputs import Channel, Input, Marker, Samples, State
from ..core.notices import Notice, Warn
from ..core.settings import Settings
from ..core.signal.channel_types import IGNORED, channel_index, settle_channels
from .mne_events import NamedEvents
from .readers.annotating import annotate, with_bad_channels
from .readers.recording import Recording
from .readers.triggers import are_triggers
from .tables.channel_table import read_channel_table
from .tables.clock_times import DAY
from .tables.event_table import read_events
from .tables.hypnogram import Hypnogram, check_fit

# The paths of a block's own files, under the keys "events", "mne_events", "channels" and "hypnogram".
Sidecars = Mapping[str, str]


def _with_channels(recording: Recording, channels: Sequence[Channel]) -> Recording:
    return replace(recording, source_info=replace(recording.source_info, channels=tuple(channels)))


def with_channel_table(recording: Recording, path: Path, settings: Settings, warn: Warn) -> Recording:
    """Return the recording with the channel types and bad channels of a BIDS channels.tsv."""
    rows, channels, bad = read_channel_table(path, warn), [], []
    for channel in recording.source_info.channels:
        row = rows.get(channel.name.casefold())
        channels.append(replace(channel, kind=row.kind) if row and row.kind and channel.kind != IGNORED else channel)
        bad += [channel.name] if row and row.bad else []
    if unknown := sorted(set(rows) - {channel.name.casefold() for channel in channels}):
        text = f"{path.name} lists channels that {recording.name} doesn't have: {listing(unknown, 8)}."
        warn(Notice("channel_table_mismatch", text, subject=path.name))
    return with_bad_channels(_with_channels(recording, channels), bad, settings, path.name)


def _without_triggers(recording: Recording, settings: Settings, alone: bool) -> Recording:
    """Stop the recording's trigger channels from giving markers.

    `alone` says that every block of the run loses its triggers, so the channels can simply be ignored. Otherwise they
    keep their type, since all blocks share one source info, and their samples are set to zero. They are also set to
    zero if --channel-type is given, which could make them triggers again.
    """
    triggers = are_triggers(recording.source_info.channels, settings)

    def inputs() -> Iterator[Input]:
        for item in recording.inputs():
            yield replace(item, data=np.where(triggers, 0, item.data)) if isinstance(item, Samples) else item

    silenced = replace(recording, inputs=inputs) if settings.channel_type or not alone else recording
    pairs = zip(recording.source_info.channels, triggers, strict=True)
    return _with_channels(silenced, [replace(c, kind=IGNORED) if trigger and alone else c for c, trigger in pairs])


def with_events(recording: Recording, path: Path, settings: Settings, warn: Warn, alone: bool) -> Recording:
    """Return the recording with the markers of an events table in place of its own, and of its trigger channels'.

    `alone` says that every block of the run has such a table.
    """
    rate_hz = settings.rate_hz or recording.source_info.rate_hz
    annotations = read_events(path, settings, warn, column=settings.event_column)
    rows = ((recording.facts.position(a.onset, rate_hz)[0], a.text, a.covariates) for a in annotations if a.covariates)
    recording = replace(recording, covariates=tuple(rows))
    return _without_triggers(annotate(recording, annotations, settings, rate_hz, path.name), settings, alone)


def with_mne_events(recording: Recording, named: NamedEvents, settings: Settings) -> Recording:
    """Return the recording with MNE's events as its only markers.

    Unlike in `with_events`, no name is taken for a sleep stage, a break or a bad span.
    """
    first = recording.facts.first_samp
    markers = tuple(Marker(code, sample=sample - first) for sample, code in named)
    notices = recording.notices
    if outside := [sample for sample, _ in named if not 0 <= sample - first < recording.samples]:
        text = (
            f"{len(outside)} of mne_events lie outside {recording.name}, whose samples MNE counts from {first} "
            f"(first_samp) to {first + recording.samples - 1}. Check that they are of this recording, at this rate."
        )
        notices += (Notice("markers_outside", text, subject=recording.name),)

    def inputs() -> Iterator[Input]:
        yield from markers
        yield from (item for item in recording.inputs() if not isinstance(item, Marker))

    facts = replace(recording.facts, typed_codes=())
    marked = replace(recording, markers=markers, inputs=inputs, notices=notices, facts=facts)
    return _without_triggers(marked, settings, True)


def marked_channels(recordings: Sequence[Recording]) -> tuple[str, ...]:
    """Return the names of the channels that any block marks as bad."""
    return tuple(dict.fromkeys(name for recording in recordings for name in recording.facts.bad_channels))


def skipping_bad(settings: Settings, recordings: Sequence[Recording]) -> Settings:
    """Return the settings with the channels that the files mark as bad added to `bad`, for --skip-bad.

    Raises an `InputError` if one of them is a labelled channel or a part of the reference.
    """
    channels, marked = settle_channels(recordings[0].source_info.channels), marked_channels(recordings)
    average = (settings.reference or "average").strip().casefold() == "average"
    for flag, names in (
        ("--channel", settings.channel),
        ("--reference", () if average else (settings.reference or "").split(",")),
    ):
        found = (channel_index(channels, name) for name in names)  # a derived channel is not among them
        for name in (channels[index].name for index in found if index is not None):
            if name.casefold() in map(str.casefold, marked):
                raise InputError(
                    f"{name} is marked as bad, so with --skip-bad it can't be a {flag}. Choose another, or leave out "
                    "--skip-bad."
                )
    return settings.model_copy(update={"bad": tuple(dict.fromkeys((*settings.bad, *marked)))})


class Elapsed:
    """Adds up a block's duration as the engine counts onsets: gaps count, and resets of the clock don't."""

    def __init__(self, rate_hz: float) -> None:
        self._period, self._last = 1 / rate_hz, np.nan
        self._samples, self._stamped, self._stamped_seconds = 0, 0, 0.0

    def add(self, samples: Samples) -> None:
        self._samples += len(samples.data)
        if samples.stamps is not None and len(samples.stamps):
            steps = np.diff(samples.stamps, prepend=self._last)
            steps = steps[(steps > -1) & (steps < DAY)]
            self._last, self._stamped = samples.stamps[-1], self._stamped + len(steps)
            self._stamped_seconds += float(steps.sum())

    @property
    def seconds(self) -> float:
        return (self._samples - self._stamped) * self._period + self._stamped_seconds


def duration_of(recording: Recording, rate_hz: float) -> float:
    """Return a recording's duration in seconds, gaps included. Only one with timestamps is read through for this."""
    elapsed = Elapsed(rate_hz)
    for item in () if recording.facts.pauses else recording.inputs():
        if isinstance(item, Samples):
            if item.stamps is None:
                break
            elapsed.add(item)
    return elapsed.seconds or recording.samples / rate_hz + sum(pause.seconds for pause in recording.facts.pauses)


def _within(states: Sequence[State], start: float, duration: float) -> list[State]:
    """Cut a block's states to its `duration`, and shift them by `start`, the block's onset in the run in seconds."""
    timed = [(state.onset, state.name) for state in states if state.onset is not None]
    first = next((name for onset, name in reversed(timed) if onset <= 0), None)
    inside = (State(name, onset=start + onset) for onset, name in timed if 0 < onset < duration)
    return [State(first, onset=start), *inside]


def hypnogram_states(
    recordings: Sequence[Recording], own: Sequence[str | None], settings: Settings, warn: Warn
) -> list[State]:
    """Return the run's changes of sleep stage, with onsets in seconds since its first sample.

    `own` has the path of each block's own hypnogram, or None. If no block has one, --hypnogram covers the whole run.
    """
    rate_hz, epoch = settings.rate_hz or recordings[0].source_info.rate_hz, settings.hypnogram_epoch
    durations = [duration_of(recording, rate_hz) for recording in recordings]
    whole = Hypnogram(Path(settings.hypnogram), settings, warn) if settings.hypnogram and not any(own) else None
    by_clock = len(recordings) > 1 and whole and whole.follows_clock and all(r.facts.start for r in recordings)
    if whole and not by_clock:
        states = whole.states(recordings[0].facts.start, sum(durations))
        check_fit(states, sum(durations), Path(settings.hypnogram or "").name, epoch, warn)
        return states
    states, start = [], 0.0
    for recording, path, duration in zip(recordings, own, durations, strict=True):
        if path:
            found = Hypnogram(Path(path), settings, warn).states(recording.facts.start, duration)
            check_fit(found, duration, Path(path).name, epoch, warn)
        elif whole:
            found = whole.states(recording.facts.start, duration)
        elif not (found := [state for state in recording.states if state.onset is not None]):
            text = f"{recording.name} has no hypnogram, although another block has. Its trials count as unscored."
            warn(Notice("hypnogram_missing", text, subject=recording.name))
        states += _within(found, start, duration)
        start += duration
    return [*states, State(None, onset=start)]
