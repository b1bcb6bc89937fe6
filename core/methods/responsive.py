"""A two-state hidden Markov model over `evidence`: N(0, 1) while silent, N(shift, 1) while responding."""

import math

import numpy as np

from ..arrays import Array

START = 0.5
_MOST_LOG_RATIO = 3.0  # real evidence has heavier tails than the model, so no one trial may settle the state


def _ratio(evidence: float, shift: float) -> float:
    return math.exp(max(-_MOST_LOG_RATIO, min(_MOST_LOG_RATIO, shift * (evidence - shift / 2))))


def _carried(probability: float, length: float) -> float:
    return probability + (1 - 2 * probability) / length


def forward_step(probability: float, evidence: float, shift: float, length: float) -> float:
    """The probability of responding after one more trial. `length` is the expected stretch, in trials."""
    prior = _carried(probability, length)
    weighted = prior * _ratio(evidence, shift)
    return weighted / (weighted + 1 - prior)


def smoothed_responsive(evidence: Array, shift: float = 1.3, length: float = 50.0) -> Array:
    """Each trial's probability of lying in a responding stretch, given all trials before and after it."""
    odds = np.ones(len(evidence))
    before = after = START
    for i, j in enumerate(range(len(evidence) - 1, -1, -1)):
        before = forward_step(before, evidence[i], shift, length)
        odds[i] *= before / (1 - before)
        later = _carried(after, length)  # the chain is symmetric, so the backward pass is a forward pass in reverse
        odds[j] *= later / (1 - later)
        after = forward_step(after, evidence[j], shift, length)
    return odds / (1 + odds)
