"""Writes the files that the final pass adds to a run folder. The files of the live pass are left as they are."""

import shutil
import uuid
from dataclasses import astuple
from importlib import import_module
from pathlib import Path

from ..core.results import CONTRAST_COLUMNS, FINAL_COLUMNS
from ..run.display.scalp import standard_montage
from ..run.recording import run_folder
from ..run.recording.text import table_line, to_json
from .final.export import save_epochs, to_evokeds
from .final.final_pass import Progress
from .final.result import FinalResult
from .report import write_report

EVOKED = "evoked-ave.fif"


def _export(final: FinalResult, folder: Path) -> None:
    """Write the epochs and the means as FIF files for MNE-Python."""
    import mne

    # Write into a scratch folder, so that no half-written export is left. It isn't one of tempfile's, because on
    # Windows the files would keep its owner-only permissions.
    (partial := folder / f".partial-{uuid.uuid4().hex}").mkdir()
    try:
        if final.epochs:
            save_epochs(final, final.epochs, partial / run_folder.EXPORT)
        if evokeds := to_evokeds(final):
            mne.write_evokeds(partial / EVOKED, evokeds, verbose="error")
        for part in partial.iterdir():
            run_folder.put_in_place(part, folder / part.name)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def write_final_files(final: FinalResult, folder: Path, progress: Progress = lambda *_: None) -> None:
    """Write final.tsv, final.json, final_contrasts.tsv, report.html, trials-epo.fif and evoked-ave.fif."""
    lines = [FINAL_COLUMNS, *map(final.values, final.rows)]
    run_folder.replace_file(folder / run_folder.FINAL, "".join(map(table_line, lines)))
    if final.settings.contrast:
        lines = [CONTRAST_COLUMNS, *(astuple(row) for row in final.contrast_rows)]
        run_folder.replace_file(folder / run_folder.FINAL_CONTRASTS, "".join(map(table_line, lines)))
    run_folder.replace_file(folder / run_folder.FINAL_SUMMARY, to_json(final.summary, 1))
    progress("Writing the report", 0.0)
    write_report(final, folder)
    progress("Writing the report", 1.0)
    if final.settings.export:
        _export(final, folder)


def load_libraries() -> None:
    """Import the slow libraries that the report and the export need, while another process is still scoring."""
    for name in ("pandas", "mne.epochs", "matplotlib.backends.backend_agg"):
        import_module(name)
    standard_montage()
