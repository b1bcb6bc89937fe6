"""Markers from a level that is held: a trigger channel, or a marker stream with a regular rate."""

from collections.abc import Callable, Collection

import numpy as np

from ..arrays import Array
from ..codes import marker_code
from ..settings import Settings
from .conditions import named_codes

_SETTLING = 0.001  # seconds within which a port's bits have all changed, or else one sample
_PRESS = 1.0  # the longest that a button is taken to lie over a code of the same byte
_LOW, _HIGH = 0x00FF, 0xFF00
_OVERRULE = 'The setting triggers = "plain" takes every level as it is.'
_UNSETTLED = f"A trigger's bits change a sample apart. Only the level that they settle on is a marker. {_OVERRULE}"
_OVERLAP = f"One trigger comes while another is held, as a button does. Each is one marker. {_OVERRULE}"


class TriggerEdges:
    """A change to any level but the one at rest is a marker.

    The rest is the level nearest to 0 so far, or −1 where that is held longer, so neither the level at the start nor
    the fall from it counts. A level is known to have settled a sample later, and only then gives its marker.
    """

    def __init__(
        self,
        mask: int,
        rate_hz: float = 0.0,
        named: Collection[str] = (),
        plain: bool = False,
        say: Callable[[str], None] = lambda _: None,
    ) -> None:
        """Levels in `named` are wanted as they stand. `plain` wants all of them so."""
        self._mask, self._named, self._plain, self._say = mask, named, plain, say
        self._settling = 0 if plain else max(1, int(_SETTLING * rate_hz))
        self._press = _PRESS * rate_hz if rate_hz else np.inf
        self._count = 0
        self._level: float | None = None  # the latest, from the sample `_since` on; its change began at `_began`
        self._since = self._began = 0
        self._pending = False
        self._settled = self._rest = 0.0
        self._time_at = {0.0: 0, -1.0: 0}
        self._apart = False  # whether the two bytes of the settled level were set one at a time
        self._parts: tuple[int, ...] = ()  # the code beneath a button and the button's bits, since `_pressed`
        self._pressed = 0

    @classmethod
    def of(cls, settings: Settings, rate_hz: float, say: Callable[[str], None] = lambda _: None) -> "TriggerEdges":
        return cls(settings.trigger_mask, rate_hz, named_codes(settings), settings.triggers == "plain", say)

    def push(self, values: Array) -> list[tuple[int, str]]:
        """Where markers start, with their codes. Positions count from the first of these values, and can precede it."""
        if not len(values):
            return []
        first, found = self._count, []
        for at in (0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()):
            level = self._code_bits(values[at])
            if self._level is None:
                self._level = self._settled = self._rest = level
            elif level != self._level:
                found += self._change(level, first + at)
        self._count += len(values)
        if self._pending and self._count - self._since > self._settling:
            found += self._settle()
        return [(sample - first, code) for sample, code in found]

    def finish(self) -> list[tuple[int, str]]:
        """The marker on the very last samples, if any, at a position before the end."""
        whole = self._pending and float(self._level or 0).is_integer()
        return [(sample - self._count, code) for sample, code in self._settle()] if whole else []

    def _change(self, level: float, sample: int) -> list[tuple[int, str]]:
        assert self._level is not None
        found, held = [], sample - self._since
        passing = self._pending and held <= self._settling and self._is_passing(self._level, level)
        if self._pending and not passing:
            found = self._settle()
        if self._level in self._time_at:
            self._time_at[self._level] += held
        if self._rest in self._time_at and self._time_at[-1 - self._rest] > self._time_at[self._rest]:
            self._rest = -1 - self._rest
        self._began = self._began if passing else sample
        self._level, self._since, self._pending = level, sample, True
        return found

    def _is_passing(self, brief: float, following: float) -> bool:
        """Whether a brief level is only on the way from the settled one to the following one."""
        if not float(brief).is_integer():  # a pulse, or else an analogue signal
            return not self._settled == following == self._rest
        before, between, after = map(self._bits, (self._settled, brief, following))
        if before is None or not between or after is None:
            return False
        passing = before & after & ~between == 0 and between & ~(before | after) == 0
        if passing:
            self._say(_UNSETTLED)
        return passing

    def _idle_bits(self) -> int:
        """Inputs of the high byte that are on at rest, as unconnected ones are."""
        rest = int(self._rest)
        stuck = rest == self._rest and 0 < rest <= 0xFFFF and (not rest & _LOW or rest & _HIGH == _HIGH)
        return rest & _HIGH if stuck and not self._plain else 0

    def _bits(self, level: float) -> int | None:
        """The bits that are in use at this level, if it is made of bits."""
        if level == self._rest:
            return 0
        return int(level) ^ self._idle_bits() if level >= 0 and float(level).is_integer() else None

    def _is_new_rest(self, level: float) -> bool:
        if self._rest == -1:
            return False
        if level == -1 and self._rest == 0:
            return self._time_at[0] <= 1  # the first sample happened to show a return to 0
        if self._idle_bits() and level > _LOW and int(level) & _LOW >= int(self._rest) & _LOW:
            return False  # a button that pulls its line down
        return abs(level) < abs(self._rest)

    def _settle(self) -> list[tuple[int, str]]:
        assert self._level is not None
        level, before, self._pending = self._level, self._bits(self._settled), False
        changed, self._settled = level != self._settled, level
        if self._is_new_rest(level):
            self._rest = level
        if level == self._rest:
            self._apart, self._parts = False, ()
        if level == self._rest or not changed:
            return []
        whole, bits = marker_code(level), self._bits(level)
        if self._rest == -1:
            self._say("A trigger channel rests at -1, which is no marker. --channel-type NAME=misc leaves it out.")
        if self._plain or bits is None or before is None or self._rest == -1:
            return [(self._began, whole)]
        if (own := self._own_bits(before, bits)) is None:
            self._say(_OVERLAP)
            return []
        if whole in self._named:
            return [(self._began, whole)]
        if own != bits:
            self._say(_OVERLAP)
        elif idle := self._idle_bits():
            self._say(f"A trigger channel rests at {idle}: those bits are left out of its codes. {_OVERRULE}")
        return [(self._began, str(own))]

    def _own_bits(self, before: int, bits: int) -> int | None:
        """The code that begins with this change, without what was held already. None if something only ends."""
        byte = next((byte for byte in (_LOW, _HIGH) if not (before ^ bits) & ~byte), None)
        self._apart = byte is not None and (self._apart or not before)
        parts, self._parts = self._parts, ()
        if byte and self._apart and bits & ~byte:
            return bits & byte or None
        if bits in parts and self._began - self._pressed <= self._press:
            return None
        if before and bits & before == before:
            self._parts, self._pressed = (before, bits ^ before), self._began
        return bits

    def _code_bits(self, value: np.generic) -> float:
        level = float(str(value))  # through text, so that a float32 0.1 stays 0.1
        if not np.isfinite(level):
            return -1 if self._rest == -1 else 0
        return int(float(value)) & self._mask if level.is_integer() and (level >= 0 or level < -(2**15)) else level
