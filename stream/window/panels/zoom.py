"""How the plots of amplitude against time are scaled. They all share one zoom, so that they can be compared."""

from ....core.arrays import Array

_STEP = 1.25  # the factor of one notch of the wheel, or one key
_MOST_GAIN, _MOST_MAGNIFIED = 50.0, 20.0


class _Zoom:
    """`gain` multiplies the height of a wave over what fits. `changes` counts the user's changes."""

    def __init__(self) -> None:
        self.negative_up, self.changes = False, 0
        self.pointer_ms: float | None = None  # the time that the mouse was last over
        self._epoch_ms = (0.0, 1.0)
        self.reset()

    def reset(self) -> None:
        self.gain, self._shown_ms = 1.0, None
        self.changes += 1

    def set_negative_up(self, negative_up: bool) -> None:
        self.negative_up = negative_up
        self.changes += 1

    @property
    def up(self) -> int:
        """The sign of the voltages that are drawn upwards."""
        return -1 if self.negative_up else 1

    @property
    def up_text(self) -> str:
        return "negative up" if self.negative_up else "positive up"

    def scale(self, steps: float) -> None:
        """Make the waves taller, or with negative `steps` flatter."""
        self.gain = min(max(self.gain * _STEP**steps, 1 / _MOST_GAIN), _MOST_GAIN)
        self.changes += 1

    def magnify(self, steps: float) -> None:
        """Show less of the epoch, around the pointer; or with negative `steps`, more."""
        (first, last), (start, end) = self._epoch_ms, self._shown_ms or self._epoch_ms
        at = min(max((start + end) / 2 if self.pointer_ms is None else self.pointer_ms, start), end)
        width = min(max((end - start) / _STEP**steps, (last - first) / _MOST_MAGNIFIED), last - first)
        start = min(max(at - (at - start) * width / (end - start), first), last - width)
        self._shown_ms = start, start + width
        self.changes += 1

    def span_ms(self, times_ms: Array) -> tuple[float, float]:
        """Return the first and the last of an epoch's times that are in view."""
        self._epoch_ms = float(times_ms[0]), float(times_ms[-1])
        return self._shown_ms or self._epoch_ms


ZOOM = _Zoom()
