"""The high-pass run backwards as well as forwards, for the final pass. It then shifts no wave, and takes less of one.

A backward filter needs the rest of the recording, which may not fit into memory. But all that it needs of the rest is
one number for each channel: its state. So the recording is read twice, in the same chunks. The first time gives the
state at the end of each chunk, and the second time is filtered from those states, with no approximation.
"""

import numpy as np
import scipy

from ..arrays import Array
from .filters import Highpass


class TwoWayHighpass(Highpass):
    """Push a whole recording through it, call `rewind`, and push the same again. The first output is still causal."""

    def __init__(self, cutoff_hz: float, rate_hz: float, n_channels: int) -> None:
        super().__init__(cutoff_hz, rate_hz, n_channels)
        self._coefficients = [self._gain, -self._gain], [1.0, -self._pole]
        self._at_rest = np.zeros((n_channels, 1))
        # For each chunk: the state that it alone leaves at its start, and how much of a later state is left there.
        self._scanned: dict[int, tuple[Array, float] | None] = {}  # by the chunk's number; None stands for a break
        self._states: dict[int, Array] | None = None
        self._chunks = 0

    def restart(self) -> None:
        super().restart()
        self._scanned[self._chunks] = None
        self._chunks += 1

    def _backwards(self, steps: Array, state: Array) -> tuple[Array, Array]:
        filtered, state = scipy.signal.lfilter(*self._coefficients, steps[:, ::-1], zi=state)
        return np.asarray(filtered)[:, ::-1], np.asarray(state)

    def push(self, steps: Array) -> Array:
        """Both filters are linear, so it is the steps that go backwards, and what comes of them goes forwards."""
        number, self._chunks = self._chunks, self._chunks + 1
        if self._states is not None:
            return super().push(self._backwards(steps, self._states[number])[0])
        own = self._backwards(steps, self._at_rest)[1]
        self._scanned[number] = own, self._pole ** steps.shape[1]
        return super().push(steps)

    def rewind(self) -> None:
        """Work the states out, from the last chunk to the first."""
        self._states, state = {}, self._at_rest
        for number, chunk in sorted(self._scanned.items(), reverse=True):
            self._states[number] = state
            state = chunk[0] + chunk[1] * state if chunk else self._at_rest
        self._scanned, self._chunks = {}, 0
