"""Which stream may take the place of the chosen EEG."""

from dataclasses import replace

import pytest

from erpwatch.run.recording.choosing import FoundStream
from erpwatch.stream.lsl.identity import Identity

OWN = FoundStream(
    name="Muse", kind="EEG", channels=4, rate_hz=256, text=False, source_id="MuseAA", host="lab", uid="own"
)
SUCCESSOR, DOUBTFUL, OTHER = "successor", "doubtful", "other"


def verdict(stream, beside=(), chosen_by="", sending=()):
    """What a stream counts as when the device has sent for 10 s, with others `beside` it, and has then been lost."""
    identity = Identity(OWN, chosen_by, [OWN])
    identity.sort([OWN, *beside], 1.0)
    for twin in sending:
        identity.note_sending(twin)
    identity.heard(10.0)
    successors, doubtful = identity.sort([stream], 15.0)
    return SUCCESSOR if stream in successors else DOUBTFUL if stream in doubtful else OTHER


NEWCOMERS = {
    "its restart": ({}, SUCCESSOR),
    "its restart with more channels": ({"channels": 5}, SUCCESSOR),
    "another source id": ({"source_id": "MuseBB"}, DOUBTFUL),
    "no source id": ({"source_id": ""}, DOUBTFUL),
    "another name": ({"name": "Muse-2"}, DOUBTFUL),
    "another computer": ({"host": "next door"}, DOUBTFUL),
    "its accelerometer": ({"kind": "ACC", "channels": 3, "rate_hz": 52}, OTHER),
    "nothing in common": ({"name": "Amp", "source_id": "1", "host": "next door"}, OTHER),
}


@pytest.mark.parametrize(("changes", "expected"), NEWCOMERS.values(), ids=NEWCOMERS)
def test_only_the_same_device_takes_the_place_of_a_lost_one(changes, expected):
    assert verdict(replace(OWN, uid="new", **changes)) == expected


@pytest.mark.parametrize("changes", [{"source_id": "MuseBB"}, {"host": "next door"}, {"channels": 3, "rate_hz": 52}])
def test_the_restart_of_a_stream_that_ran_beside_it_is_somebody_elses(changes):
    assert verdict(replace(OWN, uid="new", **changes), [replace(OWN, uid="old", **changes)]) == OTHER


def test_a_source_id_that_the_user_gave_is_followed_to_another_computer():
    assert verdict(replace(OWN, uid="new", host="next door"), chosen_by="source id") == SUCCESSOR


def test_a_twin_that_was_already_there_never_takes_its_place():
    twin = replace(OWN, uid="twin")
    assert verdict(twin, [twin]) == DOUBTFUL


@pytest.mark.parametrize(("has_sent", "expected"), [(False, SUCCESSOR), (True, DOUBTFUL)])
def test_a_restart_cannot_be_told_once_a_twin_has_sent_too(has_sent, expected):
    twin = replace(OWN, uid="twin")
    assert verdict(replace(OWN, uid="new"), [twin], sending=[twin] * has_sent) == expected


@pytest.mark.parametrize(("chosen_by", "expected"), [("", 1), ("uid", 0)])
def test_an_outlet_that_never_sent_gives_way_to_its_twin_unless_the_user_chose_it(chosen_by, expected):
    streams = [OWN, replace(OWN, uid="twin")]
    assert len(Identity(OWN, chosen_by, streams).sort(streams, 5.0)[0]) == expected
