"""The vertical order of states, such as sleep stages, in a plot of the night."""

from collections.abc import Iterable

_STAGES_UPWARDS = ("N3", "N2", "N1", "REM", "W")


def state_levels(states: Iterable[str | None]) -> dict[str, int]:
    """Return each state's row in a plot, counted from the bottom.

    If any state is a sleep stage, all five stages get rows, in a hypnogram's order. Other states go above them.
    """
    seen = [state for state in dict.fromkeys(states) if state]
    stages = _STAGES_UPWARDS if set(seen) & set(_STAGES_UPWARDS) else ()
    return {state: level for level, state in enumerate(dict.fromkeys([*stages, *seen]))}
