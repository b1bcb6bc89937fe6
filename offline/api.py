"""`replay` for Python programs."""

import contextlib
import os
import tempfile
import threading
from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..core.errors import InputError, listing
from ..core.markers.conditions import matches
from ..core.results import COLUMNS, CONTRAST_COLUMNS, FINAL_COLUMNS, ContrastResult, TrialResult
from ..core.settings import Settings, layer_settings
from ..core.summary import Summary
from ..run.outputs.output import Output
from ..run.publishers import publishers
from ..run.recording.run_folder import choose_folder
from ..run.recording.text import row_values, to_jsonable
from .final.export import to_epochs, to_evoked
from .final.final_pass import FinalPass
from .final.result import FinalResult
from .final_files import write_final_files
from .mne_events import named_events, names_by_id, save_events
from .plan import Plan, make_plan
from .replaying import gather, run_replay

if TYPE_CHECKING:
    import mne
    from matplotlib.figure import Figure

_TEXT_COLUMNS = ("condition", "channel", "component", "label", "reason", "state", "contrast")


class _Collector(Output):
    def __init__(self) -> None:
        self.rows: list[TrialResult] = []
        self.contrast_rows: list[ContrastResult] = []
        self.latest: Summary | None = None

    def trial(self, rows: Sequence[TrialResult]) -> None:
        self.rows += rows

    def contrasts(self, rows: Sequence[ContrastResult]) -> None:
        self.contrast_rows += rows

    def summary(self, summary: Summary) -> None:
        self.latest = summary


def _frame(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> pd.DataFrame:
    types = {name: float for name in columns if name not in _TEXT_COLUMNS} | {"trial": int, "sample": "Int64"}
    return pd.DataFrame(list(rows), columns=list(columns)).astype(types)


class Replay:
    """What `replay` gives: `trials`, `contrasts` and `summary`, as in the live files of these names.

    The final pass runs when anything else is first used.
    """

    def __init__(self, plan: Plan, collected: _Collector, gathered: FinalPass | None) -> None:
        self._plan, self._gathered = plan, gathered
        self.trials: pd.DataFrame = _frame(COLUMNS, map(row_values, collected.rows))
        self.contrasts: pd.DataFrame = _frame(CONTRAST_COLUMNS, (astuple(row) for row in collected.contrast_rows))
        self.summary: dict[str, Any] = to_jsonable(collected.latest)

    def __repr__(self) -> str:
        counts = {name: condition["trials"] for name, condition in self.summary["conditions"].items()}
        channels = listing(self.summary["labelled_channels"], 6)
        return f"<Replay | trials: {listing(counts, 6)} | labelled channels: {channels}>"

    @cached_property
    def _final(self) -> FinalResult:
        gathered, self._gathered = self._gathered, None  # it can be used once
        return (gathered or gather(self._plan)).result()

    @cached_property
    def final(self) -> pd.DataFrame:
        """The hindsight labels, as in final.tsv."""
        return _frame(FINAL_COLUMNS, map(self._final.values, self._final.rows))

    @cached_property
    def final_contrasts(self) -> pd.DataFrame:
        """As in final_contrasts.tsv."""
        return _frame(CONTRAST_COLUMNS, (astuple(row) for row in self._final.contrast_rows))

    @cached_property
    def final_summary(self) -> dict[str, Any]:
        """As in final.json."""
        return to_jsonable(self._final.summary)

    def epochs(self) -> "mne.EpochsArray":
        """As in trials-epo.fif."""
        if self._final.epochs is None:
            raise InputError(
                "There are no epochs: none was complete, `export` is off, or they exceed `export_limit_mb`."
            )
        return to_epochs(self._final, self._final.epochs)

    def evoked(self, condition: str) -> "mne.EvokedArray":
        """The mean of a condition's accepted trials, on each EEG channel."""
        if condition not in self._final.means_uv:
            raise InputError(f'There is no condition "{condition}". There are: {listing(list(self._final.means_uv))}.')
        return to_evoked(self._final, condition)

    def plot(self) -> "Figure":
        from .report.drawing import report_style  # matplotlib is slow to import
        from .report.figures import response_figure

        summary = self._final.summary
        for condition in summary.conditions.values():
            if channel := next((channel for channel in condition.channels if channel.accepted), None):
                with report_style():
                    return response_figure(summary.times_ms, channel, condition.components_on(channel), summary.unit)
        raise InputError("There is nothing to plot: no trial was accepted.")


def _event_layer(layers: Sequence[dict[str, Any]], names: Iterable[str]) -> dict[str, Any]:
    """As in MNE, `event_id` chooses the conditions. The other events remain markers."""
    given = layer_settings(*layers)
    if given.events or given.event_column:
        raise InputError("Give either mne_events, or events and event_column.")
    chosen = [name for name in names if not any(matches(pattern, name) for pattern in given.response)]
    return {"events": None, "event_column": None} | ({"event": chosen} if chosen and not given.event else {})


def replay(
    source: Any,
    settings: Settings | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    mne_events: Any = None,
    event_id: Any = None,
    **values: Any,
) -> Replay:
    """Label a recording: a path, a run folder, an `mne.io.Raw`, or a list of blocks.

    Any setting can be a keyword, which wins over `settings`. With `out` it also writes a run folder.
    `mne_events` and `event_id`, as `mne.Epochs` takes them, replace the recording's markers.
    """
    items = source if isinstance(source, list | tuple) else [source]
    sources = [Path(item) if isinstance(item, str | os.PathLike) else item for item in items]
    if not sources or not all(isinstance(item, Path) or hasattr(item, "ch_names") for item in sources):
        raise InputError("replay() takes a path, an mne.io.Raw, or a list of them.")
    if not isinstance(values.get("events"), str | os.PathLike | None):
        raise InputError("events= takes the name of a file. Give MNE's array as mne_events=.")
    layers, named = [settings.model_dump(exclude_unset=True) if settings else {}, values], None
    if mne_events is not None:
        named = named_events(mne_events, names := names_by_id(event_id))
        layers.append(_event_layer(layers, names.values()))
    elif event_id is not None:
        raise InputError("event_id names the ids in mne_events, so give that too. To choose markers, give event=.")
    plan = make_plan(sources, *layers, mne_events=named)
    collected = _Collector()
    with contextlib.ExitStack() as stack:
        folder = choose_folder(Path(out or stack.enter_context(tempfile.TemporaryDirectory())))
        if named is not None:
            plan.check_markers()  # before anything is written
            own = {**(plan.sidecars or [{}])[0], "mne_events": str(save_events(named, folder))}
            plan = replace(plan, sidecars=({key: path for key, path in own.items() if key != "events"},))
        outputs = [*publishers(plan.settings, paced=plan.settings.speed is not None), collected]
        replayed = run_replay(plan, folder, outputs, threading.Event())
    if out and not replayed.complete:
        raise OSError(f"The run folder {folder} could not be written in full. Is the disk full?")
    result = Replay(plan, collected, replayed.final)
    if out and replayed.final:
        write_final_files(result._final, folder)
    return result
