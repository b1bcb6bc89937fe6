"""A new detector is one class and one line."""

import numpy as np
import pytest
from helpers import ONSETS, raw_of, signal

from erpwatch.core import Settings
from erpwatch.core.scoring.detector import Detection, Detector
from erpwatch.core.settings import DETECTORS
from erpwatch.offline import replay


class Tall(Detector):
    """Efficient if the trial's tallest point on any other channel is over half of the other trials' mean one."""

    def __init__(self, context):
        super().__init__(context)
        self.heights = []

    @classmethod
    def feature(cls, context):
        return lambda read: read(0, context.times.after)[1:].max()

    def learn(self, trial):
        self.heights.append(trial.features["tall"])

    def score(self, trial, against, left_out=0):
        height = trial.features["tall"]
        usual = (sum(self.heights) - left_out * height) / (len(self.heights) - left_out)
        return Detection(label="efficient" if height > usual / 2 else "residual", evidence=len(self.heights) - left_out)

    def score_left_out(self, trial, against):
        return self.score(trial, against, left_out=1)


@pytest.mark.slow
def test_a_toy_detector_labels_live_and_in_hindsight(monkeypatch, tmp_path):
    monkeypatch.setitem(DETECTORS, "tall", f"{__name__}:Tall")
    responding = np.arange(len(ONSETS)) % 3 > 0
    data = signal(64) / 5 + np.outer(signal(64, ONSETS[responding])[:, 0] - signal(64)[:, 0], [0, 1])
    raw = raw_of(data, ["Cz", "Pz"], [(onset, "x") for onset in ONSETS])
    result = replay(raw, detector="tall", component="P3:200:400", reject="off", out=tmp_path)
    truth = list(np.where(responding, "efficient", "residual"))
    assert list(result.trials["label"]) == ["warmup"] * 10 + truth[10:]
    assert list(result.final["label"]) == truth
    assert list(result.trials["evidence"][10:]) == list(range(10, 30))
    assert set(result.final["evidence"]) == {29}
    assert result.final["s"].notna().all()
    assert result.summary["detector"] == "tall"


def test_an_unknown_detector_is_refused_with_the_choices():
    with pytest.raises(ValueError, match="'shape' or 'matched' or 'adaptive', not tall"):
        Settings(detector="tall")
