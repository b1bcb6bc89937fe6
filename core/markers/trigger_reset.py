"""Tell a trigger port's reset to 0, which some senders give as a marker, from a stimulus whose code is 0."""

import math
from collections import defaultdict
from dataclasses import dataclass

from ..inputs import Marker
from ..notices import Notice, NoticeLog

_SURELY = 0.03  # seconds after a code within which no task shows its next stimulus
_LONGEST_PULSE = 0.6  # the most seconds for which a port holds a code before its reset
_FIRST_PAUSE = 0.5  # seconds of pause that are assumed before a source's first marker
_SHARE = 0.6  # a pulse lasts at most this share of the pause before it; stimuli are spaced more evenly


@dataclass(kw_only=True)
class _Port:
    """What is known of one source's markers so far. `code` and `time` are those of its latest marker."""

    code: str = ""
    time: float = -math.inf
    pause: float = _FIRST_PAUSE  # seconds between that marker and the one before
    width: float = math.inf  # seconds that the latest pulse lasted
    resets: int = 0
    repeats: int = 0  # how often 0 has followed 0, which a port that reports its changes never sends


class TriggerResetFilter:
    """Takes a 0 for a reset if it ends a pulse: it follows a number soon, and sooner than stimuli follow each other."""

    def __init__(self, log: NoticeLog) -> None:
        self._log = log
        self._ports = defaultdict[str, _Port](_Port)

    def is_reset(self, marker: Marker, time: float) -> bool:
        """Return whether this marker, at `time` seconds, is a reset. Call it for every marker, in order of time."""
        port = self._ports[marker.source]
        since, found = time - port.time, False
        if marker.code == "0" and port.code == "0":
            port.repeats += 1
        elif marker.code == "0" and port.code.isdecimal() and since >= 0:
            like_a_pulse = since <= _SHARE * port.pause or abs(since / port.width - 1) < 0.25
            found = since <= _SURELY or (like_a_pulse and since <= _LONGEST_PULSE and port.repeats <= port.resets)
        if found:
            port.resets, port.width = port.resets + 1, max(since, _SURELY)
            text = (
                "A 0 soon after a code is taken for the port's return to rest, and is no marker. If it is a stimulus, "
                'give --event 0 beside the others, or the setting triggers = "plain".'
            )
            self._log.add(Notice("trigger_reset", text))
        port.pause = since if port.code and since >= 0 else _FIRST_PAUSE
        port.code, port.time = marker.code, time
        return found
