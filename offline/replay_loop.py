"""Feeds a plan's inputs to a run, at full speed or at a pace, together with what the user does meanwhile."""

import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue

from ..core.inputs import Control, Input, Samples
from ..core.notices import Notice
from ..run.changes.change import without_revoked
from ..run.outputs.output import Remote
from ..run.recording.run_folder import EDITS, replace_file
from ..run.recording.text import to_json
from ..run.run import Run
from .plan import Plan

_TICK = 0.02  # seconds of the wall clock in a paced piece


def _size(item: Input) -> int:
    """Count an input's samples, or else 1. The sum is a place among the inputs, however their samples are cut up."""
    return len(item.data) if isinstance(item, Samples) else 1


class ReplayLoop:
    """Its `plan` grows by the user's edits. They are saved too, since a replay has no raw.xdf to keep them in."""

    def __init__(self, run: Run, plan: Plan, folder: Path, stopping: threading.Event) -> None:
        self._run, self.plan, self._folder, self._stopping = run, plan, folder, stopping
        self._edits: SimpleQueue[Control] = SimpleQueue()
        self._hurrying = threading.Event()
        self._samples = self._place = 0  # what has been fed: the samples, and the sum of `_size`
        self.remote = Remote(self._edits.put, run.changer.requests.append, stopping.set, self._hurrying.set)
        # Where settings that were given overrule the run's changes, only what those have revoked still counts.
        self._overruled = [] if plan.initial else plan.changes
        run.changer.history = None if self._overruled else self._inputs_so_far
        self._save_edits()

    def _save_edits(self) -> None:
        if self.plan.edits:
            replace_file(self._folder / EDITS, to_json({"edits": self.plan.edits}, 1))

    def _inputs_so_far(self) -> Iterator[Input]:
        left = self._place
        for item in self.plan.inputs():
            if left <= 0:
                return
            yield item.part(slice(left)) if isinstance(item, Samples) else item
            left -= _size(item)

    def _feed(self, item: Input) -> None:
        self._run.feed(item)
        self._place += _size(item)
        self._samples += len(item.data) if isinstance(item, Samples) else 0

    def _edit(self, edit: Control) -> None:
        self._feed(edit)
        edits = sorted([*self.plan.edits, (self._samples, edit)], key=lambda entry: entry[0])
        self.plan = replace(self.plan, edits=tuple(edits))
        self._save_edits()

    def _obey(self) -> None:
        """Carry out what the user has done. The recording waits while other settings catch up."""
        while not self._edits.empty():
            self._edit(self._edits.get())
        while self._run.is_changing and not self._stopping.is_set():
            self._run.analysis.catch_up()
            if change := self._run.work_on_change():
                self._edit(change)

    def _paced(self, inputs: Iterator[Input], speed: float) -> Iterator[Input]:
        """Pass the inputs on at `speed` times real time, in small pieces. Time that was lost is not made up for."""
        rate_hz = speed * self.plan.rate_hz
        step, due = max(1, round(_TICK * rate_hz)), time.monotonic()
        for item in inputs:
            if not isinstance(item, Samples) or self._hurrying.is_set():
                yield item
                continue
            for piece in (item.part(slice(start, start + step)) for start in range(0, len(item.data), step)):
                due = max(due, time.monotonic() - 1) + len(piece.data) / rate_hz
                self._stopping.wait(max(0.0, due - time.monotonic()))
                yield piece

    def _inputs(self) -> Iterator[Input]:
        """Yield the plan's inputs. If a file can't be read to its end, the trials before that still get their rows."""
        try:
            yield from without_revoked(self.plan.inputs(), self._overruled)
        except Exception:
            self._run.analysis.catch_up()
            raise

    def loop(self) -> None:
        """Feed every input and finish the run, unless it is stopped first."""
        inputs, speed = self._inputs(), self.plan.settings.speed
        for item in self._paced(inputs, speed) if speed else inputs:
            if self._stopping.is_set():
                text = (
                    f"The replay was stopped at {self._run.samples / self.plan.rate_hz:.0f} s, so later trials are not "
                    "in trials.tsv."
                )
                self._run.analysis.catch_up()
                self._run.warn(Notice("replay_stopped", text))
                return
            self._feed(item)
            if isinstance(item, Samples) and len(item.data):  # a saved edit, too, comes right after its sample
                self._obey()
                self._run.idle()
        self._run.finish()
