"""Opening a file with one of MNE's readers, and putting its complaints into the user's words."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ....core.errors import InputError
from ....core.notices import Code, Notice
from ....core.settings import Settings
from ..recording import Recording
from ..stored import CUT_OFF
from .mne_raw import from_raw

_WORTH_TELLING: dict[str, tuple[Code, str]] = {  # a part of one of MNE's warnings, and what to tell the user instead
    "does not match the file size": ("file_cut_off", CUT_OFF),
    "Invalid tag with only": ("file_cut_off", CUT_OFF),
    "outside data range": ("markers_outside", "has markers outside its samples, which are left out."),
    "No LOG file": ("markers_unreadable", "has no .LOG file beside it, which would hold its markers."),
}


def already_epochs(path: Path) -> InputError:
    """Return the error for a file that holds epochs instead of a continuous recording."""
    return InputError(
        f"{path.name} is already cut into epochs. erpwatch needs the continuous recording that they came from, to "
        "filter it and to draw null epochs between the trials."
    )


def require_ending(path: Path, kind: str, ending: str) -> None:
    """Refuse a file whose name doesn't end in `ending`, for those of MNE's readers that go by the name."""
    if path.suffix.casefold() != ending:
        raise InputError(f"{path.name} is a {kind} file, by its content. Rename it to end in {ending}.")


def read_with_mne(
    path: Path, settings: Settings, kind: str, read: Callable[[Any], Any], notes: Sequence[Notice] = ()
) -> Recording:
    """Open a file by calling `read(mne.io)`, which returns the Raw, and turn any failure into an `InputError`.

    `kind` is the format's name, and `notes` are warnings to add to the recording's.
    """
    import mne

    try:
        with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
            warnings.simplefilter("always")
            if not isinstance(raw := read(mne.io), mne.io.BaseRaw):
                raise already_epochs(path)
            raw.get_data(start=max(0, raw.n_times - 1), verbose="error")
    except (InputError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        if isinstance(error, FileNotFoundError):
            message = f"A part of {path.name} is missing: {cause}"
        elif isinstance(error, ImportError) or "pip install" in str(error):
            message = f"{path.name} is {kind}, which needs a package that is missing. Install erpwatch again ({cause})."
        elif isinstance(error, NotImplementedError):
            message = f"{path.name} is a kind of {kind} that MNE can't read ({cause}). Export it as EDF."
        elif isinstance(error, MemoryError):
            message = f"{path.name} must be read whole, and doesn't fit in this computer's memory."
        else:
            message = f"{path.name} can't be read as {kind}; it may be damaged or cut off ({cause})."
        raise InputError(message) from None
    said = (say for sign, say in _WORTH_TELLING.items() if any(sign in str(warning.message) for warning in caught))
    of_mne = (Notice(code, f"{path.name} {words}") for code, words in dict.fromkeys(said))
    return from_raw(raw, settings, path.name, kind, (*notes, *of_mne))
