"""Play a tone every 6 s, but only while `erpwatch live --stage CHANNEL --lsl-out` says that it may.

Every other stimulus, at random, is a silent `sham`. Give that to erpwatch as `--sham sham`.
"""

import json
import random
import time

import pylsl

INTERVAL = 6.0  # seconds between two stimuli
VALID = 7.0  # seconds for which a message holds. One comes every 5 s, so without it erpwatch has stopped.


def play_tone():
    """Put your sound card's call here."""


markers = pylsl.StreamOutlet(pylsl.StreamInfo("stimuli", "Markers", 1, 0, "string", "sleep-stimuli"))
stages = pylsl.StreamInlet(pylsl.resolve_byprop("name", "erpwatch-stages")[0], processing_flags=pylsl.proc_clocksync)
stages.open_stream()
print("listening", flush=True)
allowed_until, next_stimulus, was_allowed = 0.0, 0.0, False
while True:
    # A message's own timestamp counts, so that one which was held up on its way allows nothing.
    for (text,), stamp in zip(*stages.pull_chunk(), strict=True):
        allowed_until = stamp + VALID if json.loads(text)["stimulate"] else 0.0
    allowed = (now := pylsl.local_clock()) < allowed_until
    if allowed != was_allowed:
        print("stimulating" if allowed else "stopped", flush=True)
    if allowed and now >= next_stimulus:
        kind, next_stimulus = random.choice(["tone", "sham"]), now + INTERVAL
        if kind == "tone":
            play_tone()
        markers.push_sample([kind])
    was_allowed = allowed
    time.sleep(0.02)
