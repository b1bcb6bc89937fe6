"""An epoch's time axis, and windows on it."""

import math
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..arrays import Array, between, covers
from ..errors import InputError
from ..methods.quality import QualityScale
from ..settings import Settings
from ..syntax.components import Component

MIN_WINDOW = 3  # samples; a correlation over fewer is always ±1
TOO_EARLY_MS = 15.0  # a wave that peaks this soon after a stimulus is not the brain's
_DRAWN_RATE_HZ = 200
_SAMPLES_A_CYCLE, _FEWEST_THINNED = 8, 12  # that thinning leaves: at the low-pass's edge, and in a window
_LIKE_SECONDS = 5.0  # a window that is too narrow, and has no larger number than this, was probably meant in seconds


def lowpass_margin(settings: Settings, rate_hz: float) -> int:
    """Return how many samples the low-pass needs on each side: 0 if it is off, or the signal has nothing above it."""
    needed = 0 < settings.lowpass_hz < rate_hz / 2
    return max(1, int(settings.lowpass_length_ms / 2000 * rate_hz + 1e-9)) if needed else 0


@dataclass(frozen=True)
class Window:
    """A component's samples, and the wider `span` that they cover when they are shifted to match a template.

    `thinned` is that span in steps of several samples, if the low-pass leaves nothing that needs them all. The window's
    own samples at those steps are `thinned_length`.
    """

    samples: slice
    span: slice
    thinned: slice
    thinned_length: int

    @property
    def length(self) -> int:
        return self.samples.stop - self.samples.start


class EpochTimes:
    """Epochs run from `before` samples ahead of the onset to `after` samples past it, both included.

    Indices count from the epoch's first sample, so the onset's is `before`. `ms` has the time of each.
    """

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
        self.margin = lowpass_margin(settings, rate_hz)
        self.wait = self.after + 1 + self.margin  # how many samples from the onset on complete an epoch
        self.ms = np.arange(-self.before, self.after + 1) * 1000 / rate_hz
        self.baseline_samples = settings.baseline and self._span("The baseline", settings.baseline, 1)
        self.rejection = slice(0, self.length)  # the samples that rejection looks at
        if settings.reject_window_ms:
            self.rejection = self._span("reject_window_ms", settings.reject_window_ms, 2)
        self.origin_ms = settings.origin_ms  # where a response may begin
        self.origin = min(self.before, between(self.ms, self.origin_ms, 0).start)
        self._max_shift = math.floor(settings.max_shift_ms * rate_hz / 1000 + 1e-9)
        self._thinning = int(rate_hz / settings.lowpass_hz / _SAMPLES_A_CYCLE) if self.margin else 1
        self.quality = QualityScale(self.ms, settings.epsilon_table)
        self.ttv_columns = self.onset_and(*settings.ttv_window_ms)
        step = max(1, int(rate_hz // _DRAWN_RATE_HZ))
        self.drawn = slice(self.before % step, self.length, step)  # the samples that a picture needs
        self._windows: dict[Component, Window] = {}
        for component in settings.components:
            self.window(component)

    def _span(self, name: str, span_ms: tuple[float, float], fewest: int) -> slice:
        inside = between(self.ms, *span_ms)
        if inside.stop - inside.start < fewest:
            few = f"under {fewest} samples" if fewest > 1 else "no sample"
            cure = "Widen it."
            if max(map(abs, span_ms)) <= _LIKE_SECONDS:
                cure = f"Times are in ms, not in seconds: did you mean {1000 * span_ms[0]:g}:{1000 * span_ms[1]:g}?"
            raise InputError(
                f"{name} ({span_ms[0]:g} to {span_ms[1]:g} ms) holds {few} of the epoch at {self.rate_hz:g} Hz. {cure}"
            )
        return inside

    def samples(self, seconds: float) -> int:
        return round(seconds * self.rate_hz)

    def onset_and(self, start_ms: float, end_ms: float) -> Array:
        """Return the onset's index, and then those of a window, if the epoch holds that window."""
        inside = np.arange(self.length)[between(self.ms, start_ms, end_ms)]
        return np.r_[self.before, inside if covers(self.ms, start_ms, end_ms) else inside[:0]]

    def baseline(self, epochs: Array) -> Array:
        """Return the (..., 1) levels to subtract from (..., times) epochs."""
        if self.baseline_samples is None:
            return np.zeros((*epochs.shape[:-1], 1))
        inside = epochs[..., self.baseline_samples]
        return inside.sum(axis=-1, keepdims=True) / inside.shape[-1]

    def samples_to_end(self, component: Component) -> int:
        """Return how many samples from the onset on close a component's window."""
        return max(1, self.window(component).samples.stop - self.before)

    def window(self, component: Component) -> Window:
        """Return where a component lies. At the epoch's edge there are only the shifts that stay inside it."""
        if component not in self._windows:
            self._windows[component] = self._window(component)
        return self._windows[component]

    def _window(self, component: Component) -> Window:
        inside = self._span(f"Component {component.name}", (component.start_ms, component.end_ms), MIN_WINDOW)
        span = slice(max(0, inside.start - self._max_shift), min(self.length, inside.stop + self._max_shift))
        step = max(1, min(self._thinning, (inside.stop - inside.start) // _FEWEST_THINNED))
        own = range(inside.start, inside.stop, step)
        before, after = ((room // step) * step for room in (inside.start - span.start, span.stop - inside.stop))
        return Window(inside, span, slice(own[0] - before, own[-1] + after + 1, step), len(own))
