"""The output that writes the run folder's tables and summary while the run goes on."""

import contextlib
import threading
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from queue import Empty, SimpleQueue

from ...core.notices import Notice
from ...core.results import COLUMNS, CONTRAST_COLUMNS, ContrastResult, TrialResult
from ...core.settings import Settings
from ...core.summary import Summary
from ..recording.appender import Appender
from ..recording.run_folder import (
    CONTRASTS,
    INITIAL_SETTINGS,
    SETTINGS,
    STAGES,
    SUMMARY,
    TRIALS,
    replace_file,
    settings_text,
)
from ..recording.text import row_values, table_line, to_json
from ..staging.gate import STAGE_COLUMNS, StageRow
from .output import Output, RunInfo


class FolderWriter(Output):
    """Appends to trials.tsv, contrasts.tsv and stages.tsv, and replaces summary.json, on a thread of its own.

    After `close`, `complete` says whether everything reached the disk.
    """

    def __init__(self) -> None:
        self._queue: SimpleQueue[tuple[str, Iterable[Sequence[object]]] | Summary | Settings | None] = SimpleQueue()
        self._thread: threading.Thread | None = None
        self._latest: Summary | None = None
        self._trials = 0
        self.complete = True

    def open(self, run: RunInfo) -> None:
        self._run = run
        self._tables: dict[str, Appender] = {}
        self._unwritten: dict[str, str] = {}  # the settings files that wait for the disk, in their order
        self._settings = run.settings
        self._open_tables()
        self._thread = threading.Thread(target=self._write, name="run folder", daemon=True)
        self._thread.start()

    def _open_tables(self) -> None:
        """Begin the tables that the settings call for, and that aren't there yet."""
        headings = {TRIALS: COLUMNS} | ({CONTRASTS: CONTRAST_COLUMNS} if self._settings.contrast else {})
        headings |= {STAGES: STAGE_COLUMNS} if self._run.has_live_stages else {}
        for name in headings.keys() - self._tables.keys():
            self._tables[name] = table = Appender(self._run.folder / name, self._run.warn)
            table.add(table_line(headings[name]).encode(), essential=True)
            table.flush()

    def analysis(self, run: RunInfo, rows: Sequence[TrialResult]) -> None:
        self._queue.put(run.settings)

    def _change_settings(self, settings: Settings) -> None:
        """Have settings.toml say the new settings. The first ones are kept too, since a replay starts from them."""
        if settings is not self._settings:
            self._unwritten = {INITIAL_SETTINGS: settings_text(self._run.settings), SETTINGS: settings_text(settings)}
            self._settings = settings
            self._catch_up()

    def _catch_up(self) -> None:
        """Write the settings files, and begin the tables, that a change has called for. A full disk defers that."""
        with contextlib.suppress(OSError):
            self._open_tables()
            for name in list(self._unwritten):
                replace_file(self._run.folder / name, self._unwritten[name], self._run.warn)
                del self._unwritten[name]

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
            notice = Notice("summary_out_of_date", warning)
            self._run.warn(notice)
            self.summary(self._latest.with_notices([*self._latest.notices, notice]))

    def _write(self) -> None:
        """Write what is queued until None comes. An entry is a summary, new settings, or a table's name and rows."""
        while True:
            with contextlib.suppress(Empty):
                entry = self._queue.get(timeout=1)  # the timeout retries a full disk
                if entry is None:
                    return
                if isinstance(entry, Summary):
                    self._write_summary(entry)
                elif isinstance(entry, Settings):
                    self._change_settings(entry)
                elif entry[0] in self._tables:
                    self._tables[entry[0]].add("".join(map(table_line, entry[1])).encode())
                else:
                    text = f"{entry[0]} could not be begun, and lacks rows. A replay of the run gives them."
                    self._run.warn(Notice("write_failed", text, subject=entry[0]))
            if self._unwritten:
                self._catch_up()
            for table in self._tables.values():
                table.flush()

    def _write_summary(self, summary: Summary) -> None:
        try:
            replace_file(self._run.folder / SUMMARY, to_json(summary, 1), self._run.warn)
            self.complete = True
        except OSError as error:
            self.complete = False
            cause = "Is the folder read-only?" if isinstance(error, PermissionError) else "Is the disk full?"
            self._run.warn(Notice("write_failed", f"Can't write {SUMMARY}: {error.strerror}. {cause}", subject=SUMMARY))

    def close(self) -> None:
        if self._thread is None:  # it could not be opened
            self.complete = False
            return
        self._queue.put(None)
        self._thread.join()
        if self._unwritten:
            self.complete = False
            text = f"The changed settings could not be written to {SETTINGS}. Is the disk full?"
            self._run.warn(Notice("write_failed", text, subject=SETTINGS))
        for table in self._tables.values():
            self.complete &= table.close()
