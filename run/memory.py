"""Whether a run fits into memory. Each limit in core/limits.py holds alone, but not every combination of them does."""

import ctypes
import gc
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from ..core.context import RunContext
from ..core.epochs.intake import buffered
from ..core.errors import InputError
from ..core.methods.significance import MOST_BLOCKS
from ..core.signal.continuous import SLOW_WAVE

# Fitted to the peaks of runs with many conditions, channels or labelled channels. It errs high, by up to a third.
_BASE, _SLACK, _PER_ERP = 3e8, 1.25, 2e6
_SMALL = 8e8  # bytes, for which the system is not asked


@dataclass(frozen=True)
class Workload:
    """What is known of a run's size before it starts. Live, that is nothing."""

    trials: Sequence[int] = ()  # of each condition
    seconds: float = 0.0
    states: int = 0
    final: bool = False


@dataclass(frozen=True)
class _Need:
    """One use of memory, with the words for it and for how to lessen it."""

    size: float  # bytes
    what: str
    cure: str


def _needs(context: RunContext, load: Workload) -> list[_Need]:
    """List the large arrays. A number takes 8 bytes, or 4 in single precision."""
    settings, times, channel_map = context.settings, context.times, context.channel_map
    channels, labelled, length, trials = len(channel_map.columns), len(context.labelled), times.length, sum(load.trials)
    passes, pools = 1 + load.final, max(1, load.states if settings.split_by_state else 0)
    kept = sum(min(count, settings.kept_trials) for count in load.trials)
    cut = min(load.seconds, 10.0 * trials) * settings.null_rate_hz
    nulls = min(cut, pools * settings.null_pool)
    ttv, span = 2 * len(times.ttv_columns), times.quality.span.stop - times.quality.span.start
    sums = 8 * channels * sum((length + ttv) * (1 + min(count, load.states)) + span + ttv for count in load.trials)
    rolling = channels * (8 * span + 9 * ttv) * sum(min(count, settings.rolling_trials) for count in load.trials)
    blocks = sum(min(count, MOST_BLOCKS * 3 // 4) for count in load.trials)
    records = 12 * (trials if load.final else kept) + 8 * passes * kept  # with pseudotrials, and the summaries' copies
    single = length * (records + 16 * passes * blocks + 8 * passes * nulls)
    pattern = 4 * channels * (settings.post_ms - times.origin_ms) / 1000 * min(settings.matched_rate_hz, times.rate_hz)
    # The test over the scalp keeps the trials too, and makes a few copies of them while it whitens.
    for_scalp = kept + 4 * (trials if load.final else kept) if settings.contrast or settings.sham else 0
    per_sample = (5 if settings.highpass_hz else 9) * channels + 16 * labelled  # in the buffers
    epoch = f"epochs of {length:,} samples"
    return [
        _Need(
            per_sample * buffered(context) + (channels + 8 * labelled) * times.samples(SLOW_WAVE),
            f"buffering {buffered(context) / times.rate_hz:.0f} s of {channels} channels at {times.rate_hz:g} Hz",
            "Lower the setting `late`, or leave channels out with --bad",
        ),
        _Need(
            sums + rolling,
            f"the averages of {len(load.trials)} conditions on {channels} channels, with {epoch}",
            "Choose or pool the markers with --event, shorten --pre or --post, or lower `rolling_trials`",
        ),
        _Need(
            labelled * (single + _PER_ERP * len(load.trials)),
            f"the single trials and null epochs of {labelled} labelled channels, with {epoch}",
            "Give fewer --channel, shorten --pre or --post, or lower `null_pool`" + load.final * ", or give --no-final",
        ),
        _Need(
            pattern * (kept + 2 * nulls + load.final * (2 * trials + 2 * nulls) + for_scalp),
            f"the matched detector's copies of the epochs on {channels} channels",
            "Shorten --post, or lower `null_pool` and `kept_trials`" + load.final * ", or give --no-final",
        ),
    ]


def room() -> float:
    """Return the bytes that this process can still get: the machine's, or what a limit on its address space leaves."""
    import psutil

    most = psutil.virtual_memory().total + psutil.swap_memory().total
    if sys.platform == "linux":
        limit = (process := psutil.Process()).rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            return min(most, limit - process.memory_info().vms)
    return most


def free_garbage() -> None:
    """Free an analysis that is no longer used, which refers to itself, and give its memory back to the system."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)  # glibc would keep it


def _shortage(context: RunContext, load: Workload) -> str | None:
    needs = _needs(context, load)
    total, largest = _BASE + _SLACK * sum(need.size for need in needs), max(needs, key=lambda need: need.size)
    if total <= _SMALL or total <= (free := room()):
        return None
    return (
        f"This needs about {total / 1e9:.1f} GB of memory, and there are {free / 1e9:.1f} GB. The largest part is for "
        f"{largest.what}. {largest.cure}."
    )


def check_memory(context: RunContext, load: Workload) -> None:
    if shortage := _shortage(context, load):
        raise InputError(shortage)


def live_warning(context: RunContext) -> str | None:
    """Return a warning if a live run that can start would not fit once it keeps all that it ever will."""
    settings = context.settings
    shortage = _shortage(
        context, Workload([settings.kept_trials] * max(1, len(settings.event) + len(settings.condition)), math.inf)
    )
    return shortage and f"In a long run the labels may stop, though the recording would go on. {shortage}"
