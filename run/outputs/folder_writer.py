"""The output that writes the run folder's tables and summary while the run goes on."""

import contextlib
import threading
from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace
from queue import Empty, SimpleQueue

from ...core.results import COLUMNS, CONTRAST_COLUMNS, ContrastResult, TrialResult
from ...core.summary import Summary
from ..recording.appender import Appender
from ..recording.run_folder import CONTRASTS, STAGES, SUMMARY, TRIALS, replace_file
from ..recording.text import row_values, table_line, to_json
from ..staging.gate import STAGE_COLUMNS, StageRow
from .output import Output, RunInfo


class FolderWriter(Output):
    """Appends to trials.tsv, contrasts.tsv and stages.tsv, and replaces summary.json, on a thread of its own.

    After `close`, `complete` says whether everything reached the disk.
    """

    def __init__(self) -> None:
        self._queue: SimpleQueue[tuple[str, Iterable[Sequence[object]]] | Summary | None] = SimpleQueue()
        self._thread: threading.Thread | None = None
        self._latest: Summary | None = None
        self._trials = 0
        self.complete = True

    def open(self, run: RunInfo) -> None:
        self._run = run
        headings = {TRIALS: COLUMNS} | ({CONTRASTS: CONTRAST_COLUMNS} if run.settings.contrast else {})
        headings |= {STAGES: STAGE_COLUMNS} if run.has_live_stages else {}
        self._tables = {name: Appender(run.folder / name, run.warn) for name in headings}
        for name, table in self._tables.items():
            table.add(table_line(headings[name]).encode(), essential=True)
            table.flush()
        self._thread = threading.Thread(target=self._write, name="run folder", daemon=True)
        self._thread.start()

    def trial(self, rows: Sequence[TrialResult]) -> None:
        self._trials += 1
        self._queue.put((TRIALS, map(row_values, rows)))

    def contrasts(self, rows: Sequence[ContrastResult]) -> None:
        self._queue.put((CONTRASTS, (astuple(row) for row in rows)))

    def stage(self, row: StageRow) -> None:
        self._queue.put((STAGES, [[int(cell) if isinstance(cell, bool) else cell for cell in row.cells.values()]]))

    def summary(self, summary: Summary) -> None:
        self._latest = summary
        self._queue.put(summary)

    def mark_out_of_date(self, cause: str) -> None:
        """Say in summary.json that no last summary could be made, so that nobody takes it for the run's result."""
        if self._latest:
            counted = sum(condition.trials for condition in self._latest.conditions.values())
            warning = (
                f"The run ended early, so {SUMMARY} is out of date: it counts {counted} trials, and {TRIALS} has "
                f"{self._trials}. The final pass (erpwatch report RUN) counts them all. The cause: {cause}"
            )
            self._run.warn(warning)
            self.summary(replace(self._latest, warnings=(*self._latest.warnings, warning)))

    def _write(self) -> None:
        """Write what is queued until None comes. An entry is a summary, or a table's name with rows for it."""
        while True:
            with contextlib.suppress(Empty):
                entry = self._queue.get(timeout=1)  # the timeout retries a full disk
                if entry is None:
                    return
                if isinstance(entry, Summary):
                    self._write_summary(entry)
                else:
                    self._tables[entry[0]].add("".join(map(table_line, entry[1])).encode())
            for table in self._tables.values():
                table.flush()

    def _write_summary(self, summary: Summary) -> None:
        try:
            replace_file(self._run.folder / SUMMARY, to_json(summary, 1), self._run.warn)
            self.complete = True
        except OSError as error:
            self.complete = False
            cause = "Is the folder read-only?" if isinstance(error, PermissionError) else "Is the disk full?"
            self._run.warn(f"Can't write {SUMMARY}: {error.strerror}. {cause}")

    def close(self) -> None:
        if self._thread is None:  # it could not be opened
            self.complete = False
            return
        self._queue.put(None)
        self._thread.join()
        for table in self._tables.values():
            self.complete &= table.close()
