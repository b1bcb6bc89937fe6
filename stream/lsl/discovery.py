"""Finding LSL streams."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pylsl

from ...core.errors import InputError, listing
from ...core.notices import Notice
from ...core.settings import Settings
from ...run.recording.choosing import Choice, FoundStream, choose, eeg_candidates, newest_twins, only_one
from .connection import sends

_SETTLE = 1.0  # seconds for every stream to answer, so that a second stream of the same name isn't overlooked
_POLL_EVERY = 0.1  # seconds
_PROBE = 1.5  # seconds for an EEG stream to show that it sends


class Resolver:
    """Keeps the list of all streams in sight.

    Names are compared by erpwatch and not in LSL's query, which a quote in a name would break.
    """

    def __init__(self) -> None:
        self._resolver = pylsl.ContinuousResolver(forget_after=3.0)
        self._started = time.monotonic()

    def streams(self) -> list[FoundStream]:
        """Return the streams in sight. The first call waits until they have all had time to answer."""
        time.sleep(max(0.0, self._started + _SETTLE - time.monotonic()))
        found = []
        for info in self._resolver.results():
            stream = FoundStream(
                name=info.name(),
                kind=info.type(),
                channels=info.channel_count(),
                rate_hz=info.nominal_srate(),
                text=info.channel_format() == pylsl.cf_string,
                source_id=info.source_id(),
                host=info.hostname(),
                uid=info.uid(),
                info=info,
                created=info.created_at(),
            )
            found.append(stream)
        return sorted(found, key=lambda stream: (stream.name, stream.uid))


def _choose(streams: list[FoundStream], settings: Settings) -> Choice | str:
    """Return the streams to use, or the words for the one that is still missing.

    Of EEG streams with one name on one computer, the one that sends samples is taken. If several do, the user is asked.
    """
    fitting = [s for s in streams if s.answers_to(settings.eeg)] if settings.eeg else streams
    fitting = eeg_candidates(fitting)
    if len(fitting) < 2 or len(newest_twins(fitting)) > 1:
        return choose(streams, settings)
    with ThreadPoolExecutor(len(fitting)) as pool:
        heard = list(pool.map(lambda stream: sends(stream, _PROBE), fitting))
    if not only_one([stream for stream, sent in zip(fitting, heard, strict=True) if sent], "--eeg"):
        return choose(streams, settings)
    silent = [stream for stream, sent in zip(fitting, heard, strict=True) if not sent]
    choice = choose([stream for stream in streams if stream not in silent], settings)
    text = f'{silent[0]} has a silent twin, which is not used. --eeg "{silent[0].uid}" takes that one.'
    note = Notice("stream_twin", text, subject=silent[0].name)
    return choice if isinstance(choice, str) else replace(choice, notes=(*choice.notes, note))


def wait_for_streams(resolver: Resolver, settings: Settings, say: Callable[[str], None]) -> Choice:
    """Wait until the streams that the settings ask for are in sight. Raises an InputError after --wait seconds."""
    deadline, said = time.monotonic() + settings.wait, None
    while isinstance(choice := _choose(streams := resolver.streams(), settings), str):
        if time.monotonic() > deadline:
            raise InputError(
                f"Found no {choice} in {settings.wait:g} s. In sight: {listing(map(str, streams))}.\n"
                "Start the sender, allow it through the firewall, or give a longer --wait."
            )
        if choice != said:
            say(f"Waiting up to {settings.wait:g} s: there is no {choice} yet.")
            said = choice
        time.sleep(_POLL_EVERY)
    if said:  # a sender opens its streams one after another
        time.sleep(_SETTLE / 2)
        again = _choose(resolver.streams(), settings)
        return choice if isinstance(again, str) else again
    return choice
