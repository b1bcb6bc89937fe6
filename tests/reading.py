"""Looking at what a reader gives."""

import numpy as np

from erpwatch.core import Settings
from erpwatch.core.inputs import Break, Samples
from erpwatch.offline.readers import open_recording


def opened(path, **settings):
    return open_recording(path, Settings(**settings))


def samples_of(recording):
    return np.concatenate([event.data for event in recording.inputs() if isinstance(event, Samples)])


def stamps_of(recording):
    return np.concatenate([event.stamps for event in recording.inputs() if isinstance(event, Samples)])


def breaks_of(recording):
    count, found = 0, []
    for event in recording.inputs():
        found += [count] * isinstance(event, Break)
        count += len(event.data) if isinstance(event, Samples) else 0
    return found


def markers_of(recording):
    return [(marker.sample, marker.code) for marker in recording.markers]
