"""Putting annotations, a file's own or those of a table, into a recording."""

import bisect
import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from ...core.codes import STAGES, namesakes, state_name, type_of, without_type
from ...core.errors import listing
from ...core.inputs import Break, Input, Marker, Samples, State
from ...core.markers.conditions import needs_type
from ...core.notices import Notice
from ...core.settings import Settings
from ..tables.annotations import Annotation, is_break, is_structure, sort_annotations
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
        notices=(*recording.notices, *found.notes),
        inputs=inputs,
        facts=replace(facts, bad_spans=tuple(sorted(bad_spans)), typed_codes=()),
    )


def _keeps_type(text: str, alike: Collection[str], settings: Settings) -> bool:
    """Return whether an annotation needs its type. Breaks, bad spans and stages are known by their bare names."""
    if is_structure(bare := without_type(text)):
        return False
    is_stage = type_of(text) == "Comment" and state_name(bare) in STAGES
    return text in alike or (needs_type(text, settings) and not is_stage)


def with_own_annotations(
    recording: Recording, annotations: Sequence[Annotation], settings: Settings, more_breaks: Collection[str] = ()
) -> Recording:
    """Do what `annotate` does, with the annotations of the recording's own file.

    Those outside the samples are left out, with a warning. A marker loses its type, such as "Stimulus/", unless that is
    needed to tell it from another marker, or from one that the settings name.
    """
    rate_hz = recording.source_info.rate_hz
    end = recording.samples / rate_hz + sum(pause.seconds for pause in recording.facts.pauses)
    inside, outside = [], Counter[str]()
    for entry in annotations:
        if entry.end >= -0.5 / rate_hz and entry.onset <= end:
            inside.append(entry)
        elif not is_break(entry.text) and entry.text not in more_breaks:
            outside[entry.text] += 1
    if outside:
        cut_off = ", so it may be cut off" * (sum(entry.onset > end for entry in annotations) > 1)
        text = f"{recording.name} has markers outside its samples{cut_off}. They are left out: {listing(outside, 6)}."
        notice = Notice("markers_outside", text, subject=recording.name)
        recording = replace(recording, notices=(*recording.notices, notice))
    texts = dict.fromkeys(entry.text for entry in inside)
    alike = {text for group in namesakes(texts) for text in group}
    names = {text: text if _keeps_type(text, alike, settings) else without_type(text) for text in texts}
    named = [replace(entry, text=names[entry.text]) for entry in inside]
    recording = annotate(recording, named, settings, rate_hz, more_breaks=more_breaks)
    typed_codes = tuple((name, text) for text, name in names.items() if name != text)
    return replace(recording, facts=replace(recording.facts, typed_codes=typed_codes))


def with_types_apart(recordings: Sequence[Recording]) -> list[Recording]:
    """Give markers their types back where that tells them from those of another block of the run."""
    full = [dict(recording.facts.typed_codes) for recording in recordings]
    codes = (own.get(m.code, m.code) for own, each in zip(full, recordings, strict=True) for m in each.markers)
    alike = {code for group in namesakes(set(codes)) for code in group}

    def renamed(recording: Recording, names: dict[str, str]) -> Recording:
        def typed(marker: Marker) -> Marker:
            return replace(marker, code=names[marker.code]) if names.get(marker.code) in alike else marker

        def inputs() -> Iterator[Input]:
            return (typed(item) if isinstance(item, Marker) else item for item in recording.inputs())

        return replace(recording, markers=tuple(map(typed, recording.markers)), inputs=inputs)

    return list(map(renamed, recordings, full) if alike else recordings)


def with_bad_channels(recording: Recording, names: Sequence[str], settings: Settings, source: str) -> Recording:
    """Add the channels that the file `source` marks as bad to the recording's facts, with a warning."""
    left_out = set() if settings.skip_bad else {name.casefold() for name in settings.bad}
    used = [name for name in dict.fromkeys(names) if name.casefold() not in left_out]
    fate = "left out of the whole run" if settings.skip_bad else "analysed unless you give --skip-bad"
    note = Notice("channels_marked_bad", f"{source} marks {listing(used)} as bad. They are {fate}.", subject=source)
    facts = replace(recording.facts, bad_channels=tuple(dict.fromkeys((*recording.facts.bad_channels, *names))))
    return replace(recording, facts=facts, notices=(*recording.notices, *([note] if used else [])))
