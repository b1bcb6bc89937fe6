"""How long a chunk of 10 ms takes a Monitor, with a trial each second and 1 or all of 64 channels labelled.

Each case is run three times. The work in a chunk is the same each time, so its shortest time is taken: that leaves out
the moments at which a shared machine is busy with something else. The slowest of all is given too.
"""

import gc
import time

import numpy as np
from common import simulated_blocks
from threadpoolctl import threadpool_limits

from erpwatch.core import Monitor, Settings

SECONDS, CHUNK, ROUNDS = 300, 10, 3  # long enough for the null epochs' pool to fill


def chunk_times(names, onsets, data, settings):
    """Each chunk's time in ms, and whether it gave a label."""
    monitor, waiting, times, has_label = Monitor(names, 1000, settings), onsets[::-1], [], []
    gc.freeze()
    for start in range(0, len(data), CHUNK):
        while waiting and waiting[-1] < start + CHUNK:
            monitor.add_marker("tone", sample=waiting.pop())
        began = time.perf_counter()
        has_label.append(bool(monitor.add_samples(data[start : start + CHUNK])))
        times.append(1000 * (time.perf_counter() - began))
    return np.array(times), np.array(has_label)


if __name__ == "__main__":
    threadpool_limits(1)  # both as in `erpwatch live`, and so is the freezing
    gc.set_threshold(100_000)
    names, onsets, blocks = simulated_blocks(SECONDS, 64, 1000, 1.0)
    data = np.concatenate(list(blocks))
    for labelled in (1, 64):
        settings = Settings(channel=names[:labelled], early=True)
        rounds, (has_label, *_) = zip(*(chunk_times(names, onsets, data, settings) for _ in range(ROUNDS)), strict=True)
        times = np.min(rounds, axis=0)
        print(
            f"{labelled:2} labelled, --early: the slowest chunk {times.max():.0f} ms ({np.max(rounds):.0f} at worst); "
            f"with a label {np.median(times[has_label]):.0f} ms; {np.mean(rounds) / CHUNK:.0%} of a core"
        )
