"""Whether the brain is responding now: a hidden Markov model of the trials' evidence, and a test for a fall in it.

A trial's evidence is its matched detector score, as a z value among the null epochs' scores.
"""

from collections import deque

import numpy as np
from scipy.special import ndtr

from ..arrays import Array
from .chance import Scored, adaptive_level

_MOST_LOG_RATIO = 3.0  # real evidence has heavier tails than the model, so no one trial may settle the state
# The mean evidence of each kind of steady run, as a multiple of the usual one. The first is a silent run.
_STEADY = (0.0, 0.35, 0.6, 1.0, 2.0)
_FITFUL = (0.3, 0.6, 1.0, 2.0)  # the same for each kind of response that comes and goes
_RESTART = 1 / 300  # the chance, at each trial, that the run changes from one of these kinds to any
_FEWEST_EARLIER, _FEWEST_LATER = 10, 5  # trials that are needed before a fall, and after it
_FALL_LEVEL = 0.01  # the fall's significance level, divided by the number of trials because each is tried as its start
_LEVEL_TRIALS = 100  # the earlier trials by which the adaptive level is chosen
_SILENT = 0.5  # under this probability of responding, the adaptive level is at its lowest


class ResponsiveModel:
    """A hidden Markov model in which evidence is N(0, 1) while silent and N(mean, 1) while responding.

    A steady kind of run is one hidden state. A kind that comes and goes is two, silent and responding. Without the
    steady kinds, a weak response would be explained as a strong one that comes and goes. Beliefs are the probabilities
    of the hidden states, and `start` holds them before the first trial.
    """

    def __init__(self, usual: float, period_trials: float) -> None:
        """`usual` is a typical response's mean evidence. A switch is expected once in `period_trials` trials."""
        fitful = np.outer(_FITFUL, (0, 1)).ravel()  # silent and responding, for each
        self._means = usual * np.r_[_STEADY, fitful]
        steady = np.where(np.array(_STEADY) > 0, 1 / (len(_STEADY) - 1), 1)  # silence is as likely as a response
        self.start: Array = np.r_[steady / 4, np.full(len(fitful), 0.5 / len(fitful))]
        transitions = np.eye(len(self._means))
        for at in range(len(_STEADY), len(transitions), 2):
            transitions[at : at + 2, at : at + 2] += np.array([[-1, 1], [1, -1]]) / period_trials
        self._transitions = (1 - _RESTART) * transitions + _RESTART * self.start

    def _likelihoods(self, evidence: float) -> Array:
        """Return each hidden state's likelihood of this evidence, relative to silence and within limits."""
        log_ratios = self._means * (evidence - self._means / 2)
        return np.exp(np.minimum(np.maximum(log_ratios, -_MOST_LOG_RATIO), _MOST_LOG_RATIO))

    def step(self, beliefs: Array, evidence: float) -> Array:
        """Return the beliefs after one more trial, which has this evidence."""
        weighted = beliefs @ self._transitions * self._likelihoods(evidence)
        return weighted / weighted.sum()

    def responding(self, beliefs: Array) -> Array:
        """Return the probability of responding, from (..., states) beliefs that need not sum to 1."""
        return beliefs[..., self._means > 0].sum(axis=-1) / beliefs.sum(axis=-1)

    def smoothed(self, evidence: Array) -> Array:
        """Return each trial's probability of responding given all trials, by the forward-backward algorithm."""
        beliefs, before = np.empty((len(evidence), len(self.start))), self.start
        for index, value in enumerate(evidence):
            beliefs[index] = before = self.step(before, value)
        later = np.ones(len(self.start))
        for index in range(len(evidence) - 1, -1, -1):
            beliefs[index] *= later
            later = self._transitions @ (later * self._likelihoods(evidence[index]))
            later /= later.sum()
        return self.responding(beliefs)


def fall_since(evidence: Array) -> int | None:
    """Return the index from which the (trials,) evidence is significantly below its own earlier level.

    Every split into earlier and later trials gets a Mann–Whitney test, and the strongest counts. Returns None if that
    is not significant, or if the last ten trials have recovered.
    """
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


class RunningLevel:
    """The adaptive detector's limit on p, live. `add` each trial, and `value` is the limit for the next one.

    It goes by the last 100 trials. Those would keep it high for long after a response has stopped, so it is at its
    `lowest` whenever the `model` takes the brain to be silent.
    """

    def __init__(self, model: ResponsiveModel, lowest: float) -> None:
        self._model = model
        self._beliefs = model.start
        self._lowest = lowest
        self._p: deque[float] = deque(maxlen=_LEVEL_TRIALS)
        self.value = lowest

    def add(self, scored: Scored) -> None:
        self._p.append(scored.p)
        if scored.evidence is not None:
            self._beliefs = self._model.step(self._beliefs, scored.evidence)
        if self._model.responding(self._beliefs) < _SILENT:
            self.value = self._lowest
        else:
            self.value = adaptive_level(np.array(self._p), self._lowest)
