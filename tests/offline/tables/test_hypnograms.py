"""Hypnograms as scoring programs write them. Unless a test says otherwise, each means W N2 N2 N3 REM."""

from datetime import datetime

import pytest
from edf_files import write_edf
from helpers import codes_of

from erpwatch.core import InputError, Settings
from erpwatch.offline.tables import hypnogram_xml
from erpwatch.offline.tables.hypnogram import Hypnogram

NIGHT = [(0, "W"), (30, "N2"), (90, "N3"), (120, "REM"), (150, None)]
START = datetime(2021, 3, 4, 23, 59)
CLOCK = ["23:59:00", "23:59:30", "00:00:00", "00:00:30", "00:01:00"]
DATES = [f"2021-03-0{4 + (time < '12')}T{time}.000000" for time in CLOCK]
HALVES = ["11:59:00 PM", "11:59:30 PM", "12:00:00 AM", "12:00:30 AM", "12:01:00 AM"]


def rows(form, times, names):
    return "".join(form.format(*cells) + "\n" for cells in zip(times, names.split(), range(1, 6), strict=True))


CLOCKED = {
    "remlogic.txt": "RemLogic Event Export\nPatient:\tX\n\nEvents Included:\nSLEEP-S0\n\n"
    "Sleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]\n"
    + rows("{1}\t{0}\tSLEEP-{1}\t30", CLOCK, "S0 S2 S2 S4 REM")
    + "S2\t23:59:50\tAPNEA\t70\n",
    "remlogic_dated.txt": "Time [hh:mm:ss.xxx]\tEvent\tDuration[s]\n"
    + rows("{}\tSLEEP-{}\t30", DATES, "S0 S2 S2 S3 REM"),
    "domino.txt": "Signal ID: profil\nStart Time: 04.03.2021 23:59:00\nEvents list: N3,Wake\nRate: 30 s\n\n"
    + rows("{},000; {}", CLOCK, "Wach N2 N2 N4 Rem"),
    "domino_dated.txt": rows("{},000; {}", [f"0{4 + (t < '12')}.03.2021 {t}" for t in CLOCK], "Wake N2 N2 N3 REM"),
    "alice.csv": "Epoch,Start Time,Sleep Stage\n" + rows("{2},{0},{1}", HALVES, "WK N2 N2 N3 REM"),
    "ends.csv": "start,end,stage\n23:59:00,23:59:30,W\n23:59:30,00:00:30,N2\n00:00:30,00:01:00,N3\n00:01:00,00:01:30,R",
    "luna.annot": "# W | wake\n" + rows("{1}\t.\t.\t{0}\t+30\t.", [t.replace(":", ".") for t in CLOCK], "W N2 N2 N3 R"),
}
ELAPSED = {
    "rk.csv": "onset,stage\n0,S0\n30,S2\n90,S4\n120,REM\n",
    "units.csv": "start_ms,duration_ms,stage\n0,30000,W\n30000,60000,N2\n90000,30000,N3\n120000,30000,R\n",
    "minutes.csv": "Stage,Start (min),End (min)\nW,0,0.5\nN2,0.5,1.5\nN3,1.5,2\nR,2,2.5\n",
    "elapsed.csv": "time,stage\n00:00:00,W\n00:00:30,N2\n00:01:30,N3\n00:02:00,R\n",
    "mne.csv": "onset,duration,description\n"
    + rows("1970-01-01 00:0{},30,{}", ["0:00", "0:30", "1:00", "1:30", "2:00"], "W N2 N2 N3 R"),
    "scorers.tsv": "onset\tstage_hum\tstage_ai\n" + rows("{}\t{}\t1", range(0, 150, 30), "0 2 2 3 4"),
    "luna.annot": "wake\te:1\te:1\nNREM2\t30\t...\nNREM3\t0+00:01:30\t+30\nREM\t120\t150\n",
    "visbrain.txt": "*Datafile\ta.edf\n*Duration_sec\t150\nWake\t30\nN2\t90\nN3\t120\nREM\t150\n",
    "visbrain_headed.txt": "Stage\tDuration\nWake\t30\nN2\t90\nN3\t120\nREM\t150\n",
    "visbrain_sorted.csv": "Duration,Note,Stage\n30,,Wake.\n90,x,Ｎ２\n120,,N3\n150,,REM\n",
    "moves.csv": "onset,event\n0,W\n30,N2\n41,Movement\n44,S1\n90,N3\n120,R\n",
    "inclusive.csv": "start,end,stage\n0,29,W\n30,89,N2\n90,119,N3\n120,150,R\n",
    "unix.csv": "timestamp,stage\n" + rows("{},{}", range(1_600_000_000, 1_600_000_150, 30), "W N2 N2 N3 R"),
    "minutes_only.csv": "epoch,clock time,stage\n" + rows("{2},{0:.5},{1}", CLOCK, "W N2 N2 N3 R"),
    "lengths.csv": "Stage,Duration\nW,30\nN2,60\nN3,30\nREM,30\n",
    "numbered.txt": rows("{2} {1}", range(5), "W N2 N2 N3 R"),
    "flagged.txt": "0\t0\n2\t1\n2\t0\n4\t0\n5\t0\n",
    "compumedics.txt": "W\n2\n2\n4\nR\n",
    "elan.hyp": "time_base 15.000000\nsampling_period 0.01\nepoch_nb 10\nepoch_list\n" + "\n".join("0022224455"),
    "response.tsv": "onset\tduration\ttrial_type\n0\t30\tW\n30\t60\tN2\n40\t0\tR\n50\t0\t1\n90\t30\tN3\n120\t30\tR\n",
    "instants.tsv": "onset\ttrial_type\n0\tSleep stage W\n30\tSleep stage 2\n41\ttarget\n42\tR\n61\t1\n"
    "90\tSleep stage 3\n120\tSleep stage R\n",
    "arousal.csv": "onset,duration,stage\n0,30,W\n30,60,N2\n90,30,N3\n120,30,R\n30,4,W\n86,4,Arousal\n95,3,N1\n",
}


@pytest.fixture
def read(tmp_path):
    def states(text, name="h.csv", start=START, duration=150, **settings):
        notes = []
        if text is not None:
            (tmp_path / name).write_bytes(text.encode())
        found = Hypnogram(tmp_path / name, Settings(**settings), notes.append).states(start, duration)
        return [(state.onset, state.name) for state in found], notes

    return states


def shifted(seconds):
    return [(onset + seconds, name) for onset, name in NIGHT]


@pytest.mark.parametrize("name", ELAPSED)
def test_times_since_the_first_sample(read, name):
    assert read(ELAPSED[name], name)[0] == NIGHT


@pytest.mark.parametrize("name", CLOCKED)
@pytest.mark.parametrize(
    ("start", "offset", "note"),
    [
        (START, 0, ["hypnogram_placed_by_clock"]),
        (datetime(2021, 3, 4, 23, 58, 15), 45, ["hypnogram_placed_by_clock"]),
        (datetime(2021, 3, 5, 0, 0, 10), -70, ["hypnogram_placed_by_clock"]),
        (datetime(1999, 1, 1, 23, 58, 15), 45, ["hypnogram_placed_by_clock"]),
        (None, 0, ["hypnogram_placed_at_start"]),
    ],
)
def test_clock_times_are_set_against_the_recordings_start(read, name, start, offset, note):
    states, notes = read(CLOCKED[name], name, start)
    assert states == shifted(offset)
    assert codes_of(notes)[-1:] == note


def test_a_long_recording_may_start_over_half_a_day_earlier(read):
    assert read(CLOCKED["ends.csv"], start=datetime(2021, 3, 4, 9, 59), duration=86_000)[0] == shifted(14 * 3600)


@pytest.mark.parametrize("offset", [0, 12])
def test_clock_times_outside_the_recording_need_an_offset(read, offset):
    noon = datetime(2021, 3, 4, 12)
    with pytest.raises(InputError, match="no stage within the recording, which starts at 12:00:00"):
        read(CLOCKED["ends.csv"], start=noon)
    assert read(CLOCKED["ends.csv"], start=noon, hypnogram_offset=offset)[0] == shifted(offset)


@pytest.mark.parametrize(
    ("start", "offset"), [("04.03.2123.59.00", 0), ("05.03.2100.00.00", 60), ("01.01.0012.00.00", 0)]
)
def test_an_edf_hypnogram_has_a_start_of_its_own(read, tmp_path, start, offset):
    stages = [(0, 30, "W"), (30, 60, "N2"), (90, 30, "N3"), (120, 30, "R")]
    write_edf(tmp_path / "h.edf", [], stages, seconds=0, start=start)
    states, notes = read(None, "h.edf")
    assert states == shifted(offset)
    assert bool(notes) == (start != "04.03.2123.59.00")


@pytest.mark.parametrize(
    "text",
    [
        "onset,stage\n0,W\n30,Dösen\n60,N2\n",
        "onset,description\n0,W\n30,light\n60,N2\n",
        "onset,duration,stage\n0,90,W\n30,30,X\n60,30,N2\n",
        "onset,event\n0,Sleep stage W\n30,MT\n60,Sleep stage 2\n",
        "W\nArtefact\nN2\n",
        "W\nL\nN2\n",
    ],
)
def test_a_name_that_is_no_stage_never_lets_the_earlier_one_run_on(read, text):
    assert read(text)[0] == [(0, "W"), (30, None), (60, "N2"), (90, None)]


def test_an_unscored_first_epoch_does_not_shift_the_night(read):
    assert read("L\nW\n")[0] == [(0, None), (30, "W"), (60, None)]
    with pytest.raises(InputError, match='line 1: "X" is not a stage'):
        read("X\nW\n")


def test_visbrains_description_gives_the_epoch_and_the_numbers(read, tmp_path):
    (tmp_path / "h_description.txt").write_bytes(b"time 10.0\nWake 5\nN2 1\n")
    assert read("5\n1\n1\n", "h.txt") == ([(0, "W"), (10, "N2"), (30, None)], [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "defines XML entities"),
        ("<a>" + " " * 1000 + "</a>", "the limit for XML"),
        ("<a><b></a>", "not well-formed"),
        ("<a/>", "has no stages as NSRR"),
        ("start,end,stage\n60,30,W\n", "line 2: it ends before it starts"),
        ("start,stage\n23:59:00,W\n30,N2\n", "partly clock times"),
        ("time,stage\n43831.9986,W\n43831.9993,N1\n43831.9997,N2\n", "its times are no seconds"),
        ("stage,duration\nW,30\nN1,\nN2,90\nN3,120\n", "line 3: it has no start"),
        ("start,stage\n23:59,W\n", "lacks its seconds or its hours"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(read, monkeypatch, text, cause):
    monkeypatch.setattr(hypnogram_xml, "LARGEST", 1000)
    with pytest.raises(InputError, match=cause):
        read(text)
