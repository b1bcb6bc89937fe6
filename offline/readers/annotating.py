"""Putting annotations, a file's own or those of a table, into a recording."""

import bisect
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from ...core.errors import listing
from ...core.inputs import Break, Input, Marker, Samples, State
from ...core.settings import Settings
from ..tables.annotations import Annotation, sort_annotations
from .recording import Recording


def _with_breaks(inputs: Iterator[Input], breaks: Sequence[int]) -> Iterator[Input]:
    count = 0
    for item in inputs:
        if not isinstance(item, Samples):
            yield item
            continue
        end = count + len(item.data)
        inside = breaks[bisect.bisect_left(breaks, count) : bisect.bisect_left(breaks, end)]
        for start, stop in pairwise(sorted({count, *inside, end})):
            if start in inside:
                yield Break()
            yield item.part(slice(start - count, stop - count))
        count = end


def annotate(
    recording: Recording,
    annotations: Sequence[Annotation],
    settings: Settings,
    rate_hz: float,
    source: str | None = None,
    more_breaks: Collection[str] = (),
) -> Recording:
    """The annotations' markers take the place of the recording's, and so do their stages if they have any.

    Their onsets are set against the samples at `rate_hz`. `source` names their file, if it is not the recording.
    """
    facts = recording.facts
    duration = recording.samples / rate_hz + sum(pause.seconds for pause in facts.pauses)
    found = sort_annotations(annotations, settings, source or recording.name, duration, more_breaks)
    markers = tuple(facts.marker(entry.text, entry.onset, rate_hz) for entry in found.markers)

    def sample_from(onset: float) -> int:
        return math.ceil(facts.position(onset, rate_hz)[0] - 0.01)

    breaks = sorted({sample for sample in map(sample_from, found.breaks) if sample > 0})
    bad = [(sample_from(entry.onset), sample_from(entry.end)) for entry in found.bad_stretches]
    stretches = {*facts.bad_stretches, *((start, max(stop, start + 1)) for start, stop in bad)}

    def inputs() -> Iterator[Input]:
        yield from found.states
        yield from markers
        replaced = (Marker, State) if found.states else Marker
        yield from _with_breaks((item for item in recording.inputs() if not isinstance(item, replaced)), breaks)

    return replace(
        recording,
        markers=markers,
        states=tuple(found.states) or recording.states,
        warnings=(*recording.warnings, *found.notes),
        inputs=inputs,
        facts=replace(facts, bad_stretches=tuple(sorted(stretches))),
    )


def with_bad_channels(recording: Recording, names: Sequence[str], settings: Settings, source: str) -> Recording:
    """Note the channels that `source` marks as bad, and say what becomes of them."""
    left_out = set() if settings.skip_bad else {name.casefold() for name in settings.bad}
    used = [name for name in dict.fromkeys(names) if name.casefold() not in left_out]
    fate = "left out of the whole run" if settings.skip_bad else "analysed unless you give --skip-bad"
    note = f"{source} marks {listing(used)} as bad. They are {fate}."
    facts = replace(recording.facts, bad_channels=tuple(dict.fromkeys((*recording.facts.bad_channels, *names))))
    return replace(recording, facts=facts, warnings=(*recording.warnings, *([note] if used else [])))
