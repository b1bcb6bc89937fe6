"""What a contrast's test over the scalp adds to its verdict, where the difference lies, and when to doubt it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import between
from ..context import RunContext
from ..epochs.trial import Status
from ..methods.discovery import t_values
from ..signal.channel_types import site_of
from ..summary import EYES, HEART_FIELD, STIMULUS_ARTIFACT, ContrastSummary, ScalpPeak
from .contrasts import SCALP_WINDOW_MS
from .totals import ConditionTotals

_BY_THE_EYES = ("fp1", "fp2", "fpz", "af7", "af8", "f7", "f8")


def _peak(
    contrast: ContrastSummary, totals: Mapping[str, ConditionTotals], bads: frozenset[int], context: RunContext
) -> ScalpPeak | None:
    """Return the EEG channel and the time at which the contrast is largest, in units of its standard error."""
    picks = np.setdiff1d(context.channel_map.eeg, list(bads))
    times_ms = context.times.ms[context.times.drawn]
    window = between(times_ms, *SCALP_WINDOW_MS)
    effect = np.zeros((len(picks), len(times_ms[window])))
    squared_error = np.zeros_like(effect)
    for name, weight in contrast.weights.items():
        evoked = totals[name].averages.of(context.settings.split_by_state, contrast.state).evoked(picks)
        effect += weight * evoked.means_uv[:, window]
        squared_error += np.square(weight * evoked.errors_uv[:, window])
    known = np.isfinite(effect + squared_error)  # a channel may have too few accepted trials
    if not known.any():
        return None
    sizes = np.abs(t_values(np.where(known, effect, 0), np.where(known, squared_error, 1)))
    row, column = np.unravel_index(sizes.argmax(), sizes.shape)
    return ScalpPeak(
        channel=context.channel_map.names[picks[row]],
        peak_ms=float(times_ms[window][column]),
        peak_uv=float(effect[row, column]),
    )


def with_scalp(
    contrast: ContrastSummary, totals: Mapping[str, ConditionTotals], status: Status, context: RunContext
) -> ContrastSummary:
    """Count the test over the scalp in a contrast's verdict, unless an artifact at onset may be all that it sees."""
    doubts = {doubt for name in contrast.conditions for doubt in status.doubts.get(name, ())}
    if doubts & {STIMULUS_ARTIFACT, HEART_FIELD}:
        return replace(contrast, found_over_scalp=None, scalp_p=None)
    if not contrast.found_over_scalp:
        return contrast
    peak = _peak(contrast, totals, status.bads, context)
    eyes_move = not status.moving_eyes.isdisjoint([contrast.name, *contrast.conditions])
    is_by_the_eyes = peak is not None and site_of(peak.channel).casefold() in _BY_THE_EYES
    return replace(contrast, found=True, scalp_peak=peak, doubts=(EYES,) if eyes_move or is_by_the_eyes else ())
