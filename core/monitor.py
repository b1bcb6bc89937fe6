"""The engine for Python programs: arrays in, rows out."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .codes import marker_code, state_name
from .engine import Engine
from .errors import InputError
from .events import Channel, Event, Layout, Marker, Samples, State
from .labelling.labeller import Tellers
from .notices import Notices
from .results import EarlyVerdict, TrialResult
from .settings import Settings
from .signal.opening import Opening
from .summaries.estimates import summarize
from .summary import Summary


class Monitor:
    """Labels trials from the samples and markers that you feed it, in any chunks.

    Channels are typed by their names and first values. Samples are in µV unless `settings.unit` says otherwise.
    `on_early` is called from within `add_samples`, as soon as a component's window has closed.
    """

    def __init__(
        self,
        channels: Sequence[str],
        rate_hz: float,
        settings: Settings | None = None,
        *,
        on_early: Callable[[EarlyVerdict], None] | None = None,
    ) -> None:
        self._width = len(channels)
        self._rows: list[TrialResult] = []
        layout = Layout(tuple(Channel(name, unit="uV") for name in channels), rate_hz)
        self._settings, self._on_early = settings or Settings(), on_early or (lambda _: None)
        if on_early:
            self._settings = self._settings.model_copy(update={"early": True})
        self._engine = self._engine_for(layout)  # which checks the settings at once
        self._opening: Opening | None = Opening(layout, self._settings.rate_hz)

    def _engine_for(self, layout: Layout) -> Engine:
        return Engine(layout, self._settings, Notices(), Tellers(self._rows.extend, early=self._on_early))

    def _feed(self, event: Event) -> None:
        if self._opening is None:
            self._engine.feed(event)
            return
        self._opening.add(event)
        if self._opening.judged:
            self._begin(self._opening)

    def _begin(self, opening: Opening) -> None:
        self._opening = None
        if any(opening.layout.verdicts or ()):
            self._engine = self._engine_for(opening.layout)
        for event in opening.events:
            self._engine.feed(event)

    def _drained(self) -> list[TrialResult]:
        rows = self._rows.copy()
        self._rows.clear()
        return rows

    def add_samples(self, data: ArrayLike, timestamps: ArrayLike | None = None) -> list[TrialResult]:
        """Add (samples, channels), with their times in seconds if known. Returns the rows that they complete."""
        data, stamps = np.asarray(data), None if timestamps is None else np.asarray(timestamps, float)
        if data.ndim != 2 or data.shape[1] != self._width:
            raise InputError(f"data has the shape {data.shape}, and must be (samples, {self._width}).")
        if stamps is not None and stamps.shape != (len(data),):
            raise InputError(f"timestamps has the shape {stamps.shape}, and must be ({len(data)},).")
        self._feed(Samples(data, stamps))
        self._engine.prepare()
        return self._drained()

    def add_marker(
        self, code: str | float, *, time: float | None = None, sample: int | None = None
    ) -> list[TrialResult]:
        """Add a marker at a `time` on the timestamps' clock (without them: since the first sample), or at a `sample`.

        Returns its rows if its samples are all there already.
        """
        if (time is None) == (sample is None):
            raise InputError("Give a marker either a time or a sample.")
        if text := marker_code(code):
            self._feed(Marker(text, time, None if sample is None else int(sample)))
        return self._drained()

    def add_state(self, name: str, *, onset: float) -> None:
        """A sleep stage, or any other state, begins `onset` seconds after the first sample."""
        self._feed(State(state_name(name), onset=onset))

    def finish(self) -> list[TrialResult]:
        """No more samples will come. Returns the rows of the markers that were still waiting."""
        if self._opening:
            self._begin(self._opening)
        self._engine.finish()
        return self._drained()

    def summary(self) -> Summary:
        """The results so far, with the names of summary.json as attributes."""
        return summarize(self._engine.snapshot())
