"""The engine for Python programs: arrays in, rows out."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .codes import marker_code, state_name
from .engine import Engine
from .errors import InputError
from .inputs import Channel, Input, Marker, Samples, SourceInfo, State
from .labelling.live_pass import Callbacks
from .results import EarlyVerdict, TrialResult
from .settings import Settings
from .signal.channel_probe import ChannelProbe
from .summaries.estimates import summarize
from .summary import Summary
from .warning_log import WarningLog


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
        source_info = SourceInfo(tuple(Channel(name, unit="uV") for name in channels), rate_hz)
        self._settings, self._on_early = settings or Settings(), on_early or (lambda _: None)
        if on_early:
            self._settings = self._settings.model_copy(update={"early": True})
        self._engine = self._engine_for(source_info)  # which checks the settings at once
        self._probe: ChannelProbe | None = ChannelProbe(source_info, self._settings.rate_hz)

    def _engine_for(self, source_info: SourceInfo) -> Engine:
        return Engine(source_info, self._settings, WarningLog(), Callbacks(self._rows.extend, early=self._on_early))

    def _feed(self, item: Input) -> None:
        if self._probe is None:
            self._engine.feed(item)
            return
        self._probe.add(item)
        if self._probe.probed:
            self._begin(self._probe)

    def _begin(self, probe: ChannelProbe) -> None:
        self._probe = None
        if any(probe.source_info.channel_checks or ()):
            self._engine = self._engine_for(probe.source_info)
        for item in probe.inputs:
            self._engine.feed(item)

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
        if self._probe:
            self._begin(self._probe)
        self._engine.finish()
        return self._drained()

    def summary(self) -> Summary:
        """The results so far, with the names of summary.json as attributes."""
        return summarize(self._engine.snapshot())
