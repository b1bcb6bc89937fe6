"""Watches for blinks or eye movements that follow the stimulus, and so would pass for a response."""

from collections import Counter, defaultdict

import numpy as np
from scipy.special import stdtr

from ..arrays import Array, block_means
from ..context import RunContext
from ..epochs.trial import Listener, TrialDetails
from ..methods.discovery import t_values
from ..methods.significance import AlphaSpending, BlockSums, RunningT
from ..notices import Notice
from ..syntax.contrasts import contrasts_among

_RATE_HZ = 50  # to which the epochs are averaged down
_LEVEL = 0.01  # the chance of a false warning in a whole run, for each condition
_LEAST_UV = 15.0  # a smaller mean gets no warning, however significant
_LEAST_GAZE_UV, _FEWEST = 3.2, 10  # a fifth of a degree; and the trials of each condition for that test
_OVER_THE_BRAIN = 1.5  # the brain's own waves reach the eye channels too, but are no larger there


class OcularConfoundCheck(Listener):
    """Sums every epoch of the eye channels, rejected ones too, and warns once for each condition."""

    def __init__(self, context: RunContext) -> None:
        self._context, self._eyes = context, context.channel_map.eyes
        self._step = max(1, min(int(context.times.rate_hz // _RATE_HZ), context.times.after))
        self._blocks = defaultdict[tuple[str, int], BlockSums](context.new_blocks)
        self._looks = defaultdict[str, AlphaSpending](lambda: AlphaSpending(20, 1.3, 6))
        self._sums: dict[str, Array] = {}
        self._counts = Counter[str]()
        self.warned_of: set[str] = set()  # conditions

    def learn(self, details: TrialDetails) -> None:
        condition, epoch = details.trial.event.condition, details.trial.epoch
        if not epoch or not len(self._eyes):
            return
        after = block_means(epoch.data[:, self._context.times.before :], self._step)
        self._sums[condition] = self._sums.get(condition, 0) + after
        self._counts[condition] += 1
        for pick in self._eyes.tolist():
            self._blocks[condition, pick].add(epoch.sample, after[pick])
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
                self.warned_of.add(condition)
                text = (
                    f"The eyes move with {condition}: the mean of {self._context.channel_map.names[pick]} reaches "
                    f"{means[pick, at]:.0f} µV at about {at_ms:.0f} ms. What rejection misses of that can pass for a "
                    "response. Ask the participant to blink between trials."
                )
                self._context.log.add(Notice("eyes_follow_stimulus", text, subject=condition, once=True))


class GazeCheck(Listener):
    """Warns if the horizontal eye signal of the accepted trials differs between the sides of a contrast.

    Eye movements that are too small to reject one by one still add up to a lateral wave in the mean.
    """

    def __init__(self, context: RunContext) -> None:
        self._context, self._picks = context, context.channel_map.horizontal
        self._step = max(1, min(int(context.times.rate_hz // _RATE_HZ), context.times.after))
        self._sums = defaultdict[str, RunningT](RunningT)
        self._looks, self._count = AlphaSpending(40, 1.3, 6), 0
        self.warned_of: set[str] = set()  # contrasts

    def learn(self, details: TrialDetails) -> None:
        trial = details.trial
        if len(self._picks) and self._context.settings.contrast and trial.epoch and trial.waveforms:
            sideways = trial.epoch.data[self._picks, self._context.times.origin :]
            self._sums[trial.event.condition].add(block_means(sideways, self._step))
            self._count += 1
            if self._looks.is_due(self._count):
                self._look(self._looks.take(self._count))

    def finish(self) -> None:
        self._look(1.0)

    def _look(self, share: float) -> None:
        """Test each contrast, at this share of the level."""
        times, enough = self._context.times, [name for name, sums in self._sums.items() if sums.count >= _FEWEST]
        for contrast in contrasts_among(self._context.settings.contrast, enough).values():
            terms = [(weight, self._sums[name]) for name, weight in contrast.weights.items()]
            scale = 2 / sum(abs(weight) for weight, _ in terms)  # to the size of one condition less another
            wave = np.sum([weight * sums.mean for weight, sums in terms], axis=0)
            squared_error = np.sum([weight**2 * sums.variance / sums.count for weight, sums in terms], axis=0)
            p = 2 * stdtr(min(sums.count for _, sums in terms) - 1, -np.abs(t_values(wave, squared_error)))
            sizes = scale * np.abs(wave) * (p * p.size <= share * _LEVEL / 2)
            if sizes.max() > _LEAST_GAZE_UV:
                row, at = np.unravel_index(sizes.argmax(), sizes.shape)
                at_ms = round(float(times.ms[times.origin + at * self._step]), -1)
                cure = "Lower saccade_uv" if len(self._context.channel_map.saccade) else "Set a saccade_channel"
                self.warned_of.add(contrast.name)
                text = (
                    f"The eyes move sideways with the contrast {contrast.name}: its sides differ by {sizes.max():.1f} "
                    f"µV on {self._context.channel_map.names[self._picks[row]]} at about {at_ms:z.0f} ms. That can "
                    f"pass for a lateral wave. {cure}, and ask for a steady gaze."
                )
                self._context.log.add(Notice("gaze_follows_contrast", text, subject=contrast.name, once=True))
