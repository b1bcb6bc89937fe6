"""Whose data to look at: a row for each participant, and the warnings of their runs."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Any

from .confounds import faulty_in
from .members import Member

_MOST_LOST = 0.25  # of the trials, which is ERP CORE's limit for a participant
_MOST_ERROR = 2.0  # times the cohort's median measurement error


@dataclass(frozen=True, kw_only=True)
class Quality:
    """A row of quality.tsv. `sme_uv` is the largest of the contrasts' windows, or else of the set components."""

    participant: str
    group: str
    trials: int
    kept: int
    lost: int
    lost_by_reason: str | None
    faulty_electrodes: str | None
    blinks: int | None
    blinks_per_minute: float | None
    sme_uv: float | None
    warnings: int
    look_at: str | None


def _row(member: Member, summary: dict[str, Any]) -> Quality:
    conditions, faulty = summary["conditions"].values(), faulty_in(summary)
    trials, lost = (sum(condition[key] for condition in conditions) for key in ("trials", "rejected"))
    reasons = sum((Counter(condition["rejections"]) for condition in conditions), Counter())
    windows = [window for contrast in summary["contrasts"] for window in contrast["windows"]]
    windows = windows or [own for condition in conditions for own in condition["components"] if not own["discovered"]]
    errors = [window["sme_uv"] for window in windows if window["sme_uv"] is not None]
    doubts = {
        f"over {100 * _MOST_LOST:.0f} % of trials lost": lost > _MOST_LOST * trials,
        "a labelled channel is faulty": bool(faulty & set(summary["labelled_channels"])),
        "too few trials": not errors,
    }
    return Quality(
        participant=member.participant,
        group=member.group,
        trials=trials,
        kept=trials - lost,
        lost=lost,
        lost_by_reason=", ".join(f"{count} {reason}" for reason, count in reasons.most_common()) or None,
        faulty_electrodes=", ".join(f"{name} ({summary['electrodes'][name]})" for name in sorted(faulty)) or None,
        blinks=summary["blinks"]["count"],
        blinks_per_minute=summary["blinks"]["per_minute"],
        sme_uv=max(errors, default=None),
        warnings=len(summary["warnings"]),
        look_at="; ".join(doubt for doubt, holds in doubts.items() if holds) or None,
    )


def quality_of(members: Sequence[Member], summaries: Sequence[dict[str, Any]]) -> list[Quality]:
    """Return a row for each member, from their final.json."""
    rows = [_row(*pair) for pair in zip(members, summaries, strict=True)]
    limit = _MOST_ERROR * median([row.sme_uv for row in rows if row.sme_uv is not None] or [0])
    noisy = "over twice the median measurement error"
    return [
        replace(row, look_at="; ".join(filter(None, (row.look_at, noisy)))) if (row.sme_uv or 0) > limit else row
        for row in rows
    ]


def shared_warnings(members: Sequence[Member], summaries: Sequence[dict[str, Any]]) -> Iterator[str]:
    """Yield each of the runs' warnings once, after the names of all who have it.

    Warnings are the same if they differ only in their files' names, or in figures that follow no letter as C3's does.
    """
    found = defaultdict[tuple[str, int], dict[str, str]](dict)
    for member, summary in zip(members, summaries, strict=True):
        seen = Counter[str]()
        for message in summary["warnings"]:
            kind = message
            for source in summary["sources"]:
                kind = kind.replace(source, "")
            seen[kind := re.sub(r"(?<![\w.])\d[\d.,]*", "0", kind)] += 1
            found[kind, seen[kind]][member.participant] = message
    for messages in found.values():
        name, message = next(iter(messages.items()))
        yield f"{', '.join(messages)}: {message}" + f" (The details are {name}'s.)" * (len(set(messages.values())) > 1)
