"""Print the labels of `erpwatch live --lsl-out`."""

import json

import pylsl

inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "erpwatch-labels")[0], processing_flags=pylsl.proc_clocksync)
inlet.open_stream()
print("listening", flush=True)
while True:
    (text,), onset = inlet.pull_sample()
    label = json.loads(text)
    print(label["trial"], label["component"], label["label"], f"{onset:.3f}", flush=True)
