"""Labels as an LSL stream."""

import time
from collections.abc import Sequence

import pylsl

from ...core.results import TrialResult
from ..lsl.choosing import LABELS_NAME, LABELS_TYPE
from ..recording.text import label_json
from .output import Output, RunInfo

_LINGER = 0.5  # a closed outlet drops what its listeners haven't fetched
_GIVE_WAY = 0.002  # LSL sends from a thread of its own, which would often queue behind the rest of the trial's work


class LslOutput(Output):
    """Live, a label carries its stimulus's time on this machine's LSL clock; in replay, the start plus its onset."""

    def open(self, run: RunInfo) -> None:
        self._run_name = run.folder.resolve().name
        self._start = None if run.total_samples is None else pylsl.local_clock()
        info = pylsl.StreamInfo(
            LABELS_NAME, LABELS_TYPE, 1, pylsl.IRREGULAR_RATE, pylsl.cf_string, f"erpwatch-{self._run_name}"
        )
        self._outlet: pylsl.StreamOutlet | None = pylsl.StreamOutlet(info)

    def trial(self, rows: Sequence[TrialResult]) -> None:
        stamp = rows[0].timestamp if self._start is None else self._start + rows[0].onset
        for row in rows:
            if self._outlet:
                self._outlet.push_sample([label_json(row, self._run_name)], stamp or 0.0)
        if self._start is None:
            time.sleep(_GIVE_WAY)

    def close(self) -> None:
        if self._outlet and self._outlet.have_consumers():
            time.sleep(_LINGER)
        self._outlet = None
