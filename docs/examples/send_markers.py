"""Send markers as a PsychoPy experiment would: one as each stimulus appears."""

import random
import sys
import time

import pylsl

outlet = pylsl.StreamOutlet(pylsl.StreamInfo("stimuli", "Markers", 1, pylsl.IRREGULAR_RATE, "string", "my-task"))
outlet.wait_for_consumers(60)  # a marker that is sent before anyone listens is lost

for _ in range(int(sys.argv[1]) if sys.argv[1:] else 100):
    time.sleep(random.uniform(1.0, 1.4))
    code = "target" if random.random() < 0.2 else "standard"
    # In PsychoPy: stimulus.draw(); win.callOnFlip(outlet.push_sample, [code]); win.flip()
    outlet.push_sample([code])

time.sleep(1)  # let the last marker out before the stream closes
