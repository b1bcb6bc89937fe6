"""Warnings that follow from a summary's own figures. Each is in a summary for as long as it is true of it."""

from collections.abc import Iterator

from ..notices import Notice
from ..scoring.detector import SHAPE
from ..summary import Summary

CAUTIONS = ("residual_trials_respond", "wave_unfiltered")  # their codes
MOST_LEFT = 1 / 3  # of a found wave, that the residual trials may hold without a warning


def cautions(summary: Summary) -> Iterator[Notice]:
    """Yield the notices. They have no figures, so that each stays the same while a run goes on."""
    components = [each for condition in summary.conditions.values() for each in condition.components]
    if summary.detector == SHAPE and any((each.residual_wave_share or 0) > MOST_LEFT for each in components):
        text = (
            "The shape labels leave over a third of a wave that was found to the residual trials, so many of those did "
            "respond. --detector adaptive is right more often."
        )
        yield Notice("residual_trials_respond", text)
    for name in dict.fromkeys(each.name for each in components if each.found_on_channel and each.measured_unfiltered):
        text = (
            f"The wavelet filter removes the wave of {name}, as it can a slow one. Where it does, single trials' "
            "amplitude, latency and width are measured without it, and are noisier."
        )
        yield Notice("wave_unfiltered", text, subject=name)
