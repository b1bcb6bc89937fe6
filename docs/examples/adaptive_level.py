"""A staircase: the next tone is softer if the brain answered the last one, and louder if not."""

import json
import random
import sys
import time

import pylsl

outlet = pylsl.StreamOutlet(pylsl.StreamInfo("stimuli", "Markers", 1, pylsl.IRREGULAR_RATE, "string", "staircase"))
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "erpwatch-early")[0], processing_flags=pylsl.proc_clocksync)
inlet.open_stream()
input("Press Enter to begin.\n")


def p_of(onset):
    """None in the warm-up, where the EEG is unusable, or if no verdict comes within a second."""
    while (left := onset + 1 - pylsl.local_clock()) > 0:
        sample, stamp = inlet.pull_sample(left)
        if sample and abs(stamp - onset) < 0.1:
            return json.loads(sample[0])["matched_p"]
    return None


level_db = 60
for _ in range(int(sys.argv[1]) if sys.argv[1:] else 200):
    onset = pylsl.local_clock()  # play the tone at level_db here
    outlet.push_sample(["tone"], onset)
    if (p := p_of(onset)) is not None:
        level_db = min(70, level_db + (-2 if p <= 0.05 else 2))  # never louder than is safe
    print(level_db, flush=True)
    time.sleep(random.uniform(0.8, 1.2))
