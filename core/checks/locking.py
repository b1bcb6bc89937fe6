"""Watches each condition's mean for what is locked to its markers, and yet is no response of the brain.

| Doubt | Sign |
|---|---|
| `stimulus_artifact` | The mean jumps within 15 ms of onset, which is too soon for the brain |
| `heart_field` | The same at the R peak, although the ECG has been regressed out |
| `markers_follow_eeg` | The mean has a large wave before onset, which no earlier marker explains |
"""

from collections import defaultdict

import numpy as np

from ..arrays import Array, between
from ..context import RunContext
from ..epochs.trial import Listener, TrialDetails
from ..methods.significance import AlphaSpending, RunningT
from ..notices import Code, Notice
from ..summary import HEART_FIELD, MARKERS_FOLLOW_EEG, STIMULUS_ARTIFACT
from ..timing.epoch_times import TOO_EARLY_MS

_LEVEL = 1e-3  # the chance of a false warning in a whole run, for each condition and doubt
# In ms. A jump is measured from before its low-passed edge or QRS complex, and compared with the span before that.
_EDGE_MS, _QRS_MS, _CALM_MS = -25.0, -60.0, 150.0
_OVER_CALM = 2.0  # a jump is this many times any change that the mean makes as quickly in that span
_OF_ONE_TRIAL = 0.3  # a wave before onset has at least this share of a single trial's RMS
_SHORTEST = 0.1  # seconds before onset, in which such a wave can be told from drift


class LockingChecks(Listener):
    """A doubt gets one warning, and stays in `doubts`, which is its part of the summary."""

    def __init__(self, context: RunContext) -> None:
        self._context = context
        self._times = context.times
        self._sums = defaultdict[tuple[str, Code], RunningT](RunningT)  # by condition and doubt
        self._looks = defaultdict[tuple[str, str], AlphaSpending](lambda: AlphaSpending(10, 1.3, 6))
        self.doubts: dict[str, tuple[str, ...]] = {}  # by condition
        # The low-pass spreads an artifact at onset over its margin, so the span before onset ends there.
        self._before = slice(0, max(2, self._times.before + 1 - max(self._times.margin, 2)))
        self._lines = np.linalg.qr(np.vander(self._times.ms[self._before], 2))[0]  # straight ones, orthonormal

    def _near_onset(self, doubt: str) -> tuple[slice, int]:
        """Return the samples of the calm span and of the jump, and the one among them from which that is measured."""
        from_ms = _QRS_MS if doubt == HEART_FIELD else _EDGE_MS
        span = between(self._times.ms, from_ms - _CALM_MS, TOO_EARLY_MS)
        return span, max(0, between(self._times.ms[span], -np.inf, from_ms).stop - 1)

    def learn(self, details: TrialDetails) -> None:
        event, epoch = details.trial.event, details.all_channels
        if not epoch:
            return
        channel_map, times = self._context.channel_map, self._times
        if event.kind == "heartbeat" or (event.kind == "stimulus" and times.origin == times.before):
            span, start = self._near_onset(doubt := HEART_FIELD if event.kind == "heartbeat" else STIMULUS_ARTIFACT)
            near = epoch.data[channel_map.eeg, span] * ~epoch.bad[channel_map.eeg, None]
            self._add(event.condition, doubt, near - near[:, start, None])
        if (
            event.kind == "stimulus"
            and times.origin == times.before
            and not self._context.settings.sham  # whose trials have that wave too, so the tests allow for it
            and self._before.stop >= times.samples(_SHORTEST)
            and epoch.accepted[channel_map.labelled].all()
            and details.is_alone
        ):
            before = epoch.data[channel_map.labelled, self._before]
            self._add(event.condition, MARKERS_FOLLOW_EEG, before - before @ self._lines @ self._lines.T)

    def _add(self, condition: str, doubt: Code, values: Array) -> None:
        sums, looks = self._sums[condition, doubt], self._looks[condition, doubt]
        sums.add(values)
        if looks.is_due(sums.count):
            self._look(condition, doubt, _LEVEL / 2 * looks.take(sums.count))

    def finish(self) -> None:
        """Look once more, with all trials."""
        for key in self._sums:
            self._look(*key, _LEVEL / 2)

    def _look(self, condition: str, doubt: Code, level: float) -> None:
        if doubt in self.doubts.get(condition, ()) or (sums := self._sums[condition, doubt]).count < 5:
            return
        check = self._wave_before if doubt == MARKERS_FOLLOW_EEG else self._jump
        if text := check(condition, doubt, sums, level):
            self.doubts[condition] = (*self.doubts.get(condition, ()), doubt)
            self._context.log.add(Notice(doubt, text, subject=condition))

    def _jump(self, condition: str, doubt: str, sums: RunningT, level: float) -> str | None:
        """A rhythm or an earlier stimulus's response also changes at onset, but no more than it did before."""
        start, mean, settings = self._near_onset(doubt)[1], sums.mean, self._context.settings
        calm, lag = mean[:, : start + 1], min(mean.shape[1] - start - 1, start)
        usual = np.abs(calm[:, lag:] - calm[:, : calm.shape[1] - lag]).max(axis=1, keepdims=True)
        after = np.s_[:, start + 1 :]
        jumps = np.abs(mean[after]) * (sums.differs(level, after) & (np.abs(mean[after]) > _OVER_CALM * usual))
        if not jumps.any():
            return None
        row = int(jumps.max(axis=1).argmax())
        seen = f"{jumps.max():.3g} µV on {self._context.channel_map.eeg_names[row]}"
        if doubt == HEART_FIELD:
            return (
                f"The heart's own field is still in the mean of {condition}, with {seen} at the R peak. One ECG lead "
                "can't remove it all, so a later wave may be cardiac too."
            )
        cure = "Widen --blank" if settings.blank_ms else "--blank A:B bridges it"
        cause = " or crosstalk from the sensor" * bool(settings.photodiode)
        return (
            f"The mean of {condition} jumps by {seen} within {TOO_EARLY_MS:g} ms of onset. That is too early for the "
            f"brain: it is a stimulus artifact{cause}, or the markers are late. It can pass for a response, above all "
            f"in matched_p. {cure}."
        )

    def _wave_before(self, condition: str, _: str, sums: RunningT, level: float) -> str | None:
        """Expecting a stimulus also shapes the mean before it, but only by a ramp and by small waves."""
        large = np.square(sums.mean).mean(axis=1) > _OF_ONE_TRIAL**2 * sums.variance.mean(axis=1)
        if not (found := large & sums.differs(level, np.s_[:]).any(axis=1)).any():
            return None
        pick = int(found.argmax())
        return (
            f"The mean of {condition} isn't flat before the stimulus: it spans {np.ptp(sums.mean[pick]):.0f} µV on "
            f"{self._context.labelled[pick]}. So the markers follow the EEG, as in closed-loop stimulation, and what "
            "comes after them may be that same wave going on. Only a comparison with sham markers can show a response: "
            "name their condition with --sham."
        )
