"""MNE's Raw as a recording, read in pieces."""

import re
import warnings
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from ....core.arrays import Array
from ....core.codes import marker_code, plain_text
from ....core.errors import InputError, listing
from ....core.inputs import Channel, SourceInfo
from ....core.notices import Notice
from ....core.settings import Settings
from ....core.signal.channel_types import IGNORED
from ...tables.annotations import Annotation
from ..annotating import with_bad_channels, with_own_annotations
from ..facts import FileFacts
from ..recording import Recording
from ..stored import in_pieces
from ..units import microvolts_in

EEGLAB_BOUNDARY = "-99"  # EEGLAB's name for a boundary in a dataset whose events are numbers
_ANT_PAUSES = ("impedance", "BAD_disconnection")  # these annotations are kept, and each also adds a break


def _channels(raw: Any, kind: str, settings: Settings) -> tuple[tuple[Channel, ...], Array]:
    """Return the channels, and a factor for each by which MNE's values are multiplied.

    MNE gives volts. If --unit overrides the file's unit, the factors undo MNE's scaling. Otherwise they are 1.
    """
    stated = getattr(raw, "_orig_units", None) or {}
    usual = "V" if kind in ("FIF", "MNE") else "uV"
    annotated = set(raw.annotations.description) if type(raw).__name__ in ("RawMff", "RawEGI") else ()
    channels, factors = [], []
    for name, channel_type in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        scale = microvolts_in(stated.get(name, usual))
        repeats = channel_type == "stim" and name in annotated  # EGI's events come both as annotations and as channels
        channels.append(Channel(plain_text(name), IGNORED if repeats else channel_type, "V" if scale else ""))
        factors.append(1e6 / scale if scale and settings.unit and channel_type != "stim" else 1.0)
    return tuple(channels), np.array(factors)


def _facts(raw: Any) -> FileFacts:
    """Collect the start time and the filters that a Raw states."""
    info, start = raw.info, None
    if info["meas_date"]:
        zone = re.fullmatch(r"([+-])(\d\d):?(\d\d)", info.get("utc_offset") or "")
        ahead = int(zone[1] + "1") * timedelta(hours=int(zone[2]), minutes=int(zone[3])) if zone else timedelta()
        start = info["meas_date"].replace(tzinfo=None) + ahead + timedelta(seconds=raw.first_time)
    highpass, lowpass = float(info["highpass"] or 0), float(info["lowpass"] or 0)
    lowpass = lowpass if lowpass < info["sfreq"] / 2 else 0.0
    return FileFacts(
        start=start,
        meas_date=info["meas_date"],
        first_samp=int(raw.first_samp),
        highpass_hz=highpass or None,
        lowpass_hz=lowpass or None,
    )


def _projector_notes(raw: Any, name: str, settings: Settings) -> list[Notice]:
    """Return a warning if the Raw has EEG projectors (SSP) that were never applied."""
    eeg = {channel for channel, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind == "eeg"}
    unapplied = [p["desc"] for p in raw.info["projs"] if not p["active"] and eeg & set(p["data"]["col_names"])]
    averaging = [text for text in unapplied if re.match(r"(?i)average \w+ reference", text)]
    if (settings.reference or "").strip().casefold() == "average":
        unapplied = [text for text in unapplied if text not in averaging]
    advice = (
        "Give --reference average" if unapplied == averaging else "To use them, call MNE's apply_proj() and save it"
    )
    note = (
        f"{name} has projectors that were never applied, and erpwatch applies none: {listing(unapplied, 4)}. {advice}."
    )
    return [Notice("projectors_unapplied", note)] if unapplied else []


def _whole_if_mixed(raw: Any) -> Any:
    """Load an EDF or GDF with mixed rates whole. MNE would resample each piece by itself, which warps the signal."""
    parts = [part for part in getattr(raw, "_raw_extras", ()) if isinstance(part, dict) and "n_samps" in part]
    mixed = any(len(set(part["n_samps"][part["sel"]])) > 1 for part in parts)
    return raw.copy().load_data(verbose="error") if mixed and not raw.preload else raw


def from_raw(
    raw: Any, settings: Settings, name: str = "Raw", kind: str = "MNE", notes: Sequence[Notice] = ()
) -> Recording:
    """Wrap an MNE Raw as a `Recording`.

    `name` and `kind` are those of its file and format, and `notes` are warnings.
    """
    if not hasattr(raw, "n_times") or not hasattr(raw, "first_samp"):
        raise InputError(
            f"This is MNE's {type(raw).__name__}, already cut into epochs or averaged. Give the continuous Raw."
        )
    raw, rate_hz, size = _whole_if_mixed(raw), float(raw.info["sfreq"]), int(raw.n_times)
    channels, factors = _channels(raw, kind, settings)
    source_info, rescale = SourceInfo(channels, rate_hz), bool((factors != 1).any())

    def read(start: int, stop: int) -> Array:
        with warnings.catch_warnings(action="ignore"):
            data = raw.get_data(start=start, stop=stop, verbose="error").T
        return data * factors if rescale else data

    found = raw.annotations
    annotations = [
        Annotation(float(onset) - raw.first_time, float(duration), marker_code(str(text)))
        for onset, duration, text in zip(found.onset, np.nan_to_num(found.duration), found.description, strict=True)
    ]
    if type(raw).__name__ == "RawANT":
        annotations += [Annotation(entry.onset, 0.0, "boundary") for entry in annotations if entry.text in _ANT_PAUSES]
    more_breaks = (EEGLAB_BOUNDARY,) if type(raw).__name__ == "RawEEGLAB" else ()
    notes = (*notes, *_projector_notes(raw, name, settings))
    inputs = in_pieces(name, source_info, size, read, settings)
    bare = Recording(
        name=name,
        format=kind,
        source_info=source_info,
        samples=size,
        markers=(),
        states=(),
        notices=notes,
        inputs=inputs,
        facts=_facts(raw),
    )
    recording = with_own_annotations(bare, annotations, settings, more_breaks)
    return with_bad_channels(recording, list(map(plain_text, raw.info["bads"])), settings, name)
