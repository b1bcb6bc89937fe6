"""What a replay consists of: recordings, settings, markers and states, checked before anything is written."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import accumulate
from pathlib import Path
from typing import Any

from ..core import limits
from ..core.errors import InputError, listing
from ..core.inputs import BadSpan, Break, Control, Input, Marker, Samples, SettingsChange, SourceInfo, State
from ..core.markers.conditions import Conditions
from ..core.notices import Notice, Warn
from ..core.results import FINAL_COLUMNS
from ..core.settings import Role, Settings, layer_settings, settings_with
from ..core.signal.source_channels import check_size
from ..core.summary import Start
from ..run.changes.change import changed
from ..run.memory import Workload
from . import blocks
from .blocks import Sidecars
from .mne_events import NamedEvents, load_events
from .readers import is_recording_folder, open_recording
from .readers.annotating import with_types_apart
from .readers.binary.mne_raw import from_raw
from .readers.facts import FileFacts, Origin
from .readers.recording import EventValues, Recording
from .saved_run import open_run
from .tables.hypnogram import check_fit


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Everything that a replay needs, opened and checked. Make it with `make_plan`.

    `recordings` are the run's blocks, and `paths` the files among them. `states` come from a hypnogram or a model, and
    if there are any they replace the recordings' own. `sources` are the names that the summary shows.
    """

    settings: Settings
    recordings: tuple[Recording, ...]
    paths: tuple[Path, ...]
    sidecars: tuple[Sidecars, ...] | None  # each block's own tables; None if no block has any
    states: tuple[State, ...]
    edits: tuple[tuple[int, Control], ...]  # what the user did in a paced replay, each with its sample number
    sources: tuple[str, ...]
    notices: tuple[Notice, ...]
    ran_before: bool = False  # these markers ran with these settings before, so a mismatch only gives a warning
    start: Start | None = None
    initial: Settings | None = None  # if set, the replay begins with these, and makes the run's changes as they come

    @property
    def changes(self) -> list[SettingsChange]:
        """The changes of settings that were made during the run, in the recording and then in its replays."""
        return [*self.recordings[0].changes, *(edit for _, edit in self.edits if isinstance(edit, SettingsChange))]

    @property
    def source_info(self) -> SourceInfo:
        return self.recordings[0].source_info

    @property
    def rate_hz(self) -> float:
        return self.settings.rate_hz or self.source_info.rate_hz

    @property
    def samples(self) -> int:
        return sum(recording.samples for recording in self.recordings)

    @property
    def origin(self) -> Origin:
        """The files' facts that the export passes on to MNE. A filter counts only if every block went through it."""
        facts = [recording.facts for recording in self.recordings]
        highpass, lowpass = min(f.highpass_hz or 0.0 for f in facts), max(f.lowpass_hz or math.inf for f in facts)
        return Origin(
            facts[0].meas_date, facts[0].first_samp, highpass, lowpass, blocks.marked_channels(self.recordings)
        )

    @property
    def covariates(self) -> list[EventValues]:
        """Each event's sample in the whole run, its code, and its values of the settings' `tabled_covariates`."""
        firsts = accumulate((recording.samples for recording in self.recordings), initial=0)
        pairs = zip(firsts, self.recordings, strict=False)
        return [(first + at, code, values) for first, recording in pairs for at, code, values in recording.covariates]

    def inputs(self) -> Iterator[Input]:
        """Yield the engine's inputs for the whole run, with each saved edit at the sample at which it was made."""
        pending_edits, count = deque(self.edits), 0
        for item in self._joined():
            while isinstance(item, Samples) and pending_edits and pending_edits[0][0] <= count + len(item.data):
                sample, edit = pending_edits.popleft()
                yield item.part(slice(sample - count))
                yield edit
                item, count = item.part(slice(sample - count, None)), sample
            count += len(item.data) if isinstance(item, Samples) else 0
            yield item

    def _joined(self) -> Iterator[Input]:
        """Yield all blocks' inputs in turn, with sample numbers and onsets that count from the start of the run."""
        yield from self.states
        first, start = 0, 0.0
        for index, recording in enumerate(self.recordings):
            if index:
                yield Break(new_file=True)
                if not self.states and self.recordings[index - 1].states:
                    yield State(None, onset=start)
            for begin, end in recording.facts.bad_spans if self.settings.skip_bad else ():
                if (begin := max(begin, 0)) < (end := min(end, recording.samples)):  # none reaches into another block
                    yield BadSpan(first + begin, first + end)
            elapsed = blocks.Elapsed(self.rate_hz)
            for item in recording.inputs():
                if isinstance(item, Marker):
                    yield item if item.sample is None else replace(item, sample=first + item.sample)
                elif not isinstance(item, State):
                    if isinstance(item, Samples) and index + 1 < len(self.recordings):
                        elapsed.add(item)
                    yield item
                elif not self.states:
                    yield item if item.onset is None else replace(item, onset=start + item.onset)
            first, start = first + recording.samples, start + elapsed.seconds

    def workload(self, final: bool) -> Workload:
        """Count the trials and states, for the estimate of memory. This also runs `check_markers`."""
        counts, conditions, trials = self.check_markers(), Conditions(self.settings), Counter[str]()
        for code, count in counts.items():
            trials.update(dict.fromkeys(conditions.names_of(code), count))
        states = {state.name for state in self.states or (s for each in self.recordings for s in each.states)}
        analysed = list(trials.values())[: limits.CONDITIONS]
        return Workload(analysed, self.samples / self.rate_hz, min(len(states - {None}), limits.STATES), final)

    def check_markers(self) -> Counter[str]:
        """Return how often each marker code occurs, and raise an `InputError` if the markers can't be analysed.

        That is so if none matches an --event, --response or --contrast, or there are too many. A plan that `ran_before`
        isn't checked, and its trigger channels aren't read.
        """
        if self.ran_before:
            return Counter(marker.code for recording in self.recordings for marker in recording.markers)
        counts = Counter[str]()
        for recording in self.recordings:
            counts.update(recording.marker_counts(self.settings))
        conditions = Conditions(self.settings)
        conditions.check_against(counts)
        analysed = {code: own for code in counts if (own := conditions.names_of(code))}
        names = ", ".join(recording.name for recording in self.recordings)
        if not analysed and not conditions.heartbeat_codes:
            raise InputError(
                f"There are no markers to analyse in {names}. Give them with --events FILE, or take heartbeats with "
                "--event ecg:CHANNEL."
            )
        if (distinct := len({name for own in analysed.values() for name in own})) > limits.CONDITIONS:
            raise InputError(
                f"There are {distinct} distinct markers in {names}, past the limit of {limits.CONDITIONS} conditions. "
                f"Choose or pool them with --event: {listing(counts, 6)}."
            )
        per_second = sum(counts[code] for code in analysed) / max(10.0, self.samples / self.rate_hz)
        if per_second > limits.MARKERS_PER_SECOND:
            raise InputError(
                f"There are {per_second:.0f} markers a second in {names}, past the limit of "
                f"{limits.MARKERS_PER_SECOND}. Choose the stimuli with --event: {listing(counts, 6)}."
            )
        return counts


def _check_alike(recordings: Sequence[Recording], settings: Settings) -> None:
    """Raise an `InputError` unless all blocks have the same channels, units and rate, within the size limits."""

    def described(source_info: SourceInfo) -> tuple[list[tuple[str, str]], float]:
        return [(c.name.casefold(), c.unit) for c in source_info.channels], settings.rate_hz or source_info.rate_hz

    channels, rate_hz = described(recordings[0].source_info)
    check_size(len(channels), rate_hz)
    for recording in recordings[1:]:
        other_channels, other_hz = described(recording.source_info)
        if other_channels != channels or abs(other_hz / rate_hz - 1) > 0.001:
            both = [
                f"{r.name} has {listing((c.name for c in r.source_info.channels), 8)} at {r.source_info.rate_hz:g} Hz"
                for r in (recordings[0], recording)
            ]
            raise InputError(
                f"Blocks of one run need the same channels, units and rate: {'; '.join(both)}. Replay them apart."
            )


def _saved_layer(saved: Mapping[str, Any]) -> dict[str, Any]:
    """Return a run folder's settings as the lowest layer.

    The folder spells out every default, but a `hypnogram_offset` of 0 is dropped: it would count as given, and override
    the hypnogram's clock times.
    """
    return {name: value for name, value in saved.items() if name != "hypnogram_offset" or value}


def _with_changes(plan: Plan) -> Plan:
    """Return a plan that begins with this one's settings, and whose own are those after the run's last change."""
    last = plan.settings
    for change in plan.changes:
        last = changed(last, change.values)
    return replace(plan, settings=last, initial=plan.settings)


def _still_wanted(sidecars: Sequence[Sidecars], layers: Sequence[Mapping[str, Any]]) -> list[Sidecars]:
    """Return a run folder's sidecars, without those that the settings in `layers` replace."""
    given = {name for layer in layers for name, value in layer.items() if value}
    replaced = {"events", "mne_events"} if "events" in given else set()
    replaced |= {"hypnogram"} if given & set(settings_with(Role.STATE_SOURCE)) else set()
    return [{key: path for key, path in own.items() if key not in replaced} for own in sidecars]


def _open_blocks(
    sources: Sequence[Any], sidecars: Sequence[Sidecars], settings: Settings, warn: Warn, mne_events: NamedEvents | None
) -> list[Recording]:
    """Open each source as a recording, and apply its tables of channels and events."""
    if settings.spikes and not all(isinstance(source, Path) for source in sources):
        raise InputError("spikes=True is for a file of spike times, not for a Raw.")
    if mne_events is not None and len(sources) > 1:
        raise InputError("mne_events belong to one recording. Join the blocks with mne.concatenate_raws first.")
    recordings = [open_recording(s, settings) if isinstance(s, Path) else from_raw(s, settings) for s in sources]
    _check_alike(recordings, settings)
    if settings.events and len(recordings) > 1 and not all("events" in own for own in sidecars):
        raise InputError(
            "--events belongs to one recording. Replay the files one at a time, or give each its events in a cohort's "
            "table."
        )
    tables = [own.get("events", settings.events) for own in sidecars]
    if settings.event_column and not any(tables):
        raise InputError("--event-column names a column of a table of events, and there is none. Give --events FILE.")
    for index, (own, table) in enumerate(zip(sidecars, tables, strict=True)):
        if "channels" in own:
            recordings[index] = blocks.with_channel_table(recordings[index], Path(own["channels"]), settings, warn)
        if mne_events is not None or "mne_events" in own:
            named = load_events(Path(own["mne_events"])) if mne_events is None else mne_events
            recordings[index] = blocks.with_mne_events(recordings[index], named, settings)
        elif table:
            recordings[index] = blocks.with_events(recordings[index], Path(table), settings, warn, alone=all(tables))
    return with_types_apart(recordings)


def _start(facts: FileFacts) -> Start:
    """Return when the recording started, or the present time if its file doesn't say.

    Files give local time without a zone. It is labelled as UTC here, as MNE does.
    """
    moment = facts.start.replace(tzinfo=UTC) if facts.start else datetime.now().astimezone()
    return Start(moment.isoformat(timespec="seconds"), facts.start is not None)


def make_plan(
    sources: Sequence[Any],
    *layers: Mapping[str, Any],
    for_final_pass: bool = False,
    sidecars: Sequence[Sidecars] = (),
    mne_events: NamedEvents | None = None,
) -> Plan:
    """Open the sources, settle the settings and the states, and return the plan of a replay.

    `sources` are paths of files, MNE Raw objects, or the path of one run folder. `layers` are dicts of settings, of
    which later ones win, and all win over a run folder's own.

    `for_final_pass` keeps a run folder's source names and warnings. `sidecars` has each source's own
    tables, which win over the settings. `mne_events` replace all other markers.
    """
    saved = None
    if any(isinstance(source, Path) and source.is_dir() and not is_recording_folder(source) for source in sources):
        if len(sources) > 1:
            raise InputError("A run folder is replayed alone. To join live runs as blocks, give their raw.xdf files.")
        saved = open_run(sources[0])
        sources, sidecars = saved.recordings, sidecars if any(sidecars) else _still_wanted(saved.sidecars, layers)
    # Whoever gives a setting of the analysis wants one analysis of the whole run, and not the changes made again.
    initial = (
        saved.initial
        if saved and not any(name in layer for layer in layers for name in settings_with(Role.CHANGEABLE))
        else None
    )
    settings = layer_settings(_saved_layer(initial or (saved.settings if saved else {})), *layers)
    sidecars = sidecars or [{}] * len(sources)
    notes = list(saved.notices if saved and for_final_pass else ())
    recordings = _open_blocks(sources, sidecars, settings, notes.append, mne_events)
    if settings.skip_bad:
        settings = blocks.skipping_bad(settings, recordings)
    elif saved and saved.settings.get("skip_bad") and not any("bad" in layer for layer in layers):
        marked = blocks.marked_channels(recordings)  # --skip-bad put them among the run folder's `bad`
        settings = settings.model_copy(update={"bad": tuple(name for name in settings.bad if name not in marked)})
        if marked:
            text = f"Without --skip-bad, {listing(marked)} are analysed, although marked as bad."
            notes.append(Notice("channels_marked_bad", text))
    notes += [note for recording in recordings for note in recording.notices]
    if settings.tabled_covariates and not any(recording.covariates for recording in recordings):
        missing = (
            f'--covariate "{settings.tabled_covariates[0]}" needs a table of events with that column. Replay with '
            "--events FILE; or for rt_ms, with --response."
        )
        if not for_final_pass:  # after a live run, the rest of the final pass must not be lost
            raise InputError(missing)
        notes.append(Notice("covariate_missing", missing))
    if taken := [name for name in settings.covariate if name != "rt_ms" and name in FINAL_COLUMNS]:
        raise InputError(f'--covariate "{taken[0]}" has the name of a column of final.tsv. Rename it in your table.')
    hypnograms = [own.get("hypnogram") for own in sidecars]
    states: Sequence[State] = ()
    kept = saved and (saved.states or settings.stage)  # stages that were scored live are in raw.xdf
    if (
        saved
        and kept
        and not any(name in layer for layer in layers for name in settings_with(Role.STATE_SOURCE | Role.TIMES_STAGES))
    ):
        states = saved.states
        if settings.hypnogram:
            rate_hz = settings.rate_hz or recordings[0].source_info.rate_hz
            duration = sum(blocks.duration_of(recording, rate_hz) for recording in recordings)
            check_fit(states, duration, Path(settings.hypnogram).name, settings.hypnogram_epoch, notes.append)
    elif settings.stage:
        from .staging import score_stages

        states = score_stages(recordings, settings, notes.append)
    elif settings.hypnogram or any(hypnograms):
        states = blocks.hypnogram_states(recordings, hypnograms, settings, notes.append)
    elif settings.states and not any(recording.states for recording in recordings) and not saved:
        raise InputError(
            f'{recordings[0].name} has no stream called "{settings.states}" (--states). For a file of stages, '
            "give --hypnogram."
        )
    if settings.split_by_state and not states and not any(recording.states for recording in recordings):
        message = "--split-by-state has no states to split by. Give --hypnogram, --states or --stage."
        notes.append(Notice("no_states", message))
    names = (
        saved.sources
        if saved and for_final_pass and saved.sources
        else tuple(recording.name for recording in recordings)
    )
    paths = tuple(source for source in sources if isinstance(source, Path))
    plan = Plan(
        settings=settings,
        recordings=tuple(recordings),
        paths=paths,
        sidecars=tuple(sidecars) if any(sidecars) else None,
        states=tuple(states),
        edits=saved.edits if saved else (),
        sources=names,
        notices=tuple(dict.fromkeys(notes)),
        start=saved.start if saved else _start(recordings[0].facts),
        ran_before=saved is not None
        and not any(name in layer for layer in layers for name in settings_with(Role.CHOOSES_TRIALS)),
    )
    return _with_changes(plan) if initial else plan
