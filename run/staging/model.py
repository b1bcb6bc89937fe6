"""Sleep staging with YASA's classifier, which is an optional dependency."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.codes import STAGES, state_name
from ...core.errors import InputError
from .sleep_epochs import SLEEP_EPOCH

FEWEST_EPOCHS = 10  # the model needs five minutes of EEG
KEPT_EPOCHS = 240  # live, it is shown the last two hours
_LOOKS_AHEAD = 7  # epochs, which the model's features average over
_NIGHT_HOURS = 8.0
_IN_VOLTS = 5e-4  # EEG that varies by less than this many µV was in volts


def require_yasa() -> None:
    """Raise an InputError that says how to install YASA, if it is missing."""
    if find_spec("yasa") is None:
        raise InputError('--stage needs YASA. In erpwatch\'s folder, run: pip install ".[sleep]"')


def model_scored(channel: str) -> str:
    """Return the warning that the stages come from a model, and from which channel."""
    return f"The sleep stages are model-scored: YASA's classifier made them from {channel}, and no one checked them."


def _staging(epochs_uv: Sequence[Array]) -> Any:
    """Return YASA's `SleepStaging` of these consecutive 30 s epochs of one channel, which are in µV."""
    import mne
    import yasa

    signal = np.concatenate(epochs_uv, dtype=float)
    signal *= 1.0 if np.median([epoch.std() for epoch in epochs_uv]) < _IN_VOLTS else 1e-6
    raw = mne.io.RawArray(signal[None], mne.create_info(["EEG"], len(epochs_uv[0]) / SLEEP_EPOCH, "eeg"))
    return yasa.SleepStaging(raw, eeg_name="EEG")


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    import mne

    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")  # scikit-learn warns of the version that saved the model
        yield


def score_epochs(epochs_uv: Sequence[Array]) -> list[str | None]:
    """Return a stage for each of a whole night's epochs."""
    with _quietly():
        return [state_name(str(stage)) for stage in _staging(epochs_uv).predict().hypno]


class LiveModel:
    """Scores the latest epoch of a night that is still going on."""

    def __init__(self) -> None:
        self._classifier: Any = None

    def probabilities(self, epochs_uv: Sequence[Array], at: int, **times: float) -> tuple[float, ...]:
        """Return the probabilities of STAGES for the epoch with this index, with some of its features replaced.

        YASA has no public way to change a feature, so this takes its classifier from a private method. A test holds
        the result to that of YASA's own `predict`.
        """
        with _quietly():
            staging = _staging(epochs_uv)
            features = staging.get_features().iloc[[at]].assign(**times)
            self._classifier = classifier = self._classifier or staging._load_model("auto")
            found = classifier.predict_proba(features[classifier.feature_name_], num_threads=1)[0]
        by_stage = dict(zip(map(state_name, classifier.classes_), found.tolist(), strict=True))
        return tuple(by_stage[stage] for stage in STAGES)

    def latest(self, epochs_uv: Sequence[Array], hours: float) -> tuple[float, ...]:
        """Return the probabilities for the last of these epochs, which began so many `hours` into the night.

        The model was made for whole nights. It looks 3.5 minutes ahead, so it is given the last 3.5 minutes mirrored
        as the future. It would also take each latest epoch for the night's last, so it is told the real time.
        """
        mirrored = [epoch[::-1] for epoch in reversed(epochs_uv[-_LOOKS_AHEAD:])]
        times = {"time_hour": hours, "time_norm": min(hours / _NIGHT_HOURS, 1.0)}
        return self.probabilities([*epochs_uv, *mirrored], len(epochs_uv) - 1, **times)
