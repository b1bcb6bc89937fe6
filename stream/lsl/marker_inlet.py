"""The inlet of a marker or state stream, whose silence is normal and so can hide a connection that has died."""

import math
import time
from collections import Counter, OrderedDict
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from ...core.arrays import Array
from ...run.recording.choosing import FoundStream, newest_twins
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


@dataclass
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
    same computer, are listened to, since a silent one can't be told from the real one. Without a connection, the inlet
    waits for any marker stream.

    `exact` says that the user chose the stream by its source id or uid. A stream of the same name that differs in that
    is then somebody else's.
    """

    def __init__(self, *arguments: Any, exact: Literal["", "source id", "uid"] = "") -> None:
        super().__init__(*arguments)
        self._exact = exact
        self._outlets: dict[str, _Outlet] = {}
        self._duplicates = _DuplicateFilter()
        self._next_try: dict[str, float] = {}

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
            outlet = self._outlets.setdefault(stream.uid, _Outlet(connection, _FIRST_RENEWAL))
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
            wanted = self._wanted(streams)
        for stream in wanted:
            outlet = self._outlets.get(stream.uid)
            if (not outlet or outlet.away or now > outlet.renew_at) and now > self._next_try.get(stream.uid, 0.0):
                try:
                    self._subscribe(stream, outlet, streams)
                except NO_ANSWER:
                    self._next_try[stream.uid] = time.monotonic() + _RETRY

    def _drop_ended(self, now: float, in_sight: set[str]) -> None:
        """Forget the subscriptions that have ended, stop those that are long replaced, and report a lost stream."""
        failed = False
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
        if self._stream and not failed and all(outlet.away for outlet in self._outlets.values()):
            self._report_lost()

    def _wanted(self, streams: list[FoundStream]) -> list[FoundStream]:
        """Return the outlets in sight that count as this stream: itself, its twins, or its restart."""
        own = self._stream
        if own is None:
            found = newest_twins([stream for stream in streams if stream.is_markers])
            if len(found) > 1:
                self._warn("Several marker streams have appeared, and none is used. Start again, and give --markers.")
            return found if len(found) == 1 else []
        alike = [s for s in streams if (s.name, s.text) == (own.name, own.text)]
        here = [s for s in alike if s.uid == own.uid or (s.host == own.host and not self._exact)]
        here += [s for s in alike if s not in here and s.is_twin_of(own) and self._exact != "uid"]
        if not self._is_lost:
            self._foreign_uids |= {s.uid for s in alike if s not in here}
            return here
        unknown = [s for s in alike if s.uid not in self._foreign_uids and s not in here]
        moved = [s for s in unknown if s.host == own.host or (own.source_id and s.source_id == own.source_id)]
        return here + (moved if len(moved) == 1 else [])

    def _subscribe(self, stream: FoundStream, outlet: _Outlet | None, streams: list[FoundStream]) -> None:
        """Open another subscription to a known outlet, or connect to one that is new or has come back."""
        subscription = Subscription(stream)  # first, since measuring the clock takes most of a second
        if outlet and not outlet.away:
            outlet.timeout = min(2 * outlet.timeout, _LAST_RENEWAL)
            self._add(subscription, outlet.connection, streams)
            return
        connection, own = Connection(stream, self._role), self._stream
        if outlet:
            connection.header = outlet.connection.header
        else:
            self._announce(connection, concurrent=own is not None and not self._is_lost and not stream.is_twin_of(own))
        if own is None or self._is_lost:
            self._stream = stream
        self._add(subscription, connection, streams)
        if own is None:
            self._say("has appeared, and its markers are used.")
        elif not self._is_lost and not outlet and stream.uid != own.uid:
            self._say("has a twin on its computer, as an earlier run can leave behind. Both are listened to.")
        self._report_back()
