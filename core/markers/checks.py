"""Warnings about a run's markers as a whole, and the limit on the number of conditions."""

import math
import statistics
from collections import Counter, deque

from .. import limits
from ..codes import announces_stage, namesakes
from ..context import RunContext
from ..errors import listing, quoted
from ..notices import Notice
from ..syntax.contrasts import contrasts_among
from .conditions import Conditions
from .history import SeenMarker, TrialEvent
from .pooling import NewMarkers

_ENOUGH = 20  # markers, from which their spacing is judged, and an --event that fits none is reported


class MarkerChecks:
    """Counts the markers, and warns of those that don't fit the settings."""

    def __init__(self, context: RunContext, conditions: Conditions) -> None:
        self._settings, self._log, self._conditions = context.settings, context.log, conditions
        self._new_markers = NewMarkers(context.log)
        self.codes: Counter[str] = Counter()
        self._names: set[str] = set()  # of the conditions so far
        self._overlaps: set[frozenset[str]] = set()  # the sets of conditions that have shared a marker
        self._spacings: deque[float] = deque(maxlen=_ENOUGH)
        self._last_onset = -math.inf

    def count(self, code: str) -> None:
        if code not in self.codes and announces_stage(code):
            text = (
                f'"{code}" is taken for a marker, because --event or --response names it. So it begins no sleep stage.'
            )
            self._log.add(Notice("marker_not_stage", text, subject=code))
        if code not in self.codes:
            self._watch_types(code)
        if code in self.codes or len(self.codes) < 4 * limits.CONDITIONS:
            self.codes[code] += 1
        if self._conditions.are_chosen and self.codes.total() == _ENOUGH and not self._names:
            self.report_unmatched()
        if self.codes.total() == 5 * _ENOUGH:
            self.report_sham()

    def _watch_types(self, code: str) -> None:
        """Warn if a new marker joins one that only its type tells apart. A replay refuses that beforehand."""
        own = self._conditions.names_of(code)
        for other in self.codes if own and len(self.codes) < 4 * limits.CONDITIONS else ():
            if namesakes([code, other]) and (shared := set(own) & set(self._conditions.names_of(other))):
                text = (
                    f'"{other}" and "{code}" are of different types, yet both are trials of {min(shared)}. If they '
                    "mean different things, replay the run with the type in the condition's marker."
                )
                self._log.add(Notice("marker_types_pooled", text, subject=code))

    def report_sham(self) -> None:
        if (sham := self._settings.sham) is not None and not any(map(self._settings.is_sham, self._names)):
            text = f'--sham "{sham}" has had no trial, so nothing can be tested. Seen: {listing(self.codes)}.'
            self._log.add(Notice("sham_missing", text, subject=sham, once=True))

    def report_unmatched(self) -> None:
        for pattern in self._conditions.unmatched(self.codes):
            text = f'No marker has matched "{pattern}" so far. Seen: {listing(self.codes)}.'
            self._log.add(Notice("marker_unmatched", text, subject=pattern, once=True))

    def report_contrasts(self) -> None:
        made = contrasts_among(self._settings.contrast, self._names)
        for text in self._settings.contrast:
            if text not in made:
                message = (
                    f"--contrast {quoted(text)} does not name {'two ' * ('=' not in text)}conditions that had trials."
                )
                self._log.add(Notice("contrast_incomplete", message, subject=text))

    def admits(self, condition: str) -> bool:
        """Whether this condition is analysed. A new one isn't, once the limit has been reached."""
        if condition not in self._names and len(self._names) >= limits.CONDITIONS:
            text = (
                f"There are over {limits.CONDITIONS} distinct markers; further ones are not analysed. Choose or pool "
                "them with --event."
            )
            self._log.add(Notice("too_many_conditions", text))
            return False
        self._names.add(condition)
        return True

    def watch(self, event: TrialEvent, seen: SeenMarker) -> None:
        """Warn if stimuli come within each other's epochs, or if every marker is a new condition."""
        if len(seen.events) > 1:
            self._watch_overlap(seen)
            return
        self._spacings.append(event.onset - self._last_onset)
        self._last_onset = event.onset
        usual_ms = 1000 * statistics.median(self._spacings)
        if len(self._spacings) == _ENOUGH and 0 < usual_ms < self._settings.post_ms:
            text = (
                f"Stimuli come about {usual_ms:.0f} ms apart, which is inside the epoch: waves later than that may "
                "belong to the next stimulus."
            )
            self._log.add(Notice("stimuli_overlap", text, once=True))
        if event.condition == seen.code and not seen.rules:
            self._new_markers.watch(seen.code)

    def _watch_overlap(self, seen: SeenMarker) -> None:
        """Warn if a marker is a trial of two conditions of one contrast."""
        if (names := frozenset(seen.events)) in self._overlaps:
            return
        self._overlaps.add(names)
        for contrast in contrasts_among(self._settings.contrast, {*self._names, *self._conditions.declared}).values():
            if len(shared := [name for name in contrast.conditions if name in names]) > 1:
                text = (
                    f"{shared[0]} and {shared[1]} share trials, so the contrast {contrast.name} has no error and no "
                    "test. Make their rules exclude each other."
                )
                self._log.add(Notice("contrast_shares_trials", text, subject=contrast.name))
