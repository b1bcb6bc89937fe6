"""GDF, as BioSig and OpenViBE write it."""

from pathlib import Path

from ....core.settings import Settings
from ..recording import Recording
from .mne_files import read_with_mne, require_ending


def read_gdf(path: Path, settings: Settings) -> Recording:
    require_ending(path, "GDF", ".gdf")
    return read_with_mne(path, settings, "GDF", lambda io: io.read_raw_gdf(path))
