"""Finding LSL streams."""

import time
from collections.abc import Callable

import pylsl

from ...core.errors import InputError, listing
from ...core.settings import Settings
from .choosing import Choice, Sighting, choose

_SETTLE = 1.0  # seconds for every stream to answer, so that a twin isn't overlooked
_LOOK_EVERY = 0.1


class Lookout:
    """Keeps the list of streams in sight. Names are compared here, not in LSL's query, which quotes would break."""

    def __init__(self) -> None:
        self._resolver = pylsl.ContinuousResolver(forget_after=3.0)
        self._started = time.monotonic()

    def streams(self) -> list[Sighting]:
        time.sleep(max(0.0, self._started + _SETTLE - time.monotonic()))
        found = []
        for info in self._resolver.results():
            shape = info.channel_count(), info.nominal_srate(), info.channel_format() == pylsl.cf_string
            found.append(
                Sighting(info.name(), info.type(), *shape, info.source_id(), info.hostname(), info.uid(), info)
            )
        return sorted(found, key=lambda stream: (stream.name, stream.uid))


def wait_for_streams(lookout: Lookout, settings: Settings, say: Callable[[str], None]) -> Choice:
    deadline, said = time.monotonic() + settings.wait, None
    while isinstance(choice := choose(streams := lookout.streams(), settings), str):
        if time.monotonic() > deadline:
            raise InputError(
                f"Found no {choice} in {settings.wait:g} s. In sight: {listing(map(str, streams))}.\n"
                "Start the sender, allow it through the firewall, or give a longer --wait."
            )
        if choice != said:
            say(f"Waiting up to {settings.wait:g} s: there is no {choice} yet.")
            said = choice
        time.sleep(_LOOK_EVERY)
    if said:  # a sender opens its streams one after another
        time.sleep(_SETTLE / 2)
        again = choose(lookout.streams(), settings)
        return choice if isinstance(again, str) else again
    return choice
