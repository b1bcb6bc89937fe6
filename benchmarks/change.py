"""How long a change of settings takes after 30 minutes of 64 channels at 1 kHz, and what it costs the labels.

The half hour goes through the live loop as fast as that takes it. From then on the samples come in real time, 10 ms at
a time, while the settings are changed. The packets go where the LSL inlets put theirs.
"""

import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import simulated_blocks
from threadpoolctl import threadpool_limits

from erpwatch.core import Settings
from erpwatch.core.inputs import Channel, SourceInfo
from erpwatch.offline.plan import make_plan
from erpwatch.run.changes.change import ChangeRequest
from erpwatch.run.outputs.output import Output
from erpwatch.run.recording.packets import Chunk, make_header
from erpwatch.run.recording.run_folder import create_folder
from erpwatch.run.run import Run
from erpwatch.stream.loop import LiveLoop

BEFORE, RATE_HZ, EEG, MARKERS = 1800, 1000, 1001, 1002
CHANGE = {"event": ["odd=a", "even=b"], "contrast": "odd-even", "reference": "average", "blinks": "correct"}


class Timer(Output):
    def __init__(self):
        self.labelled_at, self.ended = {}, None

    def trial(self, rows):
        self.labelled_at[rows[0].sample] = time.monotonic()

    def change(self, progress):
        if progress.done is None:
            self.ended = time.monotonic(), progress.error


def feed(loop, timer, onsets, blocks, results):
    count, waiting, asked = 0, list(enumerate(onsets))[::-1], None
    for block in blocks:
        for chunk in np.split(block, len(block) // (250 if asked is None else 10)):
            if asked is None and count >= BEFORE * RATE_HZ:
                while loop.backlog:
                    time.sleep(0.01)
                loop.remote.change(ChangeRequest(CHANGE))
                asked = time.monotonic()
            count += len(chunk)
            time.sleep(max(0, asked + count / RATE_HZ - BEFORE - time.monotonic()) if asked else 0)
            while waiting and waiting[-1][1] < count:
                number, onset = waiting.pop()
                loop.deliver(Chunk(MARKERS, np.array([onset / RATE_HZ]), np.array([[b"ab"[number % 2 :][:1]]], object)))
            loop.deliver(Chunk(EEG, np.arange(count - len(chunk), count) / RATE_HZ, chunk))
        while asked is None and loop.backlog > 2 * block.nbytes:
            time.sleep(0.005)
        if timer.ended and time.monotonic() > timer.ended[0] + 3:
            break
    results += [asked, count]
    loop.stop()


def main(folder):
    names, onsets, blocks = simulated_blocks(BEFORE + 150, 64, RATE_HZ, 2.0)
    source, settings, timer = SourceInfo(tuple(Channel(n, "eeg", "uV") for n in names), RATE_HZ), Settings(), Timer()
    create_folder(folder, settings, (), ())
    loop = LiveLoop(run := Run(source, settings, ["amp"], [timer]), settings, folder)
    run.start(folder, None, loop.remote)
    loop.deliver(make_header(EEG, "eeg", "amp", "float32", source))
    loop.deliver(make_header(MARKERS, "markers", "task", "string", SourceInfo((Channel("marker"),), 0)))
    threading.Thread(target=feed, args=(loop, timer, onsets, blocks, results := []), daemon=True).start()
    loop.loop()
    assert loop.close()
    (asked, count), (ended, error) = results, timer.ended
    assert error is None, error
    late = {at: then - asked - ((at + 901) / RATE_HZ - BEFORE) for at, then in timer.labelled_at.items()}
    late_ms = [1000 * late[at] for at, then in timer.labelled_at.items() if asked < then < ended + 2]
    print(f"The change took {ended - asked:.1f} s.")
    print(f"Meanwhile {len(late_ms)} labels were late by {np.median(late_ms):.0f} ms, and at most {max(late_ms):.0f}.")
    labelled = list(pd.read_csv(folder / "trials.tsv", sep="\t").drop_duplicates("trial")["sample"])
    assert labelled == [onset for onset in onsets if onset < count], "a trial was skipped, or labelled twice"
    assert make_plan([folder]).samples == count, "samples were lost"
    print(f"All {count:,} samples were recorded, and each of {len(labelled)} trials was labelled once.")


if __name__ == "__main__":
    sys.setswitchinterval(0.0005)  # as a live run does
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        main(Path(name))
