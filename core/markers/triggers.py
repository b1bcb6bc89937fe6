"""Turn a held level into markers: a trigger channel, or a marker stream with a regular rate.

Such a level is usually the bits of a parallel port. Stimulus codes often use one byte and buttons the other, so two
triggers can be on at once. The bits of one code may also change a sample apart.
"""

from collections.abc import Collection

import numpy as np

from ..arrays import Array
from ..codes import marker_code
from ..notices import Notice, Warn
from ..settings import Settings
from .conditions import named_codes

_SETTLING = 0.001  # seconds within which a port's bits have all changed, or else one sample
_PRESS = 1.0  # the most seconds for which a button is taken to be added to a code in the same byte
_LOW, _HIGH = 0x00FF, 0xFF00  # masks of the port's two bytes
_OVERRULE = 'The setting triggers = "plain" takes every level as it is.'
_UNSETTLED = f"A trigger's bits change a sample apart. Only the level that they settle on is a marker. {_OVERRULE}"
_OVERLAP = f"One trigger comes while another is held, as a button does. Each is one marker. {_OVERRULE}"


class TriggerEdges:
    """Gives a marker for each change to a level other than the resting one.

    The resting level is the one nearest to 0 so far, or −1 if that is held longer than 0. So neither the level at the
    start nor the fall from it counts. A level gives its marker only once it has settled, a sample or 1 ms later.
    """

    def __init__(
        self,
        mask: int,
        rate_hz: float = 0.0,
        named: Collection[str] = (),
        plain: bool = False,
        warn: Warn = lambda _: None,
    ) -> None:
        """`mask` selects the bits that count, and `warn` is called with each warning.

        A level whose code is in `named` gives that code even if it looks like two triggers added together. With
        `plain`, every level is taken as it stands, without waiting for it to settle.
        """
        self._mask, self._named, self._plain, self._warn = mask, named, plain, warn
        self._settling = 0 if plain else max(1, int(_SETTLING * rate_hz))
        self._press = _PRESS * rate_hz if rate_hz else np.inf
        self._count = 0
        # The latest level, held from the sample `_since` on. The change that led to it began at the sample `_began`.
        self._level: float | None = None
        self._since = self._began = 0
        self._pending = False  # whether that level has yet to settle
        self._settled = self._rest = 0.0  # the last level that settled, and the resting level
        self._time_at = {0.0: 0, -1.0: 0}  # samples spent at each of the two usual resting levels
        self._apart = False  # whether the two bytes of the settled level were set one at a time
        # While a button is added to a code: that code and the button's bits. It was pressed at the sample `_pressed`.
        self._parts: tuple[int, ...] = ()
        self._pressed = 0

    @classmethod
    def of(cls, settings: Settings, rate_hz: float, warn: Warn = lambda _: None) -> "TriggerEdges":
        """Make the detector that these settings ask for."""
        return cls(settings.trigger_mask, rate_hz, named_codes(settings), settings.triggers == "plain", warn)

    def push(self, values: Array) -> list[tuple[int, str]]:
        """Take (samples,) levels, and return the position and the code of each marker that has settled.

        Positions count from the first of these values. They are negative for a marker that began in an earlier chunk.
        """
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
        """Return the marker that had no time to settle, if any. Its position counts back from the end."""
        whole = self._pending and float(self._level or 0).is_integer()
        return [(sample - self._count, code) for sample, code in self._settle()] if whole else []

    def _change(self, level: float, sample: int) -> list[tuple[int, str]]:
        """Note a new level at this sample, and return the previous level's marker if it was still to be given."""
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
        """Return whether a brief level is only on the way from the settled one to the following one."""
        if not float(brief).is_integer():  # a pulse, or else an analogue signal
            return not self._settled == following == self._rest
        before, between, after = map(self._bits, (self._settled, brief, following))
        if before is None or not between or after is None:
            return False
        passing = before & after & ~between == 0 and between & ~(before | after) == 0
        if passing:
            self._warn(Notice("trigger_unsettled", _UNSETTLED))
        return passing

    def _idle_bits(self) -> int:
        """Return the bits of the high byte that are on at rest, as unconnected inputs are."""
        rest = int(self._rest)
        stuck = rest == self._rest and 0 < rest <= 0xFFFF and (not rest & _LOW or rest & _HIGH == _HIGH)
        return rest & _HIGH if stuck and not self._plain else 0

    def _bits(self, level: float) -> int | None:
        """Return the bits that are active at this level: 0 at rest, and None for a negative or fractional level."""
        if level == self._rest:
            return 0
        return int(level) ^ self._idle_bits() if level >= 0 and float(level).is_integer() else None

    def _is_new_rest(self, level: float) -> bool:
        """Return whether this settled level should be taken as the resting one from now on."""
        if self._rest == -1:
            return False
        if level == -1 and self._rest == 0:
            return self._time_at[0] <= 1  # the first sample happened to show a return to 0
        if self._idle_bits() and level > _LOW and int(level) & _LOW >= int(self._rest) & _LOW:
            return False  # a button that pulls its line down
        return abs(level) < abs(self._rest)

    def _settle(self) -> list[tuple[int, str]]:
        """Accept the latest level as settled, and return its marker, if it gives one, as (sample, code)."""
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
            text = "A trigger channel rests at -1, which is no marker. --channel-type NAME=misc leaves it out."
            self._warn(Notice("trigger_at_rest", text))
        if self._plain or bits is None or before is None or self._rest == -1:
            return [(self._began, whole)]
        if (own := self._own_bits(before, bits)) is None:
            self._warn(Notice("trigger_overlap", _OVERLAP))
            return []
        if whole in self._named:
            return [(self._began, whole)]
        if own != bits:
            self._warn(Notice("trigger_overlap", _OVERLAP))
        elif idle := self._idle_bits():
            text = f"A trigger channel rests at {idle}: those bits are left out of its codes. {_OVERRULE}"
            self._warn(Notice("trigger_at_rest", text))
        return [(self._began, str(own))]

    def _own_bits(self, before: int, bits: int) -> int | None:
        """Return the code that begins with this change, without the other byte's if that was on already.

        Returns None if the change only ends one of two overlapping triggers.
        """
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
        """Turn a raw value into a level: masked if it holds a port's bits, and 0 or the resting −1 if not finite."""
        level = float(str(value))  # through text, so that a float32 0.1 stays 0.1
        if not np.isfinite(level):
            return -1 if self._rest == -1 else 0
        return int(float(value)) & self._mask if level.is_integer() and (level >= 0 or level < -(2**15)) else level
