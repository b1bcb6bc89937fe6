"""Sleep stages scored by YASA's model."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from ..core.arrays import Array
from ..core.codes import state_name
from ..core.errors import InputError
from ..core.events import Samples, State
from ..core.settings import Settings
from ..core.signal.montage import find_channel, microvolts_per, settle_channels
from .readers.recording import Recording
from .tables.stages import to_states
from .tables.text_files import Warn

_EPOCH = 30.0
_LEAST_DURATION, _LEAST_RATE_HZ = 300.0, 80.0


def _unbroken(recording: Recording, column: int) -> Iterator[Array]:
    last_stamp = None
    for event in recording.events():
        if isinstance(event, Samples):
            yield event.data[:, column].astype(float)
            if event.stamps is not None:
                steps = np.diff(event.stamps, prepend=event.stamps[0] if last_stamp is None else last_stamp)
                last_stamp = event.stamps[-1]
                if steps.max() > 1:
                    raise InputError(
                        "--stage needs a recording without gaps, or its stages would slip. Give a --hypnogram."
                    )


def score_stages(recordings: Sequence[Recording], settings: Settings, warn: Warn) -> list[State]:
    """From the one channel that --stage names, which is held in memory whole."""
    try:
        import yasa
    except ImportError:
        raise InputError('--stage needs YASA. In erpwatch\'s folder, run: pip install ".[sleep]"') from None
    import mne

    layout = recordings[0].layout
    channels, rate_hz = settle_channels(layout.channels), settings.rate_hz or layout.rate_hz
    column = find_channel(channels, settings.stage or "", "--stage")
    duration = sum(recording.samples for recording in recordings) / rate_hz
    if duration < _LEAST_DURATION or rate_hz <= _LEAST_RATE_HZ:
        raise InputError(
            f"--stage needs {_LEAST_DURATION:g} s at over {_LEAST_RATE_HZ:g} Hz, and this is {duration:.0f} s at "
            f"{rate_hz:g} Hz. Give a --hypnogram instead."
        )
    parts = [part for recording in recordings for part in _unbroken(recording, column)]
    volts = np.nan_to_num(np.concatenate(parts), posinf=0, neginf=0) * 1e-6
    volts *= microvolts_per(settings.unit or channels[column].unit) or 1.0
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")  # scikit-learn warns of the version that saved the model
        raw = mne.io.RawArray(volts[None], mne.create_info(["EEG"], rate_hz, "eeg"))
        stages = yasa.SleepStaging(raw, eeg_name="EEG").predict().hypno
    warn(
        f"The sleep stages are model-scored: YASA's classifier made them from {channels[column].name}, and no "
        "one checked them."
    )
    return to_states([(i * _EPOCH, _EPOCH, state_name(str(stage))) for i, stage in enumerate(stages)])
