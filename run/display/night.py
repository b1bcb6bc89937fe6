"""What the views share about a night: the order of its states, its spectrogram, and its sentences."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Array
from ...core.summary import SleepSummary, Spectrogram
from .phrases import counted, percent

if TYPE_CHECKING:
    from ..staging.gate import StageRow

_STAGES_UPWARDS = ("N3", "N2", "N1", "REM", "W")


def state_levels(states: Iterable[str | None]) -> dict[str, int]:
    """Return each state's row in a plot, counted from the bottom.

    If any state is a sleep stage, all five stages get rows, in a hypnogram's order. Other states go above them.
    """
    seen = [state for state in dict.fromkeys(states) if state]
    stages = _STAGES_UPWARDS if set(seen) & set(_STAGES_UPWARDS) else ()
    return {state: level for level, state in enumerate(dict.fromkeys([*stages, *seen]))}


def even_columns(spectrogram: Spectrogram) -> tuple[Array, tuple[float, float], tuple[float, float]]:
    """Return the power in evenly spaced columns with NaN in the gaps, their span in seconds, and its range in dB."""
    times, power_db = spectrogram.times, spectrogram.power_db
    step = float(np.median(np.diff(times))) if len(times) > 1 else 30.0
    places = np.round((times - times[0]) / step).astype(int)
    columns = np.full((len(power_db), places.max() + 1), np.nan, np.float32)
    columns[:, places] = power_db
    low, high = np.percentile(known, [2, 98]) if len(known := power_db[np.isfinite(power_db)]) else (0, 1)
    return columns, (times[0] - step / 2, times[0] + step * (places.max() + 0.5)), (float(low), float(high))


def arousal_text(sleep: SleepSummary) -> str:
    """Say in a sentence after how many trials the sleeper was aroused."""
    if not sleep.judged:
        return "No trial could be judged for an arousal, which needs 30 s before it and 3 s until the next stimulus."
    share = percent(sleep.aroused / sleep.judged)
    return f"An arousal followed {sleep.aroused} of {counted(sleep.judged, 'trial')} ({share})."


def gate_text(row: "StageRow") -> str:
    """Say whether a stimulus may be given now, and if not, why."""
    stage = f"{row.stage} (model-scored)" if row.stage else "No stage"
    return f"{stage}: stimulate" if row.stimulate else f"{stage}: don't stimulate, since {row.reason}"
