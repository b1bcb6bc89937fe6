"""Inlets on real LSL streams whose connections die without a word, and whose outlets close, restart or have twins."""

import threading
import uuid

import numpy as np
import pylsl
import pytest
from helpers import RATE, codes_of, text_of, wait_until
from pylsl.util import LostError

from erpwatch.core import Settings
from erpwatch.core.errors import InputError
from erpwatch.run.recording.packets import Chunk, Header
from erpwatch.stream.lsl import connection, discovery, eeg_inlet, marker_inlet
from erpwatch.stream.lsl.connection import connect
from erpwatch.stream.lsl.discovery import Resolver, wait_for_streams
from erpwatch.stream.lsl.eeg_inlet import EegInlet
from erpwatch.stream.lsl.marker_inlet import MarkerInlet


@pytest.fixture(scope="module")
def resolver():
    return Resolver()


class Bench:
    """One inlet, and what it delivers and says."""

    def __init__(self, resolver):
        self.resolver, self.name, self.packets, self.said, self.inlet = resolver, uuid.uuid4().hex, [], [], None
        self.outlets = []  # kept until `close`, since destroying one is not safe at every moment

    def outlet(self, source_id="id", rate_hz=0, value_format="int32"):
        kind = "EEG" if rate_hz else "Markers"
        self.outlets.append(pylsl.StreamOutlet(pylsl.StreamInfo(self.name, kind, 1, rate_hz, value_format, source_id)))
        return self.outlets[-1]

    def in_sight(self, count):
        return wait_until(lambda: len(s := [s for s in self.resolver.streams() if s.name == self.name]) == count and s)

    def listen(self, count=1):
        stream = max(self.in_sight(count), key=lambda stream: stream.created)
        kind, role = (EegInlet, "eeg") if stream.rate_hz else (MarkerInlet, "markers")
        self.inlet = kind(role, connect(stream, role), self.resolver, self.packets.append, self.said.append)
        self.inlet.start()
        self.subscribed(1)

    def subscribed(self, count):
        """Wait until the inlet has at least this many subscriptions, and their outlets send to them."""
        subscriptions = wait_until(lambda: len(s := self.inlet._subscriptions()) >= count and s)
        # An outlet accepts a subscription just before it registers it. One thread does that and answers this.
        for subscription in subscriptions:
            pylsl.StreamInlet(subscription.stream.info, recover=False).info(60)

    def stall(self):
        """The first subscription gives nothing, as in an outage, until the event that is returned is set."""
        lsl, stalled, resume = self.inlet._subscriptions()[0]._inlet, threading.Event(), threading.Event()
        pull = lsl.do_pull_chunk
        lsl.do_pull_chunk = lambda *arguments: stalled.set() or (pull(*arguments) if resume.wait(0.05) else 0)
        assert stalled.wait(60)  # the pull that had begun is over
        return resume

    def spares(self):
        return [outlet.spare._inlet for outlet in getattr(self.inlet, "_outlets", {}).values() if outlet.spare]

    def close(self):
        """Destroy the outlets once nothing is connecting to them, since that can crash liblsl.

        The inlet's own thread may be connecting, and a spare connects in the background.
        """
        if self.inlet:
            self.inlet.stop()
            self.inlet._thread.join()
            for spare in self.spares() if self.outlets else ():
                spare.open_stream(60)
        self.outlets.clear()

    def values(self):
        return [value for packet in self.packets if isinstance(packet, Chunk) for value in packet.values[:, 0].tolist()]

    def end(self):
        self.inlet.stop()
        self.inlet.join()
        assert sum(isinstance(packet, Header) for packet in self.packets) == 1
        return self.values()


@pytest.fixture
def bench(resolver, monkeypatch):
    monkeypatch.setattr(marker_inlet, "_FIRST_RENEWAL", 0.5)
    monkeypatch.setattr(eeg_inlet, "_SILENCE", 0.5)
    monkeypatch.setattr(eeg_inlet, "_MOST_GRACE", 1.0)
    made = Bench(resolver)
    yield made
    made.close()


def push(outlet, *values, stamp=0.0):
    for value in values:
        outlet.push_sample([value], stamp)


@pytest.mark.slow
def test_a_marker_stream_whose_connection_stalls_loses_no_marker_and_doubles_none(bench):
    outlet = bench.outlet(value_format="int64")
    bench.listen()
    resume = bench.stall()
    push(outlet, 2**60 + 1)
    bench.subscribed(len(bench.inlet._subscriptions()) + 1)
    push(outlet, 2, 2, stamp=pylsl.local_clock())  # sent twice on purpose
    wait_until(lambda: bench.values().count(2) == 2)
    resume.set()
    push(outlet, 3)
    wait_until(lambda: {3, 2**60 + 1} <= set(bench.values()))
    assert sorted(bench.end()) == [2, 2, 3, 2**60 + 1]


@pytest.mark.slow
@pytest.mark.parametrize("recovers", [False, True])
def test_silent_eeg_is_subscribed_to_anew_and_a_backlog_is_not_thrown_away(bench, recovers, monkeypatch):
    if recovers:  # however long this test takes to resume it
        monkeypatch.setattr(eeg_inlet, "_LEAST_GRACE", 60)
        monkeypatch.setattr(eeg_inlet, "_MOST_GRACE", 60)
    monkeypatch.setattr(eeg_inlet, "_SILENCE", 60)  # so that no second subscription gets the first two samples
    outlet = bench.outlet(rate_hz=RATE)
    bench.listen()
    resume = bench.stall()
    push(outlet, 1, 2)
    monkeypatch.setattr(eeg_inlet, "_SILENCE", 0.5)
    bench.subscribed(2)
    push(outlet, 3, 4)
    if recovers:
        resume.set()
    wait_until(lambda: 4 in bench.values())
    push(outlet, 5)
    wait_until(lambda: 5 in bench.values())
    assert bench.end() == [1, 2, 3, 4, 5][0 if recovers else 2 :]
    assert "stream_sends_again" in codes_of(bench.said)


def has_ended(lsl_inlet):
    try:
        lsl_inlet.open_stream(0.0)
    except LostError:
        return True
    return False


@pytest.mark.slow
@pytest.mark.parametrize("source_id", ["id", ""])
def test_markers_pushed_just_before_their_outlet_closes_arrive(bench, source_id, monkeypatch):
    monkeypatch.setattr(marker_inlet, "_FIRST_RENEWAL", 60)
    outlet = bench.outlet(source_id)
    bench.listen()
    main = bench.inlet._subscriptions()[0]._inlet
    bench.spares()[0].open_stream(60)
    bench.subscribed(1)
    resume = bench.stall()  # so that liblsl sees the end while they are still in its queue
    push(outlet, 1, 2, 3)
    wait_until(lambda: bench.spares()[0].samples_available() == main.samples_available() == 3)
    del outlet
    bench.outlets.clear()
    wait_until(lambda: has_ended(main))
    resume.set()
    wait_until(lambda: "stream_lost" in codes_of(bench.said))
    assert bench.end() == [1, 2, 3]


@pytest.mark.slow
def test_marker_twins_are_all_listened_to_whether_older_or_newer(bench):
    older, _stale = bench.outlet(), bench.outlet()
    bench.listen(2)
    newer = bench.outlet()
    for value, outlet in enumerate((older, newer)):
        assert outlet.wait_for_consumers(60)
        push(outlet, value)
    wait_until(lambda: len(bench.values()) == 2)
    assert sorted(bench.end()) == [0, 1]
    assert "stream_twin" in codes_of(bench.said)


@pytest.mark.slow
def test_of_eeg_twins_the_one_that_sends_is_taken(bench):
    sending, _silent, over = bench.outlet("first", RATE), bench.outlet("second", RATE), threading.Event()

    def send():
        while not over.wait(0.05):
            push(sending, 7)

    sender = threading.Thread(target=send)
    sender.start()
    try:
        bench.in_sight(2)
        choice = wait_for_streams(bench.resolver, Settings(eeg=bench.name), print)
        assert choice.eeg.source_id == "first"
        assert "stream_twin" in codes_of(choice.notes)
        bench.outlet("first", RATE)  # newer, and with nothing to tell it by
        bench.listen(3)
        wait_until(bench.values)
    finally:
        over.set()
        sender.join()
    assert set(bench.end()) == {7}


def test_eeg_twins_that_both_send_are_asked_about(bench, monkeypatch):
    monkeypatch.setattr(discovery, "sends", lambda *_: True)
    bench.outlet("", RATE), bench.outlet("", RATE)
    uid = bench.in_sight(2)[0].uid
    with pytest.raises(InputError, match=f'--eeg "{uid}"'):
        wait_for_streams(bench.resolver, Settings(eeg=bench.name), print)


@pytest.mark.slow
def test_a_marker_that_is_sent_while_the_clock_cannot_be_measured_is_kept(bench, monkeypatch):
    outlet = bench.outlet()

    def fail_once(*_):
        monkeypatch.setattr(marker_inlet, "Connection", connection.Connection)
        assert outlet.wait_for_consumers(60)
        push(outlet, 1)
        raise LostError

    monkeypatch.setattr(marker_inlet, "Connection", fail_once)
    bench.inlet = MarkerInlet("markers", bench.in_sight(1)[0], bench.resolver, bench.packets.append, bench.said.append)
    bench.inlet.start()
    wait_until(bench.values)
    assert bench.end() == [1]


@pytest.mark.slow
def test_an_inlet_that_fails_says_so_and_goes_on(bench, monkeypatch):
    outlet, pull = bench.outlet(), connection._pull
    bench.listen()
    monkeypatch.setattr(connection, "_pull", lambda *_: np.no_such_thing)
    wait_until(lambda: "AttributeError" in text_of(bench.said, "stream_read_failed"))
    monkeypatch.setattr(connection, "_pull", pull)
    wait_until(lambda: push(outlet, 1) or bench.values())
    assert set(bench.end()) == {1}
