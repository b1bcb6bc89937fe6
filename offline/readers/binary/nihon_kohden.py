"""Nihon Kohden's .EEG, with the channels' names in a .21E beside it and the markers in a .LOG."""

from pathlib import Path

from ....core.notices import Notice
from ....core.settings import Settings
from ..recording import Recording
from .mne_files import read_with_mne

SIGNATURE = rb"(EEG-\d{4}|QI-403A|DAE-2100D).{1,4}V\d\d"


def read_nihon_kohden(path: Path, settings: Settings) -> Recording:
    unnamed = f"{path.name} has no {path.stem}.21E beside it, so its channels have the maker's usual names."
    notes = [] if path.with_suffix(".21E").is_file() else [Notice("channels_named", unnamed)]
    return read_with_mne(path, settings, "Nihon Kohden", lambda io: io.read_raw_nihon(path), notes)
