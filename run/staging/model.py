"""Sleep staging with YASA's classifier, which is an optional dependency."""

import warnings
from collections.abc import Sequence
from importlib.util import find_spec

import numpy as np

from ...core.arrays import Array
from ...core.codes import state_name
from ...core.errors import InputError
from .sleep_epochs import SLEEP_EPOCH

FEWEST_EPOCHS = 10  # the model needs five minutes of EEG
KEPT_EPOCHS = 240  # live, it is shown the last two hours
_IN_VOLTS = 5e-4  # EEG that varies by less than this many µV was in volts


def require_yasa() -> None:
    """Raise an InputError that says how to install YASA, if it is missing."""
    if find_spec("yasa") is None:
        raise InputError('--stage needs YASA. In erpwatch\'s folder, run: pip install ".[sleep]"')


def model_scored(channel: str) -> str:
    """Return the warning that the stages come from a model, and from which channel."""
    return f"The sleep stages are model-scored: YASA's classifier made them from {channel}, and no one checked them."


def score_epochs(epochs_uv: Sequence[Array]) -> list[str | None]:
    """Return a stage for each of these consecutive 30 s epochs of one channel, which are in µV."""
    import mne
    import yasa

    signal = np.concatenate(epochs_uv, dtype=float)
    signal *= 1.0 if np.median([epoch.std() for epoch in epochs_uv]) < _IN_VOLTS else 1e-6
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")  # scikit-learn warns of the version that saved the model
        raw = mne.io.RawArray(signal[None], mne.create_info(["EEG"], len(epochs_uv[0]) / SLEEP_EPOCH, "eeg"))
        return [state_name(str(stage)) for stage in yasa.SleepStaging(raw, eeg_name="EEG").predict().hypno]
