"""Labels, and early verdicts, as LSL streams."""

import time
from collections.abc import Iterable, Sequence

import pylsl

from ...core.results import EarlyVerdict, TrialResult
from ...run.outputs.output import Output, RunInfo
from ...run.recording.choosing import EARLY_NAME, EARLY_TYPE, LABELS_NAME, LABELS_TYPE
from ...run.recording.text import early_json, label_json

_LINGER = 0.5  # a closed outlet drops what its listeners haven't fetched
_GIVE_WAY = 0.002  # LSL sends from a thread of its own, which would often queue behind the rest of the trial's work


class LslOutput(Output):
    """Live, a label carries its stimulus's time on this machine's LSL clock; in replay, the start plus its onset."""

    def open(self, run: RunInfo) -> None:
        self._run_name = run.folder.resolve().name
        self._start = None if run.total_samples is None else pylsl.local_clock()
        streams = [(LABELS_NAME, LABELS_TYPE, "erpwatch")] + [(EARLY_NAME, EARLY_TYPE, EARLY_NAME)] * run.settings.early
        self._outlets = {
            name: pylsl.StreamOutlet(
                pylsl.StreamInfo(name, kind, 1, pylsl.IRREGULAR_RATE, pylsl.cf_string, f"{source}-{self._run_name}")
            )
            for name, kind, source in streams
        }

    def _push(self, name: str, about: TrialResult | EarlyVerdict, texts: Iterable[str]) -> None:
        stamp = about.timestamp if self._start is None else self._start + about.onset
        for text in texts if name in self._outlets else ():
            self._outlets[name].push_sample([text], stamp or 0.0)
        if self._start is None:
            time.sleep(_GIVE_WAY)

    def trial(self, rows: Sequence[TrialResult]) -> None:
        self._push(LABELS_NAME, rows[0], (label_json(row, self._run_name) for row in rows))

    def early(self, verdict: EarlyVerdict) -> None:
        self._push(EARLY_NAME, verdict, [early_json(verdict, self._run_name)])

    def close(self) -> None:
        if any(outlet.have_consumers() for outlet in self._outlets.values()):
            time.sleep(_LINGER)
        self._outlets.clear()
