"""The engine for Python programs: arrays in, rows out."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .codes import marker_code, state_name
from .engine import Engine
from .errors import InputError
from .events import Channel, Layout, Marker, Samples, State
from .notices import Notices
from .results import TrialResult
from .settings import Settings
from .summaries.estimates import summarize
from .summary import Summary


class Monitor:
    """Labels trials from the samples and markers that you feed it, in any chunks.

    Channels are typed by their names, and samples are in µV unless `settings.unit` says otherwise.
    """

    def __init__(self, channels: Sequence[str], rate_hz: float, settings: Settings | None = None) -> None:
        self._width = len(channels)
        self._rows: list[TrialResult] = []
        layout = Layout(tuple(Channel(name, unit="uV") for name in channels), rate_hz)
        self._engine = Engine(layout, settings or Settings(), Notices(), self._rows.extend)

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
        self._engine.feed(Samples(data, stamps))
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
            self._engine.feed(Marker(text, time, None if sample is None else int(sample)))
        return self._drained()

    def add_state(self, name: str, *, onset: float) -> None:
        """A sleep stage, or any other state, begins `onset` seconds after the first sample."""
        self._engine.feed(State(state_name(name), onset=onset))

    def finish(self) -> list[TrialResult]:
        """No more samples will come. Returns the rows of the markers that were still waiting."""
        self._engine.finish()
        return self._drained()

    def summary(self) -> Summary:
        """The results so far, with the names of summary.json as attributes."""
        return summarize(self._engine.snapshot())
