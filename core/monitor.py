"""The engine for Python programs: arrays in, rows out."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .analysis import Analysis
from .codes import marker_code, state_name
from .context import RunContext
from .errors import InputError
from .inputs import Action, Channel, Input, Marker, Samples, SourceInfo, State
from .labelling.live_pass import Callbacks
from .results import ContrastResult, EarlyVerdict, TrialResult
from .settings import Settings
from .signal.channel_probe import ChannelProbe
from .signal.channel_types import find_channel
from .summaries.estimates import summarize
from .summary import Summary


class Monitor:
    """Label trials from the samples and markers that you feed in, in any chunks.

    Parameters
    ----------
    channels : sequence of str
        The channels' names. Their types are told from these names and from their first values.
    rate_hz : float
        The sampling rate.
    settings : Settings, optional
        What to analyse. By default every distinct marker is a condition.
    on_early : callable, optional
        Is called with an early verdict as soon as a component's window has closed.
    on_contrast : callable, optional
        Is called with each row of contrasts.tsv, when its trial is labelled.

    Raises
    ------
    InputError
        If the settings don't fit the channels or the rate.

    Examples
    --------
    >>> import numpy as np
    >>> from erpwatch import Monitor, Settings
    >>> monitor = Monitor(["Cz", "Pz"], 250, Settings(component="P3:250:450"))
    >>> monitor.add_marker("tone", time=1.0)
    []
    >>> rows = monitor.add_samples(np.random.default_rng(0).normal(0, 10, (500, 2)))
    >>> [(row.trial, row.condition, row.label) for row in rows]
    [(1, 'tone', 'warmup')]
    """

    def __init__(
        self,
        channels: Sequence[str],
        rate_hz: float,
        settings: Settings | None = None,
        *,
        on_early: Callable[[EarlyVerdict], None] | None = None,
        on_contrast: Callable[[ContrastResult], None] | None = None,
    ) -> None:
        self._settings = (settings or Settings()).model_copy(update={"early": True} if on_early else {})
        self._rows: list[TrialResult] = []
        self._on_contrast = on_contrast or (lambda _: None)
        self._emit = Callbacks(self._rows.extend, self._emit_contrasts, on_early or (lambda _: None))
        self._source = SourceInfo(tuple(Channel(name, unit="uV") for name in channels), rate_hz)
        self._build(self._source)  # which checks the settings at once
        # The first inputs wait here until the channels' values have shown what they are.
        self._probe: ChannelProbe | None = ChannelProbe(self._source, self._settings.rate_hz)

    def __repr__(self) -> str:
        seconds = self._analysis.duration
        return (
            f"<Monitor: {len(self._source.channels)} channels at {self._source.rate_hz:g} Hz, {seconds:.0f} s so far>"
        )

    def _emit_contrasts(self, rows: Sequence[ContrastResult]) -> None:
        for row in rows:
            self._on_contrast(row)

    def _build(self, source: SourceInfo) -> None:
        self._analysis = Analysis(RunContext(source, self._settings), self._emit)

    def _feed(self, item: Input) -> None:
        if self._probe is None:
            self._analysis.feed(item)
            return
        self._probe.add(item)
        if self._probe.probed:
            self._begin(self._probe)

    def _begin(self, probe: ChannelProbe) -> None:
        self._probe = None
        if any(probe.source_info.channel_checks or ()):
            self._build(probe.source_info)
        for item in probe.inputs:
            self._analysis.feed(item)

    def _new_rows(self) -> list[TrialResult]:
        rows = self._rows.copy()
        self._rows.clear()
        return rows

    def add_samples(self, data: ArrayLike, timestamps: ArrayLike | None = None) -> list[TrialResult]:
        """Add the next samples.

        Parameters
        ----------
        data : array, shape (samples, channels)
            In µV, unless the setting `unit` says otherwise.
        timestamps : array, shape (samples,), optional
            Their times in seconds, on any clock. With them, gaps are noticed and markers follow the real rate.

        Returns
        -------
        list of TrialResult
            The rows of the trials that these samples complete: one for each labelled channel and component.
        """
        data, stamps = np.asarray(data), None if timestamps is None else np.asarray(timestamps, float)
        if data.ndim != 2 or data.shape[1] != len(self._source.channels):
            raise InputError(f"data has the shape {data.shape}, and must be (samples, {len(self._source.channels)}).")
        if stamps is not None and stamps.shape != (len(data),):
            raise InputError(f"timestamps has the shape {stamps.shape}, and must be ({len(data)},).")
        self._feed(Samples(data, stamps))
        return self._new_rows()

    def add_marker(
        self, code: str | float, *, time: float | None = None, sample: int | None = None
    ) -> list[TrialResult]:
        """Add a marker, before or after its samples.

        Parameters
        ----------
        code : str or float
            What the marker says.
        time : float, optional
            Its time on the timestamps' clock. Without timestamps, it is seconds since the first sample.
        sample : int, optional
            Its sample's index, in place of `time`.

        Returns
        -------
        list of TrialResult
            Its rows, if its samples have all come already.
        """
        if (time is None) == (sample is None):
            raise InputError("Give a marker either a time or a sample.")
        if text := marker_code(code):
            self._feed(Marker(text, time, None if sample is None else int(sample)))
        return self._new_rows()

    def add_state(self, name: str, *, onset: float) -> None:
        """Say that a sleep stage, or any other state, begins.

        Parameters
        ----------
        name : str
            The state, such as "N2" or "eyes closed".
        onset : float
            Seconds since the first sample.
        """
        self._feed(State(state_name(name), onset=onset))

    def mark_bad(self, channel: str, bad: bool = True) -> None:
        """Mark a channel as bad from the next sample on, or as good again.

        A bad channel's trials are rejected, and it stays out of an average reference and of the matched detector.

        Parameters
        ----------
        channel : str
            An EEG or eye channel's name.
        bad : bool
            False takes the mark back.
        """
        names = self._analysis.context.channel_map.names
        name = names[find_channel(tuple(map(Channel, names)), channel, "mark_bad")]
        self._feed(Action("bad" if bad else "good", name))

    def finish(self) -> list[TrialResult]:
        """Say that no more samples will come.

        Returns
        -------
        list of TrialResult
            The rows of the markers that were still waiting.
        """
        if self._probe:
            self._begin(self._probe)
        self._analysis.finish()
        return self._new_rows()

    def summary(self) -> Summary:
        """Sum the run up so far.

        Returns
        -------
        Summary
            It has the keys of summary.json as attributes.
        """
        return summarize(self._analysis.snapshot())
