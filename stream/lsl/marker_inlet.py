"""The inlet of a marker or state stream, whose silence is normal and so can hide a connection that has died."""

import math
import time
from collections import Counter, OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.notices import Code
from ...run.recording.choosing import FoundStream
from .connection import NO_ANSWER, SPARE_SECONDS, Connection, Spare, Subscription
from .inlet import Inlet

# Seconds of silence before a new subscription is opened. The wait doubles each time, because each subscription costs
# the sender a thread until its next marker.
_FIRST_RENEWAL, _LAST_RENEWAL = 4.0, 60.0
_RETRY = 1.0  # seconds before another attempt, after one has failed
_LINGER = 130.0  # seconds for which an old subscription is kept, since it may still bring what an outage held up
_REMEMBERED = 4096  # samples among which duplicates are looked for


class _DuplicateFilter:
    """Lets each sample through once, however many subscriptions bring it. One that was sent twice passes twice."""

    def __init__(self) -> None:
        self._counts: OrderedDict[tuple[bytes, object], Counter[object]] = OrderedDict()

    def new(self, source: object, stamps: Array, values: Array, remembered: int) -> Array:
        """Return a mask of the samples that no other `source` has brought. The last `remembered` are compared."""
        new = np.zeros(len(stamps), bool)
        for at, (stamp, row) in enumerate(zip(stamps, values, strict=True)):
            key = stamp.tobytes(), tuple(row) if row.dtype == object else row.tobytes()
            counts = self._counts.setdefault(key, Counter())
            new[at] = counts[source] == max(counts.values(), default=0)
            counts[source] += 1
        while len(self._counts) > remembered:
            self._counts.popitem(last=False)
        return new


@dataclass(kw_only=True)
class _Outlet:
    """One outlet that is listened to. Its subscriptions are in the order in which they were made."""

    connection: Connection
    timeout: float  # seconds of silence before the next new subscription
    subscriptions: list[Subscription] = field(default_factory=list)
    spare: Spare | None = None
    away: bool = False  # whether it is out of sight
    renew_at: float = math.inf


class MarkerInlet(Inlet):
    """Delivers markers or states, and subscribes anew after each long silence.

    The old subscription is kept until one of the two is seen to work. All twins, which are copies of the stream on the
    same computer, are listened to, since a silent one can't be told from the real one.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._was_connected = self._first is not None
        own, streams = self._stream, self._resolver.streams()
        self._other_hosts = {stream.host for stream in streams if stream.source_id == own.source_id} - {own.host}
        self._outlets: dict[str, _Outlet] = {}
        self._duplicates = _DuplicateFilter()
        self._next_try: dict[str, float] = {}
        self._unstarted: dict[str, Subscription] = {}  # by uid: those that queue markers until the clock is measured

    def _subscriptions(self) -> list[Subscription]:
        return [subscription for outlet in self._outlets.values() for subscription in outlet.subscriptions]

    def _begin(self, connection: Connection) -> None:
        self._add(Subscription(connection.stream), connection, self._resolver.streams())

    def _add(self, subscription: Subscription, connection: Connection, streams: list[FoundStream]) -> None:
        """Start a subscription, and give its outlet a spare if it has none and liblsl can find it again."""
        stream = connection.stream
        with self._lock:
            if self._stopping.is_set():
                return
            outlet = self._outlets.setdefault(stream.uid, _Outlet(connection=connection, timeout=_FIRST_RENEWAL))
            outlet.connection, outlet.away = connection, False
            outlet.renew_at = time.monotonic() + outlet.timeout
            outlet.subscriptions.append(subscription)
            subscription.start(connection, self._receive, self._drain_spare)
            # liblsl finds a spare's stream by a query, which a quote breaks and any stream of that name answers.
            findable = stream.source_id or sum(s.name == stream.name for s in streams) == 1
            if not outlet.spare and findable and "'" not in stream.name + stream.kind + stream.source_id:
                outlet.spare = Spare(stream)

    def _forward_new(self, source: object, connection: Connection, stamps: Array, values: Array) -> bool:
        """Deliver the samples that have not been delivered before, and return whether they were all new."""
        remembered = _REMEMBERED + round(2 * SPARE_SECONDS * connection.stream.rate_hz)
        new = self._duplicates.new(source, stamps, values, remembered)
        if new.any():
            self._forward(connection, stamps[new], values[new])
        return bool(new.all())

    def _receive(self, subscription: Subscription, stamps: Array, values: Array) -> None:
        with self._lock:
            all_new = self._forward_new(subscription.opened, subscription.connection, stamps, values)
            if outlet := self._outlets.get(subscription.stream.uid):
                outlet.timeout, outlet.renew_at = _FIRST_RENEWAL, time.monotonic() + _FIRST_RENEWAL
                others = [s for s in outlet.subscriptions if s is not subscription and not s.stopping.is_set()]
                if not all_new and any(other.heard > subscription.opened and not other.ended for other in others):
                    subscription.stopping.set()  # it only repeats what another, working subscription brings

    def _drain_spare(self, subscription: Subscription) -> None:
        """When an outlet has closed, deliver those of its last samples that only the spare received."""
        with self._lock:
            outlet = self._outlets.get(subscription.stream.uid)
            if not outlet or not (spare := outlet.spare):
                return
            outlet.spare = None
        latest, source = spare.latest(), object()
        with self._lock:
            for stamps, values in latest:
                self._forward_new(source, subscription.connection, stamps, values)

    def _maintain(self, streams: list[FoundStream]) -> None:
        now = time.monotonic()
        with self._lock:
            self._drop_ended(now, {stream.uid for stream in streams})
        for stream in filter(self.claims, streams):
            outlet = self._outlets.get(stream.uid)
            if (not outlet or outlet.away or now > outlet.renew_at) and now > self._next_try.get(stream.uid, 0.0):
                try:
                    self._subscribe(stream, outlet, streams)
                except NO_ANSWER:
                    self._next_try[stream.uid] = time.monotonic() + _RETRY

    def _drop_ended(self, now: float, in_sight: set[str]) -> None:
        """Forget the subscriptions that have ended, stop those that are long replaced, and report a lost stream."""
        failed = False
        self._unstarted = {uid: subscription for uid, subscription in self._unstarted.items() if uid in in_sight}
        for uid, outlet in list(self._outlets.items()):
            for subscription in [s for s in outlet.subscriptions if s.ended]:
                outlet.subscriptions.remove(subscription)
                if subscription.failure:
                    self._report_failure(subscription.failure)
                    self._next_try[uid], failed = now + _RETRY, True
                elif not subscription.stopping.is_set():
                    outlet.renew_at = now
            for old, new in pairwise(s for s in outlet.subscriptions if not s.stopping.is_set()):
                if now - new.opened > _LINGER:
                    old.stopping.set()
            if uid not in in_sight:
                outlet.away, self._away_at = True, now
            if not outlet.subscriptions:
                del self._outlets[uid]
        if self._was_connected and not failed and all(outlet.away for outlet in self._outlets.values()):
            self._report_lost()

    def claims(self, stream: FoundStream) -> bool:
        """Return whether a stream counts as this inlet's: it is the stream itself, its twin, or its restart.

        If the user chose the stream by its source id or uid, one that differs in that is somebody else's. Only a source
        id is followed to another name or computer.
        """
        own = self._stream
        if self._chosen_by == "uid" or (stream.kind, stream.text) != (own.kind, own.text):
            return stream.uid == own.uid
        if self._chosen_by == "source id":
            return stream.source_id == own.source_id and stream.host not in self._other_hosts
        return (stream.name, stream.host) == (own.name, own.host)

    def _say(self, code: Code, what: str, ends: Sequence[Code] = ()) -> None:
        if self._role != "unused markers":  # its coming and going changes no label
            super()._say(code, what, ends)

    def _subscribe(self, stream: FoundStream, outlet: _Outlet | None, streams: list[FoundStream]) -> None:
        """Open another subscription to a known outlet, or connect to one that is new or has come back."""
        # First, since measuring the clock takes most of a second, and may have to be tried again.
        subscription = self._unstarted.pop(stream.uid, None) or Subscription(stream)
        if outlet and not outlet.away:
            outlet.timeout = min(2 * outlet.timeout, _LAST_RENEWAL)
            self._add(subscription, outlet.connection, streams)
            return
        self._unstarted[stream.uid] = subscription
        connection, own = Connection(stream, self._role), self._stream
        del self._unstarted[stream.uid]
        is_beside = self._was_connected and not self._is_lost  # another outlet is being listened to
        if outlet:
            connection.header = outlet.connection.header
        else:
            self._announce(connection, f"id {stream.source_id}" if is_beside and not stream.is_twin_of(own) else "")
        if not is_beside:
            self._stream, self._was_connected = stream, True
        self._add(subscription, connection, streams)
        if is_beside and not outlet and stream.uid != own.uid:
            self._say(
                "stream_twin", "has a twin on its computer, as an earlier run can leave behind. Both are listened to."
            )
        self._report_back()
