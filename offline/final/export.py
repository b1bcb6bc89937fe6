"""The run as MNE objects."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Array
from ...core.epochs.analysis import Analysis
from ...core.epochs.cutter import Epoch
from ...core.epochs.trial import Trial
from ...core.signal.montage import site_of
from ...stream.display.scalp import scalp_positions, standard_montage
from .result import EpochData, FinalResult

if TYPE_CHECKING:
    import mne

_PER_COMPONENT = ("label", "reason", "s", "p", "evidence", "responsive", "amplitude_uv", "latency_ms", "width_ms")
_ADDED_LATER = ("matched_p", "matched_evidence", "mean_uv")  # they follow all the others, so that no column has moved


class EpochStore:
    """Every complete epoch on all channels, for as long as they stay under the limit."""

    def __init__(self, analysis: Analysis) -> None:
        self._montage, self._settings = analysis.montage, analysis.settings
        self.warnings: list[str] = []  # of the final pass alone
        self._order = np.argsort(self._montage.columns)  # back to the source's order
        self._epochs: dict[int, Array] | None = {} if self._settings.export else None

    def add(self, trial: Trial, unlabelled: Epoch | None) -> None:
        if self._epochs is None or not trial.urgent or not unlabelled:
            return
        epoch = self._epochs[trial.number] = np.concatenate([trial.urgent.data, unlabelled.data], dtype=np.float32)[
            self._order
        ]
        if len(self._epochs) * epoch.nbytes > self._settings.export_limit_mb * 1e6:
            self._epochs = None
            self.warnings.append(
                f"trials-epo.fif is skipped: it would be over {self._settings.export_limit_mb:g} MB. The setting "
                "export_limit_mb raises this; writing takes about four times the file's size in memory."
            )

    def finished(self) -> EpochData | None:
        if not self._epochs:
            return None
        names = tuple(self._montage.names[row] for row in self._order)
        kinds = tuple("eeg" if name in self._montage.eeg_names else "eog" for name in names)
        epochs, self._epochs = self._epochs, None
        return EpochData(np.array(list(epochs.values())), names, kinds, tuple(epochs))


def _info(final: FinalResult, channels: tuple[str, ...], kinds: tuple[str, ...]) -> "mne.Info":
    import mne

    info = mne.create_info(list(channels), final.summary.rate_hz, list(kinds))  # pyright: ignore[reportArgumentType]
    if placed := scalp_positions(final.summary.eeg_channels):
        sites = standard_montage().get_positions()
        known = {site.casefold(): position for site, position in sites["ch_pos"].items()}
        positions = {name: known[site_of(name).casefold()] for name in placed}
        montage = mne.channels.make_dig_montage(positions, sites["nasion"], sites["lpa"], sites["rpa"])
        info.set_montage(montage, on_missing="ignore", verbose="error")
    return info


def to_epochs(final: FinalResult) -> "mne.EpochsArray | None":
    """In volts, with the final labels as metadata."""
    import mne
    import pandas as pd

    if final.epochs is None:
        return None
    described: dict[int, dict[str, Any]] = defaultdict(dict)
    for row in final.rows:
        about = described[row.trial]
        about |= {name: getattr(row, name) for name in ("trial", "onset", "sample", "condition", "state")}
        about["rt_ms"] = final.rt_ms.get(row.trial, np.nan)
        about |= {f"{name}_{row.channel}_{row.component}": getattr(row, name) for name in _PER_COMPONENT}
    for row in final.rows:
        described[row.trial] |= {f"{name}_{row.channel}_{row.component}": getattr(row, name) for name in _ADDED_LATER}
    metadata = pd.DataFrame([described[trial] for trial in final.epochs.trials])
    codes = {name: code for code, name in enumerate(dict.fromkeys(metadata["condition"]), 1)}
    samples, taken = [], set()
    for sample in metadata["sample"]:
        while sample in taken:  # MNE allows one event on a sample; the metadata keep the true one
            sample += 1
        taken.add(sample)
        samples.append(sample)
    events = np.c_[samples, np.zeros(len(samples), int), [codes[name] for name in metadata["condition"]]]
    return mne.EpochsArray(
        np.multiply(final.epochs.data_uv, 1e-6, dtype=float),
        _info(final, final.epochs.channels, final.epochs.kinds),
        events,
        final.summary.times_ms[0] / 1000,
        {name.replace(";", "%3B").replace(":", "%3A"): code for name, code in codes.items()},  # FIF's separators
        metadata=metadata,
        verbose="error",
    )


def to_evoked(final: FinalResult, condition: str) -> "mne.EvokedArray":
    """Each EEG channel's mean over its accepted trials. A channel without one is zero, and marked bad."""
    import mne

    means, channels = final.means_uv[condition], final.summary.eeg_channels
    info = _info(final, channels, ("eeg",) * len(channels))
    info["bads"] = [name for name, mean in zip(channels, means, strict=True) if np.isnan(mean[0])]
    counts = final.summary.conditions[condition]
    tmin, nave = final.summary.times_ms[0] / 1000, max(1, counts.trials - counts.rejected)
    return mne.EvokedArray(np.nan_to_num(means) * 1e-6, info, tmin, condition, nave, verbose="error")
