"""Components, which are written as NAME:START:END."""

import math
from dataclasses import dataclass

from ..errors import quoted


@dataclass(frozen=True)
class Component:
    """A wave to label: its name and its window."""

    name: str
    start_ms: float
    end_ms: float
    discovered: bool = False

    @property
    def sign(self) -> int:
        """The wave's polarity: 1 for a name like P3, −1 for one like N170 or N-55, and 0 if the name doesn't say."""
        numbered = self.name[1:].removeprefix("-")[:1].isdigit()
        return {"P": 1, "N": -1}.get(self.name[0].upper(), 0) if numbered else 0


def parse_component(text: str) -> Component:
    try:
        name, start, end = text.rsplit(":", 2)
        component = Component(name.strip(), float(start), float(end))
    except ValueError:
        raise ValueError(f"{quoted(text)} is not NAME:START:END, with times in ms, as in P3:300:550") from None
    if not component.name or not -math.inf < component.start_ms < component.end_ms < math.inf:
        raise ValueError(f"{quoted(text)} needs a name, and a start before its end, as in P3:300:550")
    return component
