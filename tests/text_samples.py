"""A small clean file for each text reader, and a function that gives what the reader makes of it."""

import numpy as np

from erpwatch.core import Settings
from erpwatch.core.inputs import Samples
from erpwatch.core.settings import build_settings
from erpwatch.offline.cohort.members import read_members
from erpwatch.offline.readers import open_recording
from erpwatch.offline.readers.text.spikes import read_spikes
from erpwatch.offline.tables.config import read_config
from erpwatch.offline.tables.event_table import read_events
from erpwatch.offline.tables.hypnogram import read_hypnogram


def quiet(_):
    pass


def recording(path):
    return contents(open_recording(path, Settings()))


def spikes(path):
    read = read_spikes(path)
    first = next(read.inputs()).data
    return [channel.name for channel in read.source_info.channels], read.samples, first[::50].round(6).tolist()


def events(path):
    return [(event.onset, event.text) for event in read_events(path, Settings(), quiet)]


def contents(read):
    pieces = [event for event in read.inputs() if isinstance(event, Samples)]
    values = [
        (piece.data.tolist(), None if piece.stamps is None else piece.stamps.round(4).tolist()) for piece in pieces
    ]
    return (
        [channel.name.casefold() for channel in read.source_info.channels],
        read.source_info.rate_hz,
        read.markers,
        values,
    )


def hypnogram(path):
    return [(state.onset, state.name) for state in read_hypnogram(path, Settings(), quiet)]


def members(path):
    return [(m.participant, m.group, [p.name for p in m.recordings]) for m in read_members(path, quiet)]


def config(path):
    return build_settings(read_config(path, quiet)).model_dump(exclude_defaults=True)


_VALUES = np.random.default_rng(0).normal(0, 40, (60, 2))
MUSE = "timestamps,TP9,Right AUX,Marker0\n" + "".join(
    f"{1486223115.5 + n / 250:.3f},{a:.3f},{b:.3f},{2 * (n % 25 == 9)}\n" for n, (a, b) in enumerate(_VALUES)
)
_ROWS = [(n, f"{a:.3f},{b:.3f}", 2 * (n % 25 == 9)) for n, (a, b) in enumerate(_VALUES)]
OPENBCI = (
    "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n"
    "Sample Index,EXG Channel 0,EXG Channel 1,Other,Other,Timestamp,Marker Channel,Timestamp (Formatted)\n"
) + "".join(f"{n},{eeg},0,0,{1.7e9 + n // 10 / 25:.4f},{code},2023-11-14 22:13:20\n" for n, eeg, code in _ROWS)
EMOTIV = (
    "title:made up, headset type:INSIGHT, sampling rate:eeg_250;mot_64, samples:60\n"
    "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.Pz,EEG.Battery,MarkerIndex,MarkerValueInt,CQ.AF3\n"
) + "".join(f"{1.7e9 + n / 250:.4f},{n},0,{eeg},4,{(code and n) or ''},{code or ''},4\n" for n, eeg, code in _ROWS)
MIND_MONITOR = "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,Battery,Elements\n" + "".join(
    f"{time},0.5,{eeg},90\n" + f"{time},,,,,/Marker/{code}\n" * bool(code)
    for n, eeg, code in _ROWS
    for time in [f"2021-03-04 12:00:00.{4 * n:03}"]
)
UNICORN = "EEG 1,EEG 2,Gyroscope X,Battery Level,Counter,Validation Indicator,Trigger\n" + "".join(
    f"{eeg},0,90,{n + 1},1,{code}\n" for n, eeg, code in _ROWS
)
PLAIN = "time_ms,Cz (mV),Pz [uV],marker\n" + "".join(f"{4 * n},{eeg},{code}\n" for n, eeg, code in _ROWS)
SAMPLES = {
    "openbci.txt": (OPENBCI, recording),
    "emotiv.csv": (EMOTIV, recording),
    "mind_monitor.csv": (MIND_MONITOR, recording),
    "unicorn.csv": (UNICORN, recording),
    "plain.csv": (PLAIN, recording),
    "spikes.csv": ("time,unit\n0.25,a1\n0.5,b\n1.75,a1\n", spikes),
    "clock_stages.txt": (
        "Time [hh:mm:ss]\tEvent\tDuration[s]\n23:59:30\tSLEEP-S0\t30\n00:00:00\tSLEEP-S2\t30\n00:00:10\tAROUSAL\t4.5\n",
        hypnogram,
    ),
    "domino.txt": ("Rate: 30 s\n23:59:30\tWake\n00:00:00\tN2\n00:00:30\tA\n00:01:00\tREM\n", hypnogram),
    "visbrain.txt": ("*Duration_sec\t150.5\nWake\t60.5\nN2\t120.5\nREM\t150.5\n", hypnogram),
    "luna.annot": ("class\tstart\tstop\nW\t0.5\t30.5\nN2\t30.5\t+60\n", hypnogram),
    "muse.csv": (MUSE, recording),
    "events.tsv": (
        "onset\tduration\ttrial_type\n1.25\t0.5\tTür\n1234.5\tn/a\tgo\n2000.125\t0.5\t7\n",
        events,
    ),
    "stages.csv": ("onset,duration,stage\n0.5,30,W\n30.5,60,N2\n1200.5,30,REM\n", hypnogram),
    "stages.txt": ("W\nW\nN1\nN2\nN3\nREM\n", hypnogram),
    "cohort.csv": ("recording,participant,group\na.edf,Zoë,patients\nb 1.edf,007,controls\n", members),
    "settings.toml": ('channel = ["Cz", "Pz"]\nevent = "Tür"\nhighpass_hz = 0.5\n', config),
}
XML_SAMPLES = {
    "nsrr.xml": "<PSGAnnotation><ScoredEvents>"
    + "".join(
        f"<ScoredEvent><EventType>{kind}</EventType><EventConcept>{name}</EventConcept><Start>{start}</Start>"
        f"<Duration>{length}</Duration></ScoredEvent>\n"
        for kind, name, start, length in [
            ("", "Recording Start Time", 0, 120),
            ("Arousals|Arousals", "Arousal|Arousal ()", 40, 8),
            ("Stages|Stages", "Wake|0", 0, 30),
            ("Stages|Stages", "Stage 4 sleep|4", 30, 30),
            ("Stages|Stages", "REM sleep|5", 60, 60),
        ]
    )
    + "</ScoredEvents></PSGAnnotation>",
    "profusion.xml": "<CMPStudyConfig><EpochLength>15</EpochLength><SleepStages>"
    + "".join(f"<SleepStage>{n}</SleepStage>\n" for n in "00435555")
    + "</SleepStages></CMPStudyConfig>",
    "alice.rml": '<?xml version="1.0" encoding="utf-8"?>\n<PatientStudy xmlns="urn:example:study">'
    "<Session><Duration>120</Duration></Session>\n"
    '<MachineStaging><Adult><Stage Type="NonREM1" Start="0"/></Adult></MachineStaging>\n<UserStaging><Adult>'
    '<Stage Type="Wake" Start="0"/><Stage Type="NonREM3" Start="30"/><Stage Type="REM" Start="60"/>'
    "</Adult></UserStaging></PatientStudy>",
}
