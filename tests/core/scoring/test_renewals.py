"""Live, the models are renewed at counts of trials, and a null epoch is scored before the whitener has met it."""

from itertools import pairwise

import numpy as np
import pytest
from helpers import pink, with_waves

from erpwatch.core import Monitor, Settings
from erpwatch.core.scoring.matched_filter import MatchedFilter, NoiseModel

ONSETS = np.arange(2, 202)


@pytest.fixture(scope="module")
def watched():
    """A run's rows; and at each fit of the whitener, the number of null epochs and of those without a score."""
    filters, fits, make, refit = [], [], MatchedFilter.__init__, NoiseModel.refit

    def watching(noise):
        fits.append((noise.nulls.added, noise.nulls.added - filters[0]._null_scores.added))
        refit(noise)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(MatchedFilter, "__init__", lambda own, **given: filters.append(own) or make(own, **given))
        patch.setattr(NoiseModel, "refit", watching)
        monitor = Monitor(["Cz"], 100, Settings(component="P3:250:450", reject="off"))
        for onset in ONSETS:
            monitor.add_marker("x", time=onset)
        return monitor.add_samples(with_waves(pink(205), ONSETS, 10)), fits


@pytest.mark.parametrize("column", ["least_p", "least_matched_p"])
def test_the_null_scores_are_renewed_when_a_twentieth_of_the_trials_is_new(watched, column):
    renewed_at = [new.trial for old, new in pairwise(watched[0]) if getattr(new, column) != getattr(old, column)]
    late = [(later - trial, (trial - 1) // 20) for trial, later in pairwise(renewed_at) if trial > 20]
    assert late[-1][0] == 9
    assert all(waited <= twentieth for waited, twentieth in late)
    assert sum(waited < twentieth for waited, twentieth in late) <= len(watched[1])  # for a new whitener


def test_the_whitener_is_fitted_again_when_the_null_epochs_have_grown_by_half(watched):
    counts = [count for count, _ in watched[1]]
    assert len(counts) > 5
    assert all(1.5 * count <= later <= 1.5 * count + 3 for count, later in pairwise(counts))


def test_no_null_epoch_is_scored_by_a_whitener_that_was_fitted_to_it_after_the_first(watched):
    assert {unscored for _, unscored in watched[1][1:]} == {0}
