"""Eight hours (8 channels, 256 Hz, a trial each second) through the live loop, as fast as it takes them.

Packets go where the LSL inlets put theirs, so the recorder, the engine, the summaries, the run folder and the
staging process all work.
"""

import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from erpwatch.core import Settings
from erpwatch.core.inputs import Channel, Samples, SourceInfo
from erpwatch.offline.simulation.simulator import Participant, Simulation
from erpwatch.run.recording.packets import Chunk, make_header
from erpwatch.run.recording.run_folder import create_folder
from erpwatch.run.run import Run
from erpwatch.run.staging.live import LiveStager
from erpwatch.stream.loop import LiveLoop
from erpwatch.stream.lsl.inlet import new_stream_number

HOURS, RATE_HZ, CHUNK = 8, 256, 64
EEG, MARKERS = new_stream_number(), new_stream_number()


def feed(loop, simulation, recording):
    onsets = [trial.onset for trial in reversed(simulation.truth)]
    loop.deliver(make_header(EEG, "eeg", "night", "float32", recording.source_info))
    loop.deliver(make_header(MARKERS, "markers", "tones", "string", SourceInfo((Channel("marker"),), 0)))
    count, hours, spent = 0, [], time.process_time() - time.thread_time()
    for block in (item.data.astype(np.float32) for item in recording.inputs() if isinstance(item, Samples)):
        for chunk in np.split(block, len(block) // CHUNK):
            while onsets and onsets[-1] <= count / RATE_HZ:
                loop.deliver(Chunk(MARKERS, np.array([onsets.pop()]), np.array([[b"tone"]], object)))
            loop.deliver(Chunk(EEG, (count + np.arange(CHUNK)) / RATE_HZ, chunk))
            count += CHUNK
        while loop.backlog > 10 * block.nbytes:
            time.sleep(0.005)
        if count % (3600 * RATE_HZ) == 0:
            before, spent = spent, time.process_time() - time.thread_time()  # all but this sender's own time
            own, (staging,) = psutil.Process(), psutil.Process().children()
            hours.append((1000 * (spent - before) / 3600, *(p.memory_info().rss / 2**20 for p in (own, staging))))
            line = "hour {}: {:.2f} ms of CPU a trial, {:.0f} MiB, and {:.0f} MiB for staging"
            print(line.format(len(hours), *hours[-1]), flush=True)
    print("last hour over third: time {:.2f}, memory {:.2f} and {:.2f}".format(*np.divide(hours[-1], hours[2])))
    loop.stop()


if __name__ == "__main__":
    simulation = Simulation(Participant(HOURS * 3600, sleep=True, rate_hz=RATE_HZ, channels=8, interval=1.0))
    recording, settings = simulation.recording(), Settings(preset="sleep", stage="Cz")
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        run = Run(recording.source_info, settings, ["night"], [])
        create_folder(Path(name), settings, (), ())
        stager = LiveStager(recording.source_info, settings, print)
        loop = LiveLoop(run, settings, Path(name), stager)
        stager.start(loop.begin_stage)
        run.start(Path(name), None, loop.remote)
        threading.Thread(target=feed, args=(loop, simulation, recording), daemon=True).start()
        loop.loop()
        stager.stop()
        assert loop.close()
