"""The output that publishes labels, early verdicts and sleep stages as LSL streams."""

import time
from collections.abc import Iterable, Sequence

import pylsl

from ...core.results import EarlyVerdict, TrialResult
from ...run.outputs.output import Output, RunInfo
from ...run.recording.choosing import EARLY_NAME, EARLY_TYPE, LABELS_NAME, LABELS_TYPE, STAGES_NAME, STAGES_TYPE
from ...run.recording.text import early_json, label_json, to_json
from ...run.staging.gate import StageRow

_LINGER = 0.5  # seconds to wait at the end, since a closed outlet drops what its listeners haven't fetched
# Seconds to sleep after a live label. LSL sends from a thread of its own, which would otherwise often have to wait for
# the rest of the trial's work.
_YIELD_CPU = 0.002


class LslOutput(Output):
    """Sends each label as JSON text.

    Live, its timestamp is its stimulus's time on this machine's LSL clock. In a replay, it is the time at which the
    replay started plus the trial's onset.
    """

    def open(self, run: RunInfo) -> None:
        self._run_name = run.folder.resolve().name
        self._start = None if run.total_samples is None else pylsl.local_clock()
        streams = [(LABELS_NAME, LABELS_TYPE, "erpwatch")] + [(EARLY_NAME, EARLY_TYPE, EARLY_NAME)] * run.settings.early
        streams += [(STAGES_NAME, STAGES_TYPE, STAGES_NAME)] * run.has_live_stages
        shape = 1, pylsl.IRREGULAR_RATE, pylsl.cf_string
        infos = (pylsl.StreamInfo(name, kind, *shape, f"{source}-{self._run_name}") for name, kind, source in streams)
        self._outlets = {info.name(): pylsl.StreamOutlet(info) for info in infos}

    def _push(self, name: str, about: TrialResult | EarlyVerdict, texts: Iterable[str]) -> None:
        stamp = about.timestamp if self._start is None else self._start + about.onset
        for text in texts if name in self._outlets else ():
            self._outlets[name].push_sample([text], stamp or 0.0)
        if self._start is None:
            time.sleep(_YIELD_CPU)

    def trial(self, rows: Sequence[TrialResult]) -> None:
        self._push(LABELS_NAME, rows[0], (label_json(row, self._run_name) for row in rows))

    def early(self, verdict: EarlyVerdict) -> None:
        self._push(EARLY_NAME, verdict, [early_json(verdict, self._run_name)])

    def stage(self, row: StageRow) -> None:
        """Its timestamp is the moment of sending, by which a listener can tell how old it is."""
        self._outlets[STAGES_NAME].push_sample([to_json(row.cells | {"run": self._run_name})])

    def close(self) -> None:
        if any(outlet.have_consumers() for outlet in self._outlets.values()):
            time.sleep(_LINGER)
        self._outlets.clear()
