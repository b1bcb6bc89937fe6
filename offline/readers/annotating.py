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
    """Yield the inputs with a `Break` before each of the sorted sample numbers in `breaks`."""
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
    """Return the recording with the markers, sleep stages, breaks and bad spans that the annotations give.

    The markers replace the recording's own, and so do the stages if there are any. `rate_hz` converts onsets to
    samples. `source` names the annotations' file, if that isn't the recording. `more_breaks` are the format's own names
    for a break.
    """
    facts = recording.facts
    duration = recording.samples / rate_hz + sum(pause.seconds for pause in facts.pauses)
    found = sort_annotations(annotations, settings, source or recording.name, duration, more_breaks)
    markers = tuple(facts.marker(entry.text, entry.onset, rate_hz) for entry in found.markers)

    def sample_from(onset: float) -> int:
        return math.ceil(facts.position(onset, rate_hz)[0] - 0.01)

    breaks = sorted({sample for sample in map(sample_from, found.breaks) if sample > 0})
    bad = [(sample_from(entry.onset), sample_from(entry.end)) for entry in found.bad_spans]
    bad_spans = {*facts.bad_spans, *((start, max(stop, start + 1)) for start, stop in bad)}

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
        facts=replace(facts, bad_spans=tuple(sorted(bad_spans))),
    )


def with_bad_channels(recording: Recording, names: Sequence[str], settings: Settings, source: str) -> Recording:
    """Add the channels that the file `source` marks as bad to the recording's facts, with a warning."""
    left_out = set() if settings.skip_bad else {name.casefold() for name in settings.bad}
    used = [name for name in dict.fromkeys(names) if name.casefold() not in left_out]
    fate = "left out of the whole run" if settings.skip_bad else "analysed unless you give --skip-bad"
    note = f"{source} marks {listing(used)} as bad. They are {fate}."
    facts = replace(recording.facts, bad_channels=tuple(dict.fromkeys((*recording.facts.bad_channels, *names))))
    return replace(recording, facts=facts, warnings=(*recording.warnings, *([note] if used else [])))
