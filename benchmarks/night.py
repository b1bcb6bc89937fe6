"""Eight hours (8 channels, 256 Hz, a trial each second) through the live loop, as fast as it takes them.

Packets go where the LSL inlets put theirs, so the recorder, the engine, the summaries and the run folder all work.
"""

import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from erpwatch.core import Settings
from erpwatch.core.events import Channel, Layout, Samples
from erpwatch.offline.simulation.simulator import Participant, Simulation
from erpwatch.stream.loop import LiveLoop
from erpwatch.stream.recording.packets import Chunk, make_header
from erpwatch.stream.recording.run_folder import create_folder
from erpwatch.stream.run import Run

HOURS, RATE_HZ, CHUNK = 8, 256, 64


def feed(loop, simulation, recording):
    texts = {2: [(t.onset, "tone") for t in simulation.truth], 3: [(s.onset, s.name) for s in recording.states]}
    texts = {stream: entries[::-1] for stream, entries in texts.items()}
    loop.deliver(make_header(1, "eeg", "night", "float32", recording.layout))
    for stream, role in ((2, "markers"), (3, "states")):
        loop.deliver(make_header(stream, role, role, "string", Layout((Channel(role),), 0)))
    count, hours, spent = 0, [], time.process_time() - time.thread_time()
    for block in (event.data.astype(np.float32) for event in recording.events() if isinstance(event, Samples)):
        for chunk in np.split(block, len(block) // CHUNK):
            for stream, entries in texts.items():
                while entries and entries[-1][0] <= count / RATE_HZ:
                    onset, text = entries.pop()
                    loop.deliver(Chunk(stream, np.array([onset]), np.array([[text.encode()]], object)))
            loop.deliver(Chunk(1, (count + np.arange(CHUNK)) / RATE_HZ, chunk))
            count += CHUNK
        while loop.backlog > 10 * block.nbytes:
            time.sleep(0.005)
        if count % (3600 * RATE_HZ) == 0:
            before, spent = spent, time.process_time() - time.thread_time()  # all but this sender's own time
            hours.append((1000 * (spent - before) / 3600, psutil.Process().memory_info().rss / 2**20))
            print("hour {}: {:.2f} ms of CPU a trial, {:.0f} MiB".format(len(hours), *hours[-1]), flush=True)
    print("last hour over second: time {:.2f}, memory {:.2f}".format(*np.divide(hours[-1], hours[1])))
    loop.stop()


if __name__ == "__main__":
    simulation = Simulation(Participant(HOURS * 3600, sleep=True, rate_hz=RATE_HZ, channels=8, interval=1.0))
    recording, settings = simulation.recording(), Settings(preset="sleep")
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        run = Run(recording.layout, settings, ["night"], [])
        create_folder(Path(name), settings, (), ())
        loop = LiveLoop(run, settings, Path(name))
        run.start(Path(name), None, loop.control, loop.stop)
        threading.Thread(target=feed, args=(loop, simulation, recording), daemon=True).start()
        loop.loop()
        assert loop.close()
