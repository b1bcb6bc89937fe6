"""How long a chunk of 10 ms takes a Monitor, with a trial each second and 1 or all of 64 channels labelled."""

import gc
import time

import numpy as np
from common import simulated_blocks
from threadpoolctl import threadpool_limits

from erpwatch.core import Monitor, Settings

SECONDS, CHUNK = 120, 10

if __name__ == "__main__":
    threadpool_limits(1)  # both as in `erpwatch live`
    gc.set_threshold(100_000)
    names, onsets, blocks = simulated_blocks(SECONDS, 64, 1000, 1.0)
    data = np.concatenate(list(blocks))
    for labelled in (1, 64):
        monitor, waiting, times, with_label = (
            Monitor(names, 1000, Settings(channel=names[:labelled])),
            onsets[::-1],
            [],
            [],
        )
        for start in range(0, len(data), CHUNK):
            while waiting and waiting[-1] < start + CHUNK:
                monitor.add_marker("tone", sample=waiting.pop())
            began = time.perf_counter()
            rows = monitor.add_samples(data[start : start + CHUNK])
            times.append(1000 * (time.perf_counter() - began))
            with_label += times[-1:] if rows else []
        print(
            f"{labelled:2} labelled: the slowest chunk {max(times):.0f} ms; with a label {np.median(with_label):.0f} "
            f"ms, and at most {max(with_label):.0f}; {sum(times) / SECONDS / 10:.0f} % of a core"
        )
