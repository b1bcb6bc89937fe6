"""The EEG's inlet. It uses one subscription at a time, and opens a standby whenever that one is silent."""

import math
import time
from collections.abc import Callable
from typing import Any

from ...core.arrays import Array
from ...core.notices import Notice
from ...run.recording.choosing import FoundStream
from .connection import NO_ANSWER, Connection, Subscription
from .identity import Identity
from .inlet import Inlet

_SILENCE = 2.0  # seconds without a sample, after which a standby subscription is opened
_LEAST_RETRY, _MOST_RETRY = 0.5, 30.0  # seconds between two attempts to open one
_LEAST_GRACE, _MOST_GRACE = 1.0, 20.0  # seconds for which its samples are held back, in case the old one recovers


class EegInlet(Inlet):
    """Delivers the EEG, and carries on after an outage or a restart of the sender.

    After an outage the old subscription may still bring all that was missed, which a new one never does. TCP retries
    after about as long as it has been failing, so the standby's samples are held back for that long. If the old
    subscription has not recovered by then, the standby replaces it, and `on_change` is called.

    A stream that may be this device or another is recorded beside it, but never takes its place.
    """

    def __init__(self, *arguments: Any, on_change: Callable[[], None] = lambda: None) -> None:
        super().__init__(*arguments)
        self._on_change = on_change
        self._identity = Identity(self._stream, self._chosen_by, self._resolver.streams())
        self._doubtful: dict[str, Subscription] = {}  # by uid
        self._main: Subscription | None = None
        self._standby: Subscription | None = None
        self._held: list[tuple[Array, Array]] = []  # the timestamps and values that the standby has received
        self._held_until = math.inf
        self._heard, self._last_stamp = time.monotonic(), -math.inf
        self._silent = self._away = False
        self._next_try, self._retry = 0.0, _LEAST_RETRY

    def _subscriptions(self) -> list[Subscription]:
        return [subscription for subscription in (self._main, self._standby, *self._doubtful.values()) if subscription]

    def _begin(self, connection: Connection) -> None:
        self._heard, self._main = time.monotonic(), Subscription(connection.stream)
        self._main.start(connection, self._receive)

    def _receive(self, subscription: Subscription, stamps: Array, values: Array) -> None:
        """Deliver the main subscription's samples, and hold the standby's back."""
        with self._lock:
            now = time.monotonic()
            if subscription is self._main:
                self._report_back()
                if self._silent:
                    self._say(
                        "stream_sends_again", f"sends again, after {now - self._heard:.1f} s.", ends=["stream_silent"]
                    )
                self._heard, self._last_stamp, self._silent = now, stamps[-1], False
                self._retry = _LEAST_RETRY
                self._identity.heard(now)
                self._forward(subscription.connection, stamps, values)
            elif subscription is self._standby:
                if not self._held:
                    self._held_until = now + min(_MOST_GRACE, max(_LEAST_GRACE, now - self._heard))
                self._held.append((stamps, values))

    def _drop_standby(self) -> None:
        if self._standby:
            self._standby.stopping.set()
        self._standby, self._held, self._held_until = None, [], math.inf

    def _promote(self, standby: Subscription) -> None:
        """Make the standby the main subscription, and deliver those of its samples that the old one did not bring."""
        if self._main:
            self._main.stopping.set()
        same, held = standby.stream.uid == self._stream.uid, self._held
        overlap = self._last_stamp if same and self._heard > standby.opened else -math.inf
        self._main, self._standby, self._stream = standby, None, standby.stream
        self._drop_standby()
        self._identity.follow(standby.stream)
        self._on_change()
        self._announce(standby.connection)
        self._report_back()
        for stamps, values in held:
            if (new := stamps > overlap).any():
                self._receive(standby, stamps[new], values[new])

    def _finish(self) -> None:
        if self._standby and self._held and self._heard < self._standby.opened:
            self._promote(self._standby)

    def _maintain(self, streams: list[FoundStream]) -> None:
        with self._lock:
            successors, doubtful = self._identity.sort(streams, time.monotonic())
        try:
            self._keep_connected(streams, successors)
        finally:
            self._record_doubtful(doubtful)

    def _keep_connected(self, streams: list[FoundStream], successors: list[FoundStream]) -> None:
        now, own = time.monotonic(), next((s for s in streams if s.uid == self._stream.uid), None)
        with self._lock:
            if self._stopping.is_set():
                return
            before = self._stream
            self._choose_subscription(now, in_sight=own is not None)
            if self._stream is not before:  # the streams were sorted for the old one
                return
            if self._main and now - self._heard < _SILENCE:
                return
            if self._main and not self._silent:
                self._silent = True
                self._say("stream_silent", f"has sent nothing for {_SILENCE:g} s. Check the amplifier and its program.")
            returned, self._away = self._away and own is not None, own is None
            if self._away:
                self._away_at = now
            candidates = [*successors, *filter(None, [own])]
            waiting = self._standby.stream if self._standby else None
            if self._held or not candidates:
                return
            # A silent twin must not keep the stream itself from being tried, so they take turns.
            try_now = returned or (candidates[0] is not own and waiting in (None, own) and not self._main)
            if now < self._next_try and not try_now:
                return
            stream = next((s for s in candidates if s != waiting), candidates[0])
            self._next_try = now + self._retry
            self._retry = min(2 * self._retry, _MOST_RETRY if self._main and len(candidates) == 1 else 2.0)
        self._open_standby(stream)

    def _choose_subscription(self, now: float, in_sight: bool) -> None:
        """Drop the main subscription if it has ended. Then drop the standby, promote it, or leave it waiting."""
        if self._main and self._main.ended:
            if self._main.failure:
                self._report_failure(self._main.failure)
                self._next_try = now + _SILENCE
            else:
                self._report_lost()
                self._next_try = 0.0
            self._main, self._silent = None, False
        if not (standby := self._standby):
            return
        is_other = standby.stream.uid != self._stream.uid
        if (self._main and self._heard > standby.opened) or (standby.ended and not self._held):
            self._drop_standby()
        elif not self._main or now > self._held_until or (is_other and (self._held or not in_sight)):
            self._promote(standby)

    def _record_doubtful(self, streams: list[FoundStream]) -> None:
        """Subscribe to those of these streams that have no subscription, to record them."""
        for stream in streams:
            if (known := self._doubtful.get(stream.uid)) and not known.ended:
                continue
            try:
                subscription, connection = Subscription(stream), Connection(stream, "unused eeg")
            except NO_ANSWER:
                continue
            with self._lock:
                if not self._stopping.is_set():
                    self._doubtful[stream.uid] = subscription
                    subscription.start(connection, self._receive_doubtful)

    def _receive_doubtful(self, subscription: Subscription, stamps: Array, values: Array) -> None:
        """Record a doubtful stream's samples. It is announced with its first ones, since a stale outlet sends none."""
        with self._lock:
            stream, connection = subscription.stream, subscription.connection
            if not connection.header.stream:
                self._identity.note_sending(stream)
                self._announce(connection, apart=stream.uid)
                text = (
                    f"{time.strftime('%H:%M:%S')} {stream} on {stream.host}, with the source id "
                    f'"{stream.source_id}", may be the device of "{self._stream.name}" or another one. It is recorded, '
                    f'but NOT analysed. If it is your participant\'s, start a new run with --eeg "{stream.uid}", and '
                    "replay this one with that flag for what it has sent so far."
                )
                self._warn(Notice("stream_not_analysed", text, subject=stream.name))
            self._forward(connection, stamps, values)

    def _open_standby(self, stream: FoundStream) -> None:
        subscription = Subscription(stream)  # first, since measuring the clock takes most of a second
        connection = Connection(stream, self._role)
        with self._lock:
            if not self._stopping.is_set() and not self._held:
                self._drop_standby()
                self._standby = subscription
                subscription.start(connection, self._receive)
                if not self._main:
                    self._promote(subscription)
