"""BrainVision: a header that names a file of samples and a file of markers."""

import re
import shutil
import tempfile
from pathlib import Path

from ....core.errors import InputError
from ....core.settings import Settings
from ...tables.text_files import Warn
from ..recording import Recording
from ..units import UNIT_NAMES, microvolts_in
from .mne_files import read_with_mne

SIGNATURE = rb"(?i)(\xef\xbb\xbf)?Brain ?Vision[ \w-]* Header File"
_LARGEST = 2**22  # bytes of a header
_ENDINGS = {"DataFile": (".eeg", ".dat", ".seg"), "MarkerFile": (".vmrk", ".amrk")}


def _find(folder: Path, name: str) -> Path | None:
    """Find a file in `folder`, ignoring letter case as Windows does."""
    if "\0" not in name and len(name) < 250 and (folder / name).is_file():
        return folder / name
    name = re.split(r"[\\/]", name)[-1].casefold()
    return next((path for path in sorted(folder.iterdir()) if path.name.casefold() == name and path.is_file()), None)


def _part(path: Path, key: str, name: str, warn: Warn) -> Path:
    """Find the data or marker file that the header at `path` names under `key`.

    If that is missing, the files were probably renamed, and the one with the header's own stem is used.
    """
    named = _find(path.parent, name := name.replace("$b", path.stem))
    endings = dict.fromkeys((Path(name).suffix, *_ENDINGS[key]))
    own = next(filter(None, (_find(path.parent, path.stem + ending) for ending in endings if ending)), None)
    if named and own and not named.samefile(own) and named.suffix.casefold() == own.suffix.casefold():
        warn(f"{path.name} names {named.name} as its {key}, which is used although {own.name} is beside it. Check it.")
    if not named and own:
        warn(f"{path.name} names {name} as its {key}, so the files were renamed. {own.name} is used.")
    if not (found := named or own):
        raise InputError(f"{path.name} needs its {key}, {name}, which is not beside it.")
    return found.absolute()


def _plain_unit(line: re.Match[str]) -> str:
    """Rewrite the unit in a channel's line of the header in the spelling that MNE knows."""
    return line[1] + UNIT_NAMES.get(microvolts_in(line[2]) or 0.0, line[2]).replace("uV", "µV")


def read_brainvision(path: Path, settings: Settings) -> Recording:
    """Read a BrainVision recording. MNE gets a tidied copy of the header, since it is strict on endings and units."""
    with path.open("rb") as file:
        content = file.read(_LARGEST).replace(b"\r\n", b"\n")
    try:
        header = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        header = content.decode("cp1252", "replace")
    if re.search(r"(?im)^DataType\s*=\s*FREQUENCY", header):
        raise InputError(f"{path.name} holds spectra, not a continuous recording.")
    notes: list[str] = []
    with tempfile.TemporaryDirectory() as folder:

        def located(line: re.Match[str]) -> str:
            if line[1].casefold() == "datafile":
                return f"DataFile={_part(path, 'DataFile', line[2], notes.append)}"
            markers = shutil.copyfile(_part(path, "MarkerFile", line[2], notes.append), Path(folder) / "markers.vmrk")
            return f"MarkerFile={markers}"

        header = re.sub(r"(?im)^(DataFile|MarkerFile)[ \t]*=[ \t]*(.*\S)", located, header)
        header = re.sub(r"(?im)^Codepage=.*", "Codepage=UTF-8", header)
        header = re.sub(r"(?m)^(Ch\d+=[^,\n]*,[^,\n]*,[^,\n]*,)([^,\n]+)", _plain_unit, header)
        v_amp = path.suffix.casefold() == ".ahdr" or (path.suffix.casefold() != ".vhdr" and "V-Amp" in header[:60])
        copy = Path(folder) / ("header.ahdr" if v_amp else "header.vhdr")
        copy.write_bytes(header.encode("utf-8", "replace"))
        return read_with_mne(path, settings, "BrainVision", lambda io: io.read_raw_brainvision(copy), notes)
