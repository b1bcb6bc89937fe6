"""Watches for blinks or eye movements that follow the stimulus, and so would pass for a response."""

from collections import Counter, defaultdict

import numpy as np

from ..arrays import Array, block_means
from ..context import RunContext
from ..methods.significance import AlphaSpending, BlockSums
from .extractor import Epoch

_RATE_HZ = 50  # to which the epochs are averaged down
_LEVEL = 0.01  # the chance of a false warning in a whole run, for each condition
_LEAST_UV = 15.0  # a smaller mean gets no warning, however significant
_OVER_THE_BRAIN = 1.5  # the brain's own waves reach the eye channels too, but are no larger there


class OcularConfoundCheck:
    """Sums every epoch of the eye channels, rejected ones too, and warns once for each condition."""

    def __init__(self, context: RunContext) -> None:
        self._context, self._eyes = context, context.channel_map.eyes
        self._step = max(1, min(int(context.times.rate_hz // _RATE_HZ), context.times.after))
        self._blocks = defaultdict[tuple[str, int], BlockSums](context.new_blocks)
        self._looks = defaultdict[str, AlphaSpending](lambda: AlphaSpending(20, 1.3, 6))
        self._sums: dict[str, Array] = {}
        self._counts = Counter[str]()

    def add(self, condition: str, sample: int, epoch: Epoch) -> None:
        if not len(self._eyes):
            return
        after = block_means(epoch.data[:, self._context.times.before :], self._step)
        self._sums[condition] = self._sums.get(condition, 0) + after
        self._counts[condition] += 1
        for pick in self._eyes.tolist():
            self._blocks[condition, pick].add(sample, after[pick])
        if self._looks[condition].is_due(self._counts[condition]):
            self._look(condition, _LEVEL * self._looks[condition].take(self._counts[condition]) / len(self._eyes))

    def _look(self, condition: str, level: float) -> None:
        """Warn if an eye channel's mean is both large and significant at this level."""
        means = self._sums[condition] / self._counts[condition]
        least_uv = max(_LEAST_UV, _OVER_THE_BRAIN * np.abs(np.delete(means, self._eyes, axis=0)).max(initial=0))
        for pick in self._eyes.tolist():
            at, curve = int(np.abs(means[pick]).argmax()), self._blocks[condition, pick].t_curve()
            if not curve or abs(means[pick, at]) <= least_uv:
                continue
            if curve.p(abs(curve.t[at]), slice(0, len(curve.t)), 2) <= level:
                at_ms = round(1000 * (at + 0.5) * self._step / self._context.times.rate_hz, -1)
                self._context.log.add(
                    f"The eyes move with {condition}: the mean of {self._context.channel_map.names[pick]} reaches "
                    f"{means[pick, at]:.0f} µV at about {at_ms:.0f} ms. What rejection misses of that can pass for a "
                    "response. Ask the participant to blink between trials.",
                    f"eyes {condition}",
                )
