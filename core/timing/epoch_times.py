"""An epoch's time axis, and windows on it."""

import math
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..arrays import Array, between, covers
from ..errors import InputError
from ..methods.quality import QualityScale
from ..settings import Component, Settings

MIN_WINDOW = 3  # samples; a correlation over fewer is always ±1
_DRAWN_RATE_HZ = 200


@dataclass(frozen=True)
class Window:
    """A component's samples, and the `span` that its shifts cover."""

    samples: slice
    span: slice

    @property
    def length(self) -> int:
        return self.samples.stop - self.samples.start


class EpochTimes:
    """Epochs run from `before` samples ahead of the onset to `after` samples past it, both included."""

    def __init__(self, settings: Settings, rate_hz: float, channels: int) -> None:
        self.rate_hz = rate_hz
        self.before, self.after = self.samples(settings.pre_ms / 1000), self.samples(settings.post_ms / 1000)
        self.length = self.before + self.after + 1
        if self.length * channels > limits.EPOCH_VALUES:
            raise InputError(
                f"An epoch of {self.length} samples on {channels} channels is past the limit of "
                f"{limits.EPOCH_VALUES:,} values. Shorten --pre or --post."
            )
        if self.after < MIN_WINDOW:
            raise InputError(f"--post {settings.post_ms:g} holds under {MIN_WINDOW} samples at {rate_hz:g} Hz.")
        self.ms = np.arange(-self.before, self.after + 1) * 1000 / rate_hz
        self._baseline = between(self.ms, -settings.baseline_ms, 0) if settings.baseline_ms else None
        self._max_shift = math.floor(settings.max_shift_ms * rate_hz / 1000 + 1e-9)
        self.quality = QualityScale(self.ms, settings.epsilon_table)
        self.ttv_columns = self.onset_and(*settings.ttv_window_ms)
        step = max(1, int(rate_hz // _DRAWN_RATE_HZ))
        self.drawn = slice(self.before % step, self.length, step)  # the samples that a picture needs
        self._windows: dict[Component, Window] = {}
        for component in settings.components:
            self.window(component)

    def samples(self, seconds: float) -> int:
        return round(seconds * self.rate_hz)

    def onset_and(self, start_ms: float, end_ms: float) -> Array:
        """The onset's index, then those of a window; the onset's alone if the epoch doesn't hold the window."""
        inside = np.arange(self.length)[between(self.ms, start_ms, end_ms)]
        return np.r_[self.before, inside if covers(self.ms, start_ms, end_ms) else inside[:0]]

    def baseline(self, epochs: Array) -> Array:
        """(..., 1) levels to subtract from (..., times) epochs."""
        if self._baseline is None:
            return np.zeros((*epochs.shape[:-1], 1))
        return epochs[..., self._baseline].sum(axis=-1, keepdims=True) / (self._baseline.stop - self._baseline.start)

    def samples_to_end(self, component: Component) -> int:
        """How many samples from the onset on close a component's window."""
        return max(1, self.window(component).samples.stop - self.before)

    def window(self, component: Component) -> Window:
        """Where a component lies. At the epoch's edge there are only the shifts that stay inside it."""
        if component not in self._windows:
            self._windows[component] = self._window(component)
        return self._windows[component]

    def _window(self, component: Component) -> Window:
        inside = between(self.ms, component.start_ms, component.end_ms)
        if inside.stop - inside.start < MIN_WINDOW:
            raise InputError(
                f"Component {component.name} ({component.start_ms:g} to {component.end_ms:g} ms) holds under "
                f"{MIN_WINDOW} samples of the epoch at {self.rate_hz:g} Hz. Widen it."
            )
        span = slice(max(0, inside.start - self._max_shift), min(self.length, inside.stop + self._max_shift))
        return Window(inside, span)
