"""YASA's classifier."""

import warnings
from collections.abc import Sequence
from importlib.util import find_spec

import numpy as np

from ...core.arrays import Array
from ...core.codes import state_name
from ...core.errors import InputError
from .sleep_epochs import SLEEP_EPOCH

FEWEST_EPOCHS = 10
_IN_VOLTS = 5e-4  # EEG that varies by less than this many µV was in volts


def require_yasa() -> None:
    if find_spec("yasa") is None:
        raise InputError('--stage needs YASA. In erpwatch\'s folder, run: pip install ".[sleep]"')


def model_scored(channel: str) -> str:
    return f"The sleep stages are model-scored: YASA's classifier made them from {channel}, and no one checked them."


def score_epochs(pages_uv: Sequence[Array]) -> list[str | None]:
    """A stage for each."""
    import mne
    import yasa

    signal = np.concatenate(pages_uv, dtype=float)
    signal *= 1.0 if np.median([page.std() for page in pages_uv]) < _IN_VOLTS else 1e-6
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")  # scikit-learn warns of the version that saved the model
        raw = mne.io.RawArray(signal[None], mne.create_info(["EEG"], len(pages_uv[0]) / SLEEP_EPOCH, "eeg"))
        return [state_name(str(stage)) for stage in yasa.SleepStaging(raw, eeg_name="EEG").predict().hypno]
