"""Which channels are EEG, by what their source says and by their first values."""

import numpy as np
import pytest
from helpers import RATE, codes_of, notices, signal, text_of

from erpwatch.core import InputError, Monitor, Settings
from erpwatch.core.inputs import Channel
from erpwatch.core.signal.channel_types import settle_channels

# Each is "name/type/unit=kind", and is typed EEG unless it says otherwise.
LAYOUTS = {
    "Emotiv": "Timestamp=misc, Counter=misc, Interpolate=misc, AF3=eeg, HardwareMarker=stim, Markers=stim",
    "Emotiv files": "EEG.AF3=eeg, EEG.RawCq=misc, CQ_AF3=misc, MarkerIndex=misc, MarkerType=misc, MarkerValueInt=stim",
    "BioSemi": "Trig1/Trigger=stim, A1=eeg, EX1/EXG=misc, EXG2=misc, M1/EXG=misc, Cz/EXG=eeg, AUX1/AUX=misc",
    "Brain Products": "Fz=eeg, triggerStream=stim, DeviceTrigger/Trigger=stim, MkIdx/Marker=misc, x_dir=misc",
    "ANT": "Fp1/ref=eeg, M1/ref=eeg, BIP1/bip=misc, Bipolar33/ref=misc, TRIGGER/Markers=stim",
    "OpenViBE": "Channel 1/signal=eeg, Cz/signal=eeg, EOG/signal=eog",
    "OpenBCI": "EXG Channel 0/EXG=eeg, Accel Channel 0/EXG=misc, Analog Channel 1/EXG=misc, Marker Channel/EXG=stim",
    "g.tec": "EEG 1=eeg, Gyroscope X=misc, Battery Level=misc, Validation Indicator=misc, Tilt/EEG/g=misc",
    "Wearable Sensing": "P3=eeg, X1=misc, CM=misc, A2=eeg, TRG=stim",
    "mBrainTrain": "Fp1=eeg, GyroX=misc, AccZ=misc, QuatW=misc",
    "Neuromag": "EEG 001=eeg, MEG 0113/grad=misc, STI 001/stim=misc, STI 014/stim=stim",
    "single lines alone": "Cz=eeg, STI 001/stim=stim",
    "Nihon Kohden": "EEG Fp1-Ref=eeg, POL T1=misc, POL $A1=misc, POL EKG1=ecg",
    "depth electrodes": "POL A1=eeg, POL A2=eeg, X1=eeg",
    "a night": "E1=eog, E2=eog, C3-M2=eeg, L Leg=emg, RAT=emg, Chest=misc, Nasal Pressure=misc, HR=misc, Mic=misc",
    "an EGI net": "E1=eeg, E2=eeg, E3=eeg, Cz=eeg",
    "unknown types beside EEG": "Cz=eeg, Pz/electrode=eeg, Belt/strain=misc, Oz/AUX=misc",
}


@pytest.mark.parametrize("source_info", LAYOUTS.values(), ids=LAYOUTS)
def test_channels_are_typed_as_their_maker_means_them(source_info):
    entries = [entry.split("=") for entry in source_info.split(", ")]
    settled = settle_channels(
        tuple(Channel(*(text if "/" in text else f"{text}/EEG").split("/")) for text, _ in entries)
    )
    assert [channel.kind for channel in settled] == [kind for _, kind in entries]
    assert settle_channels(settled) == settled


SIZE = 8 * RATE
N, RNG = np.arange(SIZE), np.random.default_rng(0)
EEG, ZERO = signal(8, channels=4), np.zeros(SIZE)


def axes(mean, sd):
    return RNG.normal(mean, sd, (SIZE, 3))


def summary(data, names=None, chunk=33, **settings):
    monitor = Monitor(names or [""] * data.shape[1], RATE, Settings(**settings))
    monitor.add_marker("x", sample=2 * RATE)
    rows = [row for at in range(0, SIZE, chunk) for row in monitor.add_samples(data[at : at + chunk])]
    return monitor.summary(), rows


@pytest.mark.parametrize(
    ("columns", "eeg"),
    [
        ([EEG + 2e5, axes([0, 1, 0], 0.003), axes(0, 0.3), ZERO + 87, N + 5000, ZERO + 1], [1, 2, 3, 4]),
        ([EEG, axes([0, 0, 9.8], 0.05), axes(0, 6), 90 - N // 200], [1, 2, 3, 4]),  # a head that moves
        ([N % 256, EEG, axes(0, 0.01), ZERO, 1.7e9 + N // 10 / 25 + RNG.random(SIZE).cumsum() / 1e5], [2, 3, 4, 5]),
        ([N / RATE, N % 128, ZERO, EEG], [4, 5, 6, 7]),
        ([EEG * 1e-6, axes([0, 1, 0], 0.003), axes(0, 3)], [1, 2, 3, 4]),
        ([EEG, axes([0, 0, 1], 0.0002)], [1, 2, 3, 4]),
        ([EEG * [1, 30, 0.3, 1] + N[:, None] * 20.0], [1, 2, 3, 4]),  # poor electrodes that still drift are EEG
        ([EEG * [1, 1, 400, 1] / 1000], [1, 2, 3, 4]),
        ([EEG * [1, 0, 1, 1]], [1, 2, 3, 4]),
    ],
)
def test_nameless_extras_are_told_by_their_values(columns, eeg):
    data = np.column_stack(columns)
    for found, _ in (summary(data), summary(data, chunk=SIZE)):
        assert found.eeg_channels == tuple(f"Ch{n}" for n in eeg)
        assert ("channels_typed" in codes_of(found)) == (len(eeg) < data.shape[1])


@pytest.mark.parametrize("value", [0, 187_500, np.nan])
@pytest.mark.parametrize(("names", "instead"), [(["Cz", "Fz", "Pz", "Oz"], "Fz"), (None, "Ch2")])
def test_a_dead_channel_is_not_labelled_unless_it_is_asked_for(value, names, instead):
    data = np.c_[ZERO + value, EEG[:, 1:]]
    found, rows = summary(data, names)
    assert (rows[0].channel, rows[0].reason) == (instead, None)
    assert notices(found, "other_channel_labelled")[0]["subject"] == instead
    assert summary(data, names, channel=found.eeg_channels[0])[1][0].reason == "flat"


def test_the_only_reference_is_not_labelled_and_a_late_start_is_waited_for():
    assert summary(EEG, ["Cz", "Fz", "Pz", "Oz"], reference="Cz")[0].labelled_channels == ("Fz",)
    assert summary(np.c_[EEG, N] * (N >= 2 * RATE)[:, None])[0].eeg_channels == ("Ch1", "Ch2", "Ch3", "Ch4")


def test_a_nameless_trigger_channel_is_pointed_out_and_the_flag_takes_it():
    data = np.c_[EEG, (N % 400 == 399) * 7]
    assert '--channel-type "Ch5=stim"' in text_of(summary(data)[0], "pulses_unused")
    assert summary(data, channel_type="Ch5=stim")[0].conditions["7"].trials == 4


def test_each_decision_is_said_in_a_line_and_can_be_overruled():
    names = ["A1", "EX1", "EX2", "EX3"]
    (line,) = summary(EEG, names)[0].warnings
    assert "EX1, EX2, EX3" in line
    assert "--channel-type" in line
    found = summary(EEG, names, channel_type=["ex*=eeg", "EX1,A1=EOG"])[0]
    assert found.eeg_channels == ("EX2", "EX3")
    assert found.warnings == ()
    with pytest.raises(InputError, match='No channel is called "EX9"'):
        summary(EEG, names, channel_type="EX9=eog")
    with pytest.raises(ValueError, match="NAME=TYPE"):
        Settings(channel_type="EX1=eyes")
