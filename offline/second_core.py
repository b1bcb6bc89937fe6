"""Starts the scoring process. This imports nothing slow, so that both processes can load scipy at the same time."""

import contextlib
import os
import sys
from collections.abc import Iterator

from ..run.child import ChildProcess
from .plan import Plan

_LONG = 600.0  # seconds of recording, and two for each marker, from which a second process wins back its start
_WAITING_VALUES = 2**24  # of the trials that wait for the process: enough to bridge its start
_WAITING_TRIALS = 256


def has_second_core() -> bool:
    return (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1) > 1


def gains_by_second_core(plan: Plan) -> bool:
    """Whether a scoring process would pay. A paced replay can't gain, and that process gives no early verdicts."""
    settings = plan.settings
    if settings.speed or plan.initial or (settings.early and (settings.lsl_out or settings.mqtt)):
        return False
    work = plan.samples / plan.rate_hz + 2 * sum(len(recording.markers) for recording in plan.recordings)
    return work >= _LONG and has_second_core()


@contextlib.contextmanager
def scoring_child(plan: Plan) -> Iterator[ChildProcess]:
    """Run the process for as long as the `with` block lasts."""
    epoch = len(plan.source_info.channels) * plan.rate_hz * (plan.settings.pre_ms + plan.settings.post_ms) / 1000
    child = ChildProcess(f"{__package__}.worker", max(1, int(min(_WAITING_VALUES / epoch, _WAITING_TRIALS))))
    try:
        yield child
    finally:
        child.end()
