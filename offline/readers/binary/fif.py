"""MNE's own FIF."""

from pathlib import Path
from typing import Any

from ....core.errors import InputError
from ....core.settings import Settings
from ..recording import Recording
from .mne_files import already_epochs, read_with_mne


def read_fif(path: Path, settings: Settings) -> Recording:
    def read(io: Any) -> Any:
        import mne

        try:
            return io.read_raw_fif(path)
        except ValueError as error:
            if "MaxShield" in str(error) or "Internal Active Shielding" in str(error):
                return io.read_raw_fif(path, allow_maxshield="yes")  # it distorts only the MEG
            if "Split raw file" in str(error):
                raise FileNotFoundError(str(error)) from None
            if (held := mne.what(path)) == "epochs":
                raise already_epochs(path) from None
            if held in ("raw", "unknown"):
                raise
            held = "averages" if held == "evoked" else f'what MNE calls "{held}"'
            raise InputError(f"{path.name} holds {held}, not a continuous recording. Give the raw file.") from None

    return read_with_mne(path, settings, "FIF", read)
