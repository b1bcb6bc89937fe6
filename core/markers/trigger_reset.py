"""Telling a port's return to 0, which some senders give as a marker, from a stimulus whose code is 0."""

import math
from collections import defaultdict
from dataclasses import dataclass

from ..inputs import Marker
from ..warning_log import WarningLog

_SURELY = 0.03  # seconds after a code within which no task shows its next stimulus
_LONGEST_PULSE = 0.6
_FIRST_PAUSE = 0.5  # taken to precede a source's first marker
_SHARE = 0.6  # of the pause before it, that a pulse lasts at most; stimuli are spaced more evenly


@dataclass
class _Port:
    code: str = ""
    time: float = -math.inf
    pause: float = _FIRST_PAUSE  # before that latest marker
    width: float = math.inf  # of the latest pulse
    returns: int = 0
    repeats: int = 0  # 0 after 0, which a port that reports its changes never sends


class TriggerResetFilter:
    """A 0 is a return if it ends a pulse: it follows a number soon, and sooner than markers follow each other."""

    def __init__(self, log: WarningLog) -> None:
        self._log = log
        self._ports = defaultdict[str, _Port](_Port)

    def is_reset(self, marker: Marker, time: float) -> bool:
        """To be asked of each marker, in the order of time."""
        port = self._ports[marker.source]
        since, found = time - port.time, False
        if marker.code == "0" and port.code == "0":
            port.repeats += 1
        elif marker.code == "0" and port.code.isdecimal() and since >= 0:
            like_a_pulse = since <= _SHARE * port.pause or abs(since / port.width - 1) < 0.25
            found = since <= _SURELY or (like_a_pulse and since <= _LONGEST_PULSE and port.repeats <= port.returns)
        if found:
            port.returns, port.width = port.returns + 1, max(since, _SURELY)
            self._log.add(
                "A 0 soon after a code is taken for the port's return to rest, and is no marker. If it is a stimulus, "
                'give --event 0 beside the others, or the setting triggers = "plain".'
            )
        port.pause = since if port.code and since >= 0 else _FIRST_PAUSE
        port.code, port.time = marker.code, time
        return found
