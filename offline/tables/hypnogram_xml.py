"""Hypnograms in XML: NSRR's, Compumedics Profusion's and Alice's RML."""

import contextlib
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.codes import stage_codes
from ...core.errors import InputError
from ...core.notices import Notice, Warn
from .stages import Scored, Scoring, is_stage
from .text_files import open_text

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

LARGEST = 20_000_000  # bytes; a night with all its events has a few million


def is_xml(path: Path) -> bool:
    with open_text(path, lambda _: None) as file:
        return bool(re.match(r"[\s\ufeff]*<[?!A-Za-z]", file.read(1024)))


def _parse(path: Path) -> "Element":
    from defusedxml import DefusedXmlException, ElementTree

    if path.stat().st_size > LARGEST:
        raise InputError(f"{path.name} has over {LARGEST // 10**6} MB, the limit for XML. Export the stages alone.")
    with open_text(path, lambda _: None) as file:
        text = re.sub(r"^[\s\ufeff]*(<\?xml[^>]*>)?", "", file.read()).rstrip("\0\x1a")
    try:
        return ElementTree.fromstring(text)
    except DefusedXmlException:
        raise InputError(f"{path.name} defines XML entities, which is unsafe and which no hypnogram needs.") from None
    except ElementTree.ParseError as error:
        raise InputError(f"{path.name} is not well-formed XML, so it may be damaged or cut off: {error}.") from None


def _seconds(path: Path, text: str | None, what: str) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(value := float((text or "").replace(",", "."))) and 0 <= value < 1e9:
            return value
    raise InputError(f'{path.name} gives "{(text or "")[:40]}" as {what}, which is no number of seconds.')


def _nsrr(path: Path, root: "Element") -> list[Scored]:
    """Read the stages among the scored events of an NSRR file."""
    entries = []
    for event in root.iterfind(".//{*}ScoredEvent"):
        name, kind = (event.findtext("{*}EventConcept") or "").split("|")[0].strip(), event.findtext("{*}EventType")
        if "stages" in (kind or "").casefold() or (name and not kind and is_stage(name)):
            start, length = (_seconds(path, event.findtext("{*}" + tag), f"a {tag}") for tag in ("Start", "Duration"))
            entries.append(Scored(start, length or None, name))
    return entries


def _alice(path: Path, root: "Element", warn: Warn) -> list[Scored]:
    """Read the stages of Alice's RML: a person's scoring if there is one, and otherwise the program's."""
    for scorer in ("UserStaging", "MachineStaging"):
        for scoring in root.iterfind(f".//{{*}}{scorer}/*"):
            entries = [
                Scored(_seconds(path, stage.get("Start"), "a Start"), None, stage.get("Type", "?"))
                for stage in scoring.iterfind("{*}Stage")
            ]
            if all(entry.text == "NotScored" for entry in entries):
                continue
            if scorer == "MachineStaging":
                text = f"{path.name} has no stages scored by a person, so those scored by Alice's program are used."
                warn(Notice("stages_model_scored", text))
            lengths = [_seconds(path, d.text, "a Duration") for d in root.iterfind(".//{*}Session/{*}Duration")]
            if len(lengths) == 1 and lengths[0] > entries[-1].onset:  # only changes are listed
                entries[-1] = replace(entries[-1], duration=lengths[0] - entries[-1].onset)
            return entries
    return []


def read_xml(path: Path, epoch: float, warn: Warn) -> Scoring:
    root = _parse(path)
    if stated := root.findtext(".//{*}EpochLength"):
        epoch = _seconds(path, stated, "the EpochLength") or epoch
    if stages := root.findall(".//{*}SleepStages/{*}SleepStage"):
        entries = [Scored(i * epoch, epoch, (stage.text or "").strip() or "?") for i, stage in enumerate(stages)]
        return Scoring(entries=entries, epoch=epoch, only_stages=True, codes=stage_codes("rk"))
    if entries := _nsrr(path, root) or _alice(path, root, warn):
        return Scoring(entries=entries, epoch=epoch, only_stages=True)
    raise InputError(f"{path.name} is XML, but has no stages as NSRR, Profusion or Alice write them.")
