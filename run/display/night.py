"""How states are stacked in a plot of the night."""

from collections.abc import Iterable

_STAGES_UPWARDS = ("N3", "N2", "N1", "REM", "W")


def state_levels(states: Iterable[str | None]) -> dict[str, int]:
    """Each state's row, from the bottom: a hypnogram's order if there is any sleep stage, and other states on top."""
    seen = [state for state in dict.fromkeys(states) if state]
    stages = _STAGES_UPWARDS if set(seen) & set(_STAGES_UPWARDS) else ()
    return {state: level for level, state in enumerate(dict.fromkeys([*stages, *seen]))}
