"""Writes the files that the final pass adds to a run folder. The files of the live pass are left as they are."""

import errno
from collections.abc import Callable, Iterable
from dataclasses import astuple
from functools import partial
from pathlib import Path

from ..core.results import CONTRAST_COLUMNS
from ..run.recording import run_folder
from ..run.recording.text import table_line, to_json
from .final.export import save_epochs, save_evokeds
from .final.final_pass import Progress
from .final.result import FinalResult
from .report import write_report

EVOKED = "evoked-ave.fif"


def _export(final: FinalResult, folder: Path) -> None:
    """Write the epochs and the means as FIF files for MNE-Python."""
    run_folder.remove_scratch(folder)
    with run_folder.scratch_folder(folder) as scratch:  # so that no half-written export is left
        scratch.mkdir()
        if final.epochs:
            save_epochs(final, final.epochs, scratch / run_folder.EXPORT)
        save_evokeds(final, scratch / EVOKED)
        for part in scratch.iterdir():
            run_folder.put_in_place(part, folder / part.name)


def write_final_files(final: FinalResult, folder: Path, progress: Progress = lambda *_: None) -> None:
    """Write final.tsv, final.json, final_contrasts.tsv, report.html, trials-epo.fif and evoked-ave.fif.

    If one can't be written, as on a full disk, the `OSError` says which are missing, what is safe, and how to finish.
    """

    def write_table(name: str, lines: Iterable[Iterable[object]]) -> None:
        run_folder.replace_file(folder / name, "".join(map(table_line, lines)))

    def report() -> None:
        progress("Writing the report", 0.0)
        write_report(final, folder)
        progress("Writing the report", 1.0)

    steps: dict[str, Callable[[], None]] = {}
    steps[run_folder.FINAL] = partial(write_table, run_folder.FINAL, [final.columns, *map(final.values, final.rows)])
    if final.settings.contrast:
        lines = [CONTRAST_COLUMNS, *(astuple(row) for row in final.contrast_rows)]
        steps[run_folder.FINAL_CONTRASTS] = partial(write_table, run_folder.FINAL_CONTRASTS, lines)
    summary = to_json(final.summary, 1)
    steps[run_folder.FINAL_SUMMARY] = partial(run_folder.replace_file, folder / run_folder.FINAL_SUMMARY, summary)
    steps[run_folder.REPORT] = report
    if final.settings.export:
        steps[f"{run_folder.EXPORT}, {EVOKED}"] = partial(_export, final, folder)
    for done, step in enumerate(steps.values()):
        try:
            step()
        except OSError as error:
            cure = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Mend that"
            safe = ", ".join(["The recording", run_folder.TRIALS, *list(steps)[:done]])
            raise OSError(
                error.errno,
                f"The final pass could not write {', '.join(list(steps)[done:])}: {error.strerror or error}. "
                f"{safe} and {run_folder.SUMMARY} are safe.\n{cure}, and then run: erpwatch report {folder}",
            ) from error
