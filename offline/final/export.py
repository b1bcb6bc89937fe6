"""The run as MNE objects."""

from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Array, between
from ...core.results import SLEEP_COLUMNS
from ...core.signal.channel_types import site_of
from ...core.syntax.contrasts import contrasts_among
from ...run.display.scalp import scalp_positions, standard_montage
from .epoch_store import EpochData
from .fif_names import fif_channel, fif_text
from .fif_samples import LARGEST, fill_in
from .result import FinalResult

if TYPE_CHECKING:
    import mne

_PER_COMPONENT = ("label", "reason", "s", "p", "evidence", "responsive", "amplitude_uv", "latency_ms", "width_ms")
_ADDED_LATER = ("matched_p", "matched_evidence", "mean_uv")  # they follow all the others, so that no column has moved


def _date(final: FinalResult) -> datetime | None:
    """Return when the recording began, or None if that is unknown or past FIF's 32 bits of seconds."""
    recorded = final.summary.recorded
    date = final.origin.meas_date or (datetime.fromisoformat(recorded) if recorded else None)
    return date.astimezone(UTC) if date and abs(date.timestamp()) < 2**31 - 1 else None


def _bad_channels(final: FinalResult) -> set[str]:
    """Return, in lower case, the channels that a file or the user marked bad, or that were mostly flat."""
    faulty = [name for name, state in final.summary.electrodes.items() if state in ("bad", "flat")]
    return {name.casefold() for name in (*final.origin.bad_channels, *faulty)}


def _baseline(final: FinalResult) -> tuple[float, float] | None:
    """Return the times, in seconds, of the first and the last sample of the baseline."""
    if not final.settings.baseline:
        return None
    times_ms = final.summary.times_ms
    inside = between(times_ms, *final.settings.baseline)
    first, last = float(times_ms[inside.start]) / 1000, float(times_ms[inside.stop - 1]) / 1000
    if inside.start and first == last == 0:  # MNE refuses (0, 0) in an epoch; a quarter sample more changes nothing
        return -0.25 / final.summary.rate_hz, 0.0
    return first, last


def _scale(final: FinalResult) -> float:
    """Return the factor from µV to volts. A spike density stays in spikes a second."""
    return 1.0 if final.settings.spikes else 1e-6


def _info(final: FinalResult, channels: tuple[str, ...], kinds: tuple[str, ...]) -> "mne.Info":
    import mne
    from mne.io.constants import FIFF

    settings, origin, rate_hz = final.settings, final.origin, final.summary.rate_hz
    info = mne.create_info(list(channels), rate_hz, "misc" if settings.spikes else list(kinds))  # pyright: ignore[reportArgumentType]
    bad = _bad_channels(final)
    info["bads"] = [name for name in channels if name.casefold() in bad]
    info["line_freq"] = settings.notch_hz or None
    info.set_meas_date(_date(final))
    with info._unlock():  # MNE sets these only when it filters or re-references the data itself
        info["highpass"] = max(settings.highpass_hz, origin.highpass_hz)
        info["lowpass"] = min(settings.lowpass_hz or rate_hz, origin.lowpass_hz, rate_hz / 2)
        if settings.reference:
            info["custom_ref_applied"] = FIFF["FIFFV_MNE_CUSTOM_REF_ON"]
    if settings.spikes:
        info["description"] = f"Spike density in spikes/s, smoothed by a Gaussian of SD {settings.spike_sd_ms:g} ms"
        for channel in info["chs"]:
            channel["unit"] = FIFF["FIFF_UNIT_HZ"]
        return info
    if placed := scalp_positions(final.summary.eeg_channels):
        sites = standard_montage().get_positions()
        known = {site.casefold(): position for site, position in sites["ch_pos"].items()}
        positions = {name: known[site_of(name).casefold()] for name in placed}
        montage = mne.channels.make_dig_montage(positions, sites["nasion"], sites["lpa"], sites["rpa"])
        info.set_montage(montage, on_missing="ignore", verbose="error")
    return info


def _epochs_of(
    final: FinalResult, epochs: EpochData, data: Array, baseline: tuple[float, float] | None
) -> "mne.EpochsArray":
    """Wrap (epochs, channels, times) data for MNE, with the final labels as metadata."""
    import mne
    import pandas as pd

    described: dict[int, dict[str, Any]] = defaultdict(dict)
    for row in final.rows:
        about = described[row.trial]
        about |= {name: getattr(row, name) for name in ("trial", "onset", "sample", "condition", "state")}
        about["rt_ms"] = final.rt_ms.get(row.trial, np.nan)
        about |= {f"{name}_{row.channel}_{row.component}": getattr(row, name) for name in _PER_COMPONENT}
    for row in final.rows:
        described[row.trial] |= {f"{name}_{row.channel}_{row.component}": getattr(row, name) for name in _ADDED_LATER}
    for row in final.rows:
        described[row.trial] |= {f"blink_ms_{row.channel}": row.blink_ms, "delay_ms": row.delay_ms}
    for (trial, channel), values in final.sleep.items():
        described[trial] |= {f"{name}_{channel}": value for name, value in zip(SLEEP_COLUMNS, values, strict=True)}
    for trial, about in described.items():
        about |= {name: by_trial.get(trial, np.nan) for name, by_trial in final.covariates.items()}
    metadata = pd.DataFrame([described[trial] for trial in epochs.trials])
    codes = {name: code for code, name in enumerate(dict.fromkeys(metadata["condition"]), 1)}
    samples, taken = [], set()
    for sample in metadata["sample"] + final.origin.first_samp:
        while sample in taken:  # MNE allows one event on a sample; the metadata keep the true one
            sample += 1
        taken.add(sample)
        samples.append(sample)
    events = np.c_[samples, np.zeros(len(samples), int), [codes[name] for name in metadata["condition"]]]
    return mne.EpochsArray(
        data,
        _info(final, epochs.channels, epochs.kinds),
        events,
        final.summary.times_ms[0] / 1000,
        {name.replace(";", "%3B").replace(":", "%3A"): code for name, code in codes.items()},  # FIF's separators
        baseline=baseline,
        metadata=metadata,
        verbose="error",
    )


def to_epochs(final: FinalResult, epochs: EpochData) -> "mne.EpochsArray":
    data = np.empty((len(epochs), *epochs.shape))
    for at, epoch in enumerate(epochs):
        data[at] = epoch
    data *= _scale(final)
    return _epochs_of(final, epochs, data, _baseline(final))


def _rename_for_fif(data: "mne.EpochsArray | mne.Evoked") -> None:
    """Give the channels the names under which they must be saved."""
    if names := {name: fif_channel(name) for name in data.ch_names if fif_channel(name) != name}:
        data.rename_channels(names, verbose="error")


def save_epochs(final: FinalResult, epochs: EpochData, path: Path) -> None:
    """Write the file that MNE would save of `to_epochs`, without needing five times the samples' memory."""
    split = epochs.nbytes > LARGEST  # MNE then writes several files
    outline = np.zeros((len(epochs), len(epochs.channels), 1))
    saved = to_epochs(final, epochs) if split else _epochs_of(final, epochs, outline, None)
    saved.event_id = {fif_text(name): code for name, code in saved.event_id.items()}
    _rename_for_fif(saved)
    saved.save(path, verbose="error")
    if not split:
        fill_in(path, epochs, _scale(final), _baseline(final))


def to_evoked(final: FinalResult, condition: str) -> "mne.EvokedArray":
    """Return each EEG and derived channel's mean over its accepted trials. One without any is zero, and bad."""
    import mne

    means, channels = final.means_uv[condition], final.summary.averaged_channels
    info = _info(final, channels, final.kinds)
    info["bads"] = [
        name for name, mean in zip(channels, means, strict=True) if np.isnan(mean[0]) or name in info["bads"]
    ]
    counts = final.summary.conditions[condition]
    tmin, nave = final.summary.times_ms[0] / 1000, max(1, counts.trials - counts.rejected)
    data = np.nan_to_num(means) * _scale(final)
    return mne.EvokedArray(data, info, tmin, condition, nave, baseline=_baseline(final), verbose="error")


def to_evokeds(final: FinalResult) -> "list[mne.Evoked]":
    """Return the means of the conditions that have accepted trials, and then the contrasts' difference waves."""
    import mne

    accepted = [name for name, counts in final.summary.conditions.items() if counts.trials > counts.rejected]
    means = {name: to_evoked(final, name) for name in accepted}
    evokeds: list[mne.Evoked] = list(means.values())
    bad = {name for evoked in evokeds for name in evoked.info["bads"]}
    for evoked in evokeds:  # a file has one list for all
        evoked.info["bads"] = [name for name in evoked.ch_names if name in bad]
    for contrast in contrasts_among(final.settings.contrast, means).values():
        evokeds.append(
            total := mne.combine_evoked([means[name] for name in contrast.weights], [*contrast.weights.values()])
        )
        total.comment, total.nave = contrast.name, max(1, round(total.nave))
    return evokeds


def save_evokeds(final: FinalResult, path: Path) -> None:
    """Write the file of `to_evokeds`, unless no condition has an accepted trial."""
    import mne

    for evoked in (evokeds := to_evokeds(final)):
        evoked.comment = fif_text(evoked.comment)
        _rename_for_fif(evoked)
    if evokeds:
        mne.write_evokeds(path, evokeds, verbose="error")
