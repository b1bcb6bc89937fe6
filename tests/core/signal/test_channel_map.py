"""The map from a source's channels to the analysed ones."""

import numpy as np
import pytest

from erpwatch.core import Settings
from erpwatch.core.inputs import Channel, SourceInfo
from erpwatch.core.notices import NoticeLog
from erpwatch.core.signal.channel_map import ChannelMap

NAMES = ("Fp1", "Cz", "ECG", "Pz", "EOG", "Status", "Oz")
DATA = np.random.default_rng(0).normal(size=(5, len(NAMES)))
FP1, CZ, _, PZ, EOG, _, OZ = 1000 * DATA.T  # in µV


def map_of(names=NAMES, **settings):
    return ChannelMap(SourceInfo(tuple(Channel(n, unit="mV") for n in names), 100), Settings(**settings), NoticeLog())


def mapped(channel_map, bads=(), missing=None):
    channel_map.mix(values := channel_map.select(DATA), missing, bads)
    return dict(zip(channel_map.names, values, strict=True))


def test_the_labelled_channels_come_first_and_then_the_eyes():
    channel_map = map_of(channel=["Oz", "Pz"])
    assert channel_map.names == ("Oz", "Pz", "EOG", "Fp1", "Cz")
    assert channel_map.names[channel_map.label_picks] == ("Oz", "Pz", "EOG")
    assert [channel_map.names[pick] for pick in channel_map.eeg] == ["Fp1", "Cz", "Pz", "Oz"]
    assert channel_map.trigger_columns == [NAMES.index("Status")]


@pytest.mark.parametrize(("settings", "eyes"), [({}, ["Fp1"]), ({"preset": "sleep"}, [])])
def test_the_forehead_stands_in_for_a_missing_eog_unless_asleep(settings, eyes):
    channel_map = map_of(bad="EOG", **settings)
    assert [channel_map.names[pick] for pick in channel_map.eyes] == eyes


@pytest.mark.parametrize(
    ("reference", "subtracted"), [(None, 0), ("Pz,Oz", (PZ + OZ) / 2), ("average", (FP1 + CZ + PZ + OZ) / 4)]
)
def test_the_reference_is_subtracted_from_the_eeg_alone(reference, subtracted):
    values = mapped(map_of(reference=reference))
    np.testing.assert_allclose(values["Cz"], CZ - subtracted)
    np.testing.assert_allclose(values["EOG"], EOG)


def test_an_average_reference_does_without_a_bad_channel():
    channel_map = map_of(reference="average")
    np.testing.assert_allclose(mapped(channel_map, {channel_map.names.index("Oz")})["Cz"], CZ - (FP1 + CZ + PZ) / 3)


@pytest.mark.parametrize(("reference", "lost"), [("average", ["Oz"]), ("Pz,Oz", ["Cz", "Fp1", "Pz", "Oz"])])
def test_a_missing_value_spreads_only_from_a_named_reference(reference, lost):
    channel_map = map_of(reference=reference)
    missing = np.zeros((len(channel_map.names), len(DATA)), bool)
    missing[channel_map.names.index("Oz"), 2] = True
    mapped(channel_map, missing=missing)
    assert [name for name, own in zip(channel_map.names, missing, strict=True) if own.any()] == lost
