"""The work between two labels is spread over the chunks."""

from helpers import ONSETS, RATE, signal

from erpwatch.core import Monitor, Settings
from erpwatch.core.scoring.waves import WaveEstimator

NAMES = [f"E{n}" for n in range(24)]


def test_all_channels_renew_their_waves_after_one_trial_but_not_in_one_chunk(monkeypatch):
    fits, fit = [], WaveEstimator.fit
    monkeypatch.setattr(WaveEstimator, "fit", lambda *given: (fits.append(start), fit(*given)))
    monitor = Monitor(NAMES, RATE, Settings(channel=NAMES, component="P3:200:400", reject="off"))
    data, labelled = signal(24, ONSETS[:11], len(NAMES)), []
    for onset in ONSETS[:11]:
        monitor.add_marker("x", sample=onset)
    for start in range(0, len(data), 5):
        labelled += [(start, row) for row in monitor.add_samples(data[start : start + 5])]
    assert len(fits) == len(set(fits)) == len(NAMES)
    assert all(max(fits) < start and row.amplitude_uv for start, row in labelled[-len(NAMES) :])
