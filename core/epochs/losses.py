"""Says when most trials are being rejected, and why."""

from collections import Counter, deque

import numpy as np

from ..context import RunContext
from .trial import Trial

_TRIALS, _FEWEST = 20, 8  # how many of the latest trials are looked at: at the most, and at the least
_CAUSES = {
    "blink": "an eye channel has blinks, or is faulty; if it is, mark it bad",
    "saccade": "the eyes move sideways, by more than the setting saccade_uv allows",
    "flat": "it is flat, stuck or missing",
    "bad": "it is marked bad",
    "marked": "the file marks their stretches as bad",
    "gap": "the EEG has gaps",
    "clock": "their markers' timestamps are wrong",
    "late": "their markers come too late",
    "edge": "their markers lie outside the EEG",
    "duplicate": "their markers come twice",
}


class RejectionRateCheck:
    """Keeps why each labelled channel's latest trials were rejected, and their amplitudes. Paused ones don't count."""

    def __init__(self, context: RunContext) -> None:
        self._context = context
        self._latest = [deque[tuple[str | None, float]](maxlen=_TRIALS) for _ in context.labelled]

    def add(self, trial: Trial) -> None:
        auto = self._context.settings.reject == "auto"
        for pick, (latest, reason) in enumerate(zip(self._latest, trial.reasons, strict=True)):
            if reason == "paused":
                return
            blink = reason == "artifact" and auto and trial.epoch and trial.epoch.blink
            latest.append(("blink" if blink else reason, trial.epoch.amplitudes[pick] if trial.epoch else np.nan))
            if reason and len(latest) >= _FEWEST and 2 * sum(cause is not None for cause, _ in latest) > len(latest):
                self._warn(pick)

    def _warn(self, pick: int) -> None:
        latest, channel, limit = self._latest[pick], self._context.labelled[pick], self._context.settings.reject
        causes = Counter(cause for cause, _ in latest if cause)
        cause = causes.most_common(1)[0][0]
        if (why := _CAUSES.get(cause)) is None:
            span_uv = np.median([span for own, span in latest if own == cause])
            why = f"they span about {span_uv:.0f} µV from peak to peak"
            if not isinstance(limit, str):
                why += f", and --reject {limit:g} allows {limit:g} µV there and on the eyes"
        self._context.log.add(
            f"Most trials are being rejected on {channel}, {causes.total()} of the last {len(latest)}: {why}.",
            f"losses {channel} {cause}",
        )
