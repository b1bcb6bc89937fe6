"""EEGLAB's .set, in any version of MATLAB's format."""

import re
from pathlib import Path
from typing import Any

from ....core.errors import InputError
from ....core.settings import Settings
from ..recording import Recording
from .mne_files import already_epochs, read_with_mne


def read_eeglab(path: Path, settings: Settings) -> Recording:
    def read(io: Any) -> Any:
        try:
            return io.read_raw_eeglab(path)
        except FileNotFoundError:
            raise InputError(f"{path.name} needs its samples, {path.stem}.fdt, which is not beside it.") from None
        except (TypeError, ValueError, KeyError, AttributeError) as error:
            if "number of trials" in str(error):
                raise already_epochs(path) from None
            if path.suffix.casefold() != ".set" or re.search("'(trials|srate|nbchan)'", str(error)):
                raise InputError(f"{path.name} is a MATLAB file, but holds no EEGLAB dataset.") from None
            raise

    return read_with_mne(path, settings, "EEGLAB", read)
