"""The continuous signal: in µV, high-passed, re-referenced, and buffered with a note of dead samples."""

from collections.abc import Collection

import numpy as np

from .. import limits
from ..arrays import Array
from ..buffer import Ring
from ..settings import Settings
from ..warning_log import WarningLog
from .channel_map import ChannelMap
from .filters import Highpass, Notch, steps_of, without_glitches

_REPEATED, _MISSING = 1, 2
_STUCK = 0.2  # seconds at exactly one value
_UNIT_CHECK = 0.5  # seconds of signal to judge the unit by


class Signal:
    """The latest `capacity` samples of the montage's rows."""

    def __init__(self, channel_map: ChannelMap, settings: Settings, capacity: int, log: WarningLog) -> None:
        rows, rate = len(channel_map.columns), channel_map.rate_hz
        self._channel_map, self._log = channel_map, log
        self._values, self._flags = Ring(rows, capacity), Ring(rows, capacity, np.int8)
        self._recorded = Ring(rows, 3 * round(rate), np.float32)
        self._reference_rows = channel_map.reference_rows
        self._highpass = Highpass(settings.highpass_hz, rate, rows) if settings.highpass_hz else None
        self._notch = Notch(settings.notch_hz, rate) if settings.notch_hz else None
        self._previous = np.full((rows, 1), np.nan)
        scales = channel_map.to_microvolts
        self._scale = scales if np.ptp(scales) else scales[0, 0]  # one number is the quicker to multiply by
        self._after_missing = True
        self._stuck_samples = max(8, round(_STUCK * rate))
        self._unit_given = settings.unit is not None
        self._unit_block = round(_UNIT_CHECK * rate)
        self._unit_due = None if settings.spikes else self._unit_block
        self._clean_from = 0  # no later sample has a flag
        self._can_be_flat = not settings.spikes
        self.gain = 1.0  # corrects a unit that proves wrong

    @property
    def count(self) -> int:
        return self._values.count

    @property
    def oldest(self) -> int:
        return self._values.oldest

    def restart(self) -> None:
        """The next sample doesn't follow the last one."""
        self._previous = np.full_like(self._previous, np.nan)
        self._after_missing = True
        for stage in (self._highpass, self._notch):
            if stage:
                stage.restart()

    def leave_out(self, rows: Collection[int]) -> None:
        """From now on these are not in an average reference, unless none would be left."""
        every = self._channel_map.reference_rows
        kept = [row for row in every.tolist() if row not in rows]
        self._reference_rows = np.array(kept) if kept and self._channel_map.average_reference else every

    def push(self, data: Array) -> None:
        """Append (samples, all the source's channels)."""
        values = np.ascontiguousarray(data.T[self._channel_map.columns], float)
        values *= self._scale
        missing = None
        if not np.vdot(values, values) < limits.LARGEST_VALUE**2:  # one quick pass in the usual case
            missing = np.isnan(values := without_glitches(values))
        steps = steps_of(values, self._previous)
        self._previous = values[:, -1:].copy()
        flags = (steps == 0).view(np.int8)
        if missing is not None or self._after_missing:
            steps[np.isnan(steps)] = 0
        self._after_missing = missing is not None
        if missing is not None:
            flags[missing], values[missing] = _MISSING, 0
        self._recorded.push(values)
        if self._highpass:
            values = self._highpass.push(steps)
        if self._notch:
            values = self._notch.push(values)
        if len(self._reference_rows):
            self._rereference(values, flags, missing)
        self._values.push(values)
        self._flags.push(flags)
        if flags.any():
            self._clean_from = self.count
        self._check_unit()

    def _rereference(self, values: Array, flags: Array, missing: Array | None) -> None:
        rows, eeg = self._reference_rows, self._channel_map.eeg
        if missing is None:
            values[eeg] -= values[rows].sum(axis=0) / len(rows)
            return
        present = ~missing[rows]
        values[eeg] -= (values[rows] * present).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
        if not self._channel_map.average_reference:  # an average survives a dead channel; a named reference doesn't
            flags[np.ix_(eeg, ~present.all(axis=0))] = _MISSING

    def _check_unit(self) -> None:
        while self._unit_due is not None and self._unit_due <= self.count:
            start, stop = self._unit_due - self._unit_block, self._unit_due
            self._unit_due += self._unit_block
            alive = ~self.dead(slice(None), start, stop, stuck=True)
            if alive.any():
                self._unit_due = None
                self._judge_unit(float(np.median(self.read(slice(None), start, stop)[alive].std(axis=1))))

    def _judge_unit(self, sd_uv: float) -> None:
        """EEG varies by a few to a few hundred µV. Only a factor of a million is unmistakable, and corrected."""
        seen = f"Read as {'stated' if self._channel_map.unit_known else 'µV'}, the EEG varies by {sd_uv:.2g} µV"
        if not self._unit_given and (1e-7 < sd_uv < 5e-4 or 5e5 < sd_uv < 5e8):
            self.gain = 1e6 if sd_uv < 1 else 1e-6
            self._log.add(f"{seen}, so it was taken to be in {'V' if sd_uv < 1 else 'µV'}. --unit overrides this.")
        elif not 0.2 < sd_uv < 3000:
            self._log.add(f"{seen}, which is implausible: amplitudes and ε may be mis-scaled. Check --unit.")
        elif not self._channel_map.unit_known:
            self._log.add("The source states no unit of voltage, so µV is assumed. --unit overrides this.")

    def read(self, rows: slice, start: int, stop: int) -> Array:
        """(rows, samples) in µV. Don't write to it."""
        values = self._values.read(rows, start, stop)
        return values if self.gain == 1 else values * self.gain

    def recorded(self, start: int, stop: int) -> Array:
        """All rows before any filter or reference, from the last two seconds. Don't write to it."""
        values = self._recorded.read(slice(None), start, stop)
        return values if self.gain == 1 else values * np.float32(self.gain)

    def dead(self, rows: slice, start: int, stop: int, stuck: bool) -> Array:
        """For each row, whether it is missing anywhere or flat throughout; with `stuck`, also flat for a while."""
        flags = self._flags.read(rows, start, stop)
        if not self._can_be_flat or start >= self._clean_from or not flags.any():
            return np.zeros(len(flags), bool)
        repeats = np.count_nonzero(flags[:, 1:], axis=1)
        dead = (flags.max(axis=1) == _MISSING) | (repeats == stop - start - 1)
        for row in np.flatnonzero(~dead & (repeats >= self._stuck_samples)) if stuck else ():
            changes = np.flatnonzero(np.r_[True, flags[row, 1:] != _REPEATED, True])
            dead[row] = np.diff(changes).max() > self._stuck_samples
        return dead
