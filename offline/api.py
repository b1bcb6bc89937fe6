"""The Python interface to replay: the function `replay`, and the `Replay` that it returns."""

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
from ..core.results import COLUMNS, CONTRAST_COLUMNS, ContrastResult, TrialResult
from ..core.settings import Settings, layer_settings
from ..core.summary import Summary
from ..run.display.findings import main_first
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
    """An output that keeps a replay's results and its latest summary in memory."""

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
    """Make a table whose numeric columns have the same types whether or not any of their values are missing."""
    types = {name: float for name in columns if name not in _TEXT_COLUMNS} | {"trial": int, "sample": "Int64"}
    return pd.DataFrame(list(rows), columns=list(columns)).astype(types)


class Replay:
    """The results of `replay`.

    The attributes below are what a live run would have given, where each trial is judged by the earlier ones. All other
    members come from the final pass, which judges each trial by all the others and runs on first use.

    Attributes
    ----------
    trials : pandas.DataFrame
        One row for each trial, labelled channel and component, as in trials.tsv.
    contrasts : pandas.DataFrame
        The trials' evidence in each contrast, as in contrasts.tsv.
    summary : dict
        The results of the whole run, as in summary.json.

    Examples
    --------
    >>> from erpwatch import replay
    >>> from erpwatch.replay_data import FOLDER
    >>> result = replay(FOLDER / "awake.fif", event="tone", component="P3:250:450")
    >>> result.final_summary["conditions"]["tone"]["response_found"]
    True
    >>> efficient = result.epochs()["label_Cz_P3 == 'efficient'"].average()
    >>> result.evoked("tone").comment
    'tone'
    >>> figure = result.plot()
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
        """The final pass's result. If `replay` kept no epochs for it, the recording is read again."""
        gathered, self._gathered = self._gathered, None  # it can be used once
        return (gathered or gather(self._plan)).result()

    @cached_property
    def final(self) -> pd.DataFrame:
        """The final pass's labels as in final.tsv: a row for each trial, labelled channel and component."""
        return _frame(self._final.columns, map(self._final.values, self._final.rows))

    @cached_property
    def final_contrasts(self) -> pd.DataFrame:
        """The final pass's evidence for each trial in each contrast, as in final_contrasts.tsv."""
        return _frame(CONTRAST_COLUMNS, (astuple(row) for row in self._final.contrast_rows))

    @cached_property
    def final_summary(self) -> dict[str, Any]:
        """The final pass's results for the whole run, as in final.json."""
        return to_jsonable(self._final.summary)

    def epochs(self) -> "mne.EpochsArray":
        """Return the trials as MNE epochs, as in trials-epo.fif.

        Returns
        -------
        mne.EpochsArray
            The epochs. Their metadata has the final labels, in columns such as `label_Cz_P3`.

        Raises
        ------
        InputError
            If no trial was complete, `export` is off, or the epochs exceed `export_limit_mb`.
        """
        if self._final.epochs is None:
            raise InputError(
                "There are no epochs: none was complete, `export` is off, or they exceed `export_limit_mb`."
            )
        return to_epochs(self._final, self._final.epochs)

    def evoked(self, condition: str) -> "mne.EvokedArray":
        """Return the mean of a condition's accepted trials, on each EEG channel and each derived one.

        Parameters
        ----------
        condition : str
            The condition's name, as in `trials["condition"]`.

        Returns
        -------
        mne.EvokedArray
            The mean, in volts as MNE has it.

        Raises
        ------
        InputError
            If there is no such condition.
        """
        if condition not in self._final.means_uv:
            raise InputError(f'There is no condition "{condition}". There are: {listing(list(self._final.means_uv))}.')
        return to_evoked(self._final, condition)

    def plot(self) -> "Figure":
        """Draw the report's first figure: a mean with its 95 % band, its single trials, and the wavelet mask.

        It shows the first condition and labelled channel that has an accepted trial.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. It opens no window: save it with `savefig`, or show it in a notebook after `%matplotlib inline`.

        Raises
        ------
        InputError
            If no trial was accepted.
        """
        from .report import drawing, figures  # matplotlib is slow to import

        summary = self._final.summary
        for condition in summary.conditions.values():
            if channel := next((channel for channel in condition.channels if channel.accepted), None):
                components = main_first(condition.components_on(channel))
                with drawing.report_style():
                    return figures.response_figure(summary.times_ms, channel, components, summary.unit)
        raise InputError("There is nothing to plot: no trial was accepted.")


def _event_layer(layers: Sequence[dict[str, Any]], names: Iterable[str]) -> dict[str, Any]:
    """Return the settings by which `event_id`'s names choose the conditions, as in MNE. Other events stay markers."""
    given = layer_settings(*layers)
    if given.events or given.event_column:
        raise InputError("Give either mne_events, or events and event_column.")
    chosen = [name for name in names if not any(matches(pattern, name) for pattern in given.response)]
    return {"events": None, "event_column": None} | (
        {"event": chosen} if chosen and not given.event and not given.condition else {}
    )


def replay(
    source: Any,
    settings: Settings | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    mne_events: Any = None,
    event_id: Any = None,
    **values: Any,
) -> Replay:
    """Label the trials of a recording, as a live run would have.

    Parameters
    ----------
    source : path, mne.io.Raw, or a list of them
        A recording or a run folder. A list holds the blocks of one run, in order.
    settings : Settings, optional
        The options of the analysis.
    out : path, optional
        Where to write a run folder. Without it, no files are left.
    mne_events : array of int, shape (events, 3), optional
        Events as `mne.Epochs` takes them, in place of one recording's own markers.
    event_id : dict of str to int, optional
        The conditions' names for the ids in `mne_events`. Without it, every id is a condition.
    **values
        Any setting, such as `event="target"` or `channel="Pz"`. These win over `settings`.

    Returns
    -------
    Replay
        The labels as tables, the summaries, and the epochs and means for MNE.

    Raises
    ------
    InputError
        If the recording can't be read, or doesn't fit the settings.

    Examples
    --------
    >>> from erpwatch import replay
    >>> from erpwatch.replay_data import FOLDER
    >>> result = replay(FOLDER / "awake.fif", event="tone", component="P3:250:450")
    >>> result.trials.loc[0, ["condition", "component", "label"]].tolist()
    ['tone', 'P3', 'warmup']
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
