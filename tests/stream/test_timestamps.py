"""Senders whose timestamps are later than their samples arrive. The arrivals are simulated, so nothing waits."""

import numpy as np
import pytest
from helpers import RATE, codes_of, signal, table, text_of

from erpwatch.core import Settings
from erpwatch.core.inputs import Channel, SourceInfo
from erpwatch.core.timing.arrivals import ArrivalCheck, Verdict
from erpwatch.offline import replay
from erpwatch.run.recording.packets import Chunk, make_header
from erpwatch.run.recording.run_folder import create_folder
from erpwatch.run.run import Run
from erpwatch.stream.loop import LiveLoop

PACKET, SECONDS = 12, 36
ONSETS = np.arange(2 * RATE, (SECONDS - 2) * RATE, 320)
TRUE = 1000 + np.arange(SECONDS * RATE) / RATE
PACKETS = np.arange(SECONDS * RATE).reshape(-1, PACKET)
ARRIVALS = np.maximum.accumulate(
    TRUE[PACKETS[:, -1]] + 0.005 + np.random.default_rng(0).exponential(0.01, len(PACKETS))
)
AMP = SourceInfo((Channel("Cz", unit="uV"), Channel("Pz", unit="uV")), RATE)
EEG, MARKERS = 1001, 1002


def live(folder, stamps, markers=TRUE[ONSETS], arrivals=ARRIVALS, marker_arrivals=TRUE[ONSETS] + 0.001, lost=()):
    """Run the live loop on all packets but the `lost`. Returns trials.tsv, with each trial's error in ms."""
    settings, data = Settings(component="P3:200:400", reject="off"), signal(SECONDS, ONSETS)
    chunks = [
        Chunk(EEG, stamps[packet], data[packet], stamps[packet[-1]] - arrival, arrival)
        for number, (packet, arrival) in enumerate(zip(PACKETS, arrivals, strict=True))
        if number not in lost
    ]
    chunks += [
        Chunk(MARKERS, np.array([stamp]), np.array([[b"x"]], object), stamp - arrival, arrival)
        for stamp, arrival in zip(markers, marker_arrivals, strict=True)
    ]
    create_folder(folder := folder / "run", settings, (), ())
    loop = LiveLoop(run := Run(AMP, settings, ["amp"], []), settings, folder)
    run.start(folder, None, loop.remote)
    loop.deliver(make_header(EEG, "eeg", "amp", "double64", AMP))
    loop.deliver(make_header(MARKERS, "markers", "task", "string", SourceInfo((Channel(""),), 0)))
    for chunk in sorted(chunks, key=lambda chunk: chunk.arrival):
        loop.deliver(chunk)
    assert loop.close()
    rows = table(folder / "trials.tsv")
    true_samples = np.delete(PACKETS, list(lost), axis=0).ravel().searchsorted(ONSETS)
    return rows.assign(
        error_ms=(rows["sample"] - true_samples) * 1000 / RATE, reason=rows["reason"].astype(object).fillna("")
    )


def like_muselsl(lost):
    """Stamps from a line through the start, fitted to the arrivals. Each lost packet is counted as three."""
    stamps, skipped, cross, squares = np.zeros(len(TRUE)), 0, 1e4 / RATE, 1e4
    for number, (packet, arrival) in enumerate(zip(PACKETS, ARRIVALS, strict=True)):
        if number in lost:
            skipped += 2 * PACKET
            continue
        index = packet + skipped
        cross, squares = cross + index[-1] * (arrival - TRUE[0]), squares + index[-1] ** 2
        stamps[packet] = TRUE[0] + index * cross / squares
    return stamps


@pytest.mark.slow
@pytest.mark.parametrize("lost", [(100,), (150, 300, 301, 420, 600)])
def test_stamps_that_overshoot_at_each_lost_packet_are_mended_and_replay_alike(tmp_path, lost):
    rows = live(tmp_path, like_muselsl(lost), lost=lost)
    kept = rows[rows["reason"] == ""]
    assert set(rows["reason"]) <= {"", "gap"}
    assert len(kept) >= len(ONSETS) - len(lost)
    assert kept["error_ms"][kept["sample"] > lost[0] * PACKET].abs().max() <= 12  # the least delay, and two samples
    assert "stamps_ahead" in codes_of(tmp_path / "run")
    assert list(replay(tmp_path / "run", final=False).trials["sample"]) == list(rows["sample"])


AHEAD = {
    "by a steady 3 s": TRUE + 3,
    "by a steady 100 ms": TRUE + 0.1,
    "from the middle on": TRUE + 0.2 * (TRUE > 1017),
    "by a jump of a minute": TRUE + 60 * (TRUE > 1017),
}


@pytest.mark.parametrize("stamps", AHEAD.values(), ids=AHEAD)
def test_eeg_that_is_stamped_ahead_loses_no_trial(tmp_path, stamps):
    rows = live(tmp_path, stamps)
    assert set(rows["reason"]) == {""}
    assert rows["error_ms"].abs().max() <= 12


def test_stamps_counted_at_too_low_a_rate_are_off_by_no_more_than_the_tolerance(tmp_path):
    errors = live(tmp_path, TRUE + 0.005 * (TRUE - TRUE[0]))["error_ms"].abs()
    assert errors.max() <= 40
    assert errors[-10:].max() <= 12  # unmended, 110 ms and more


def test_a_backlog_does_not_move_samples_that_are_dated_by_their_arrival(tmp_path):
    rows = live(tmp_path, TRUE + 3, arrivals=np.where((ARRIVALS > 1010) & (ARRIVALS < 1016), 1016, ARRIVALS))
    assert set(rows["reason"]) == {""}
    assert rows["error_ms"].abs().max() <= 12


def test_a_sender_whose_every_chunk_jumps_is_not_held_back_for_good():
    check = ArrivalCheck(RATE)
    verdicts = [check.eeg(25, 3 + 0.05 * number, 0.1 * number) for number in range(50)]
    assert Verdict.REDATE in verdicts[-8:]


def test_markers_on_the_eegs_wrong_clock_move_with_it(tmp_path):
    assert list(live(tmp_path, TRUE + 3, TRUE[ONSETS] + 3)["error_ms"]) == [0] * len(ONSETS)


def test_markers_that_alone_are_stamped_ahead_are_rejected_unless_a_setting_trusts_them(tmp_path):
    assert set(live(tmp_path, TRUE, marker_arrivals=TRUE[ONSETS] - 0.4)["reason"]) == {"clock"}
    assert "marker_stamps_impossible" in codes_of(tmp_path / "run")
    assert set(replay(tmp_path / "run", final=False).trials["reason"]) == {"clock"}
    assert replay(tmp_path / "run", final=False, timestamps="centred").trials["reason"].count() == 0


@pytest.mark.parametrize("speed", [1, 1.5, 4, 100])
def test_true_stamps_are_left_alone_at_any_speed_of_playback(tmp_path, speed):
    arrivals, marker_arrivals = (TRUE[0] + (times - TRUE[0]) / speed for times in (ARRIVALS, TRUE[ONSETS]))
    rows = live(tmp_path, TRUE, arrivals=arrivals, marker_arrivals=marker_arrivals)
    assert list(rows["error_ms"]) == [0] * len(ONSETS)
    assert set(rows["reason"]) == {""}
    assert not [code for code in codes_of(tmp_path / "run") if "stamp" in code]


def test_markers_in_real_time_beside_eeg_that_outruns_it_are_rejected(tmp_path):
    arrivals, markers = (TRUE[0] + (times - TRUE[0]) / 2 for times in (ARRIVALS, TRUE[ONSETS]))
    assert set(live(tmp_path, TRUE, markers, arrivals, markers)["reason"][3:]) == {"clock"}


def test_eeg_that_is_always_stamped_long_before_it_arrives_is_pointed_out(tmp_path):
    live(tmp_path, TRUE - 2)
    assert "2.0 s" in text_of(tmp_path / "run", "stamps_behind")
