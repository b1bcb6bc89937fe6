"""Whether the brain is responding now: a hidden Markov model over the evidence, and a test of a fall in it."""

import numpy as np
from scipy.special import ndtr

from ..arrays import Array

_MOST_LOG_RATIO = 3.0  # real evidence has heavier tails than the model, so no one trial may settle the state
_STEADY = (0.0, 0.35, 0.6, 1.0, 2.0)  # the mean evidence of a response that stays as it is, over the usual one
_FITFUL = (0.3, 0.6, 1.0, 2.0)  # the same for one that comes and goes
_RESTART = 1 / 300  # the chance, at each trial, that the run changes from one of these kinds to any
_FEWEST_EARLIER, _FEWEST_LATER = 10, 5
_FALL_LEVEL = 0.01  # over the number of trials, since it is asked after each and of each


class ResponsiveModel:
    """Evidence is N(0, 1) while silent and N(mean, 1) while responding. A run may be steady, or switch between them.

    Without the steady kinds, a weak response would be explained as a strong one that comes and goes.
    """

    def __init__(self, usual: float, stretch_trials: float) -> None:
        fitful = np.outer(_FITFUL, (0, 1)).ravel()  # silent and responding, for each
        self._means = usual * np.r_[_STEADY, fitful]
        steady = np.where(np.array(_STEADY) > 0, 1 / (len(_STEADY) - 1), 1)  # silence is as likely as a response
        self.start: Array = np.r_[steady / 4, np.full(len(fitful), 0.5 / len(fitful))]
        moves = np.eye(len(self._means))
        for at in range(len(_STEADY), len(moves), 2):
            moves[at : at + 2, at : at + 2] += np.array([[-1, 1], [1, -1]]) / stretch_trials
        self._moves = (1 - _RESTART) * moves + _RESTART * self.start

    def _likelihoods(self, evidence: float) -> Array:
        log_ratios = self._means * (evidence - self._means / 2)
        return np.exp(np.minimum(np.maximum(log_ratios, -_MOST_LOG_RATIO), _MOST_LOG_RATIO))

    def step(self, beliefs: Array, evidence: float) -> Array:
        """The probability of each state after one more trial."""
        weighted = beliefs @ self._moves * self._likelihoods(evidence)
        return weighted / weighted.sum()

    def responding(self, beliefs: Array) -> Array:
        return beliefs[..., self._means > 0].sum(axis=-1) / beliefs.sum(axis=-1)

    def smoothed(self, evidence: Array) -> Array:
        """Each trial's probability of lying in a responding stretch, given all trials before and after it."""
        beliefs, before = np.empty((len(evidence), len(self.start))), self.start
        for index, value in enumerate(evidence):
            beliefs[index] = before = self.step(before, value)
        later = np.ones(len(self.start))
        for index in range(len(evidence) - 1, -1, -1):
            beliefs[index] *= later
            later = self._moves @ (later * self._likelihoods(evidence[index]))
            later /= later.sum()
        return self.responding(beliefs)


def fall_since(evidence: Array) -> int | None:
    """The index from which the evidence is significantly below its own earlier level, if it still is at the end."""
    count = len(evidence)
    later = np.arange(_FEWEST_LATER, count - _FEWEST_EARLIER + 1)
    if not len(later):
        return None
    ranks = evidence.argsort().argsort() - (count - 1) / 2
    z = ranks[::-1].cumsum()[later - 1] / np.sqrt(later * (count - later) * (count + 1) / 12)  # Mann–Whitney's
    start = count - int(later[z.argmin()])
    halfway = (np.median(evidence[:start]) + np.median(evidence[start:])) / 2
    recovered = np.median(evidence[-2 * _FEWEST_LATER :]) > halfway
    return start if ndtr(z.min()) <= _FALL_LEVEL / count and not recovered else None
