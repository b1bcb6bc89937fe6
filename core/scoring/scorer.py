"""Putting a trial's row together."""

from ..arrays import number
from ..epochs.trial import Trial
from ..methods.regression import WaveMeasure
from ..results import REJECTED, TrialResult
from ..summaries.averages import Figures
from .shape import Verdict

NOT_SCORED = Verdict(REJECTED)


def make_row(
    trial: Trial,
    row: int,
    channel: str,
    component: str,
    rolling: Figures,
    verdict: Verdict = NOT_SCORED,
    wave: WaveMeasure | None = None,
    responsive: float | None = None,
) -> TrialResult:
    """The row of the labelled channel at index `row`."""
    cue = trial.cue
    return TrialResult(
        onset=cue.onset,
        sample=cue.sample,
        trial=trial.number,
        condition=cue.condition,
        channel=channel,
        component=component,
        label=verdict.label,
        reason=trial.reasons[row],
        s=verdict.s,
        threshold=verdict.threshold,
        shift_ms=verdict.shift_ms,
        p=verdict.p,
        evidence=verdict.evidence,
        responsive=responsive,
        amplitude_uv=wave.amplitude_uv if wave else None,
        latency_ms=wave.latency_ms if wave else None,
        width_ms=wave.width_ms if wave else None,
        prestim_sd_uv=None if trial.reasons[row] else number(trial.context.prestim_sd_uv[row]),
        epsilon=number(rolling.epsilon[row]),
        ttv=number(rolling.ttv[row]),
        state=trial.state,
        slow_wave=number(trial.context.slow_wave[row]),
        timestamp=cue.timestamp,
        chance=verdict.chance,
    )
