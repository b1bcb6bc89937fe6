"""Single-trial amplitudes are the size of the wave, whatever its width."""

import detection
import numpy as np
import pytest
from helpers import passes, pink, with_waves

from erpwatch.core import measure_waves

ONSETS = np.arange(2, 92, 1.5)


def amplitudes(one_pass, name):
    return np.array(
        [row.amplitude_uv for row in one_pass.rows if row.component == name and row.amplitude_uv is not None]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise_uv", "waves"),
    [
        (1, {"P1:35:75": (3, 0.055, 0.01), "N1:75:135": (-8, 0.1, 0.017), "P2:140:240": (7, 0.18, 0.028)}),
        (0.1, {"N170:100:240": (-10, 0.17, 0.015)}),
        (8, {"N170:100:240": (-10, 0.17, 0.015)}),
    ],
)
def test_narrow_waves_keep_their_sign_and_size(noise_uv, waves):
    """The noise is used with both signs, so that what is left of it in the mean, about 1.5 µV of 8, cancels."""
    runs = []
    for sign in (1, -1) if noise_uv > 1 else (1,):
        data = sign * pink(95, sd=noise_uv, rate_hz=250)
        for wave in waves.values():
            data = with_waves(data, ONSETS, *wave, rate_hz=250)
        runs.append(passes(data, ONSETS, rate_hz=250, component=list(waves), wavelet=True))
    for same_pass in zip(*runs, strict=True):
        for component, (uv, _, _) in waves.items():
            means = [amplitudes(each, component.partition(":")[0]).mean() for each in same_pass]
            assert np.mean(means) == pytest.approx(uv, rel=0.25)


def test_real_noise_does_not_inflate_the_amplitudes(data):
    final = detection.both_passes(detection.load(data, "eeglab"), channel="Oz", component="P3:350:550", wavelet=True)[1]
    peak_uv, values = final.summary.conditions["target"].components[0].peak_uv, amplitudes(final, "P3")
    assert values.mean() == pytest.approx(peak_uv, rel=0.2)
    assert values.std() < 25


def test_the_mean_trial_gives_back_the_means_peak_and_a_window_without_one_gives_nothing():
    times_ms = np.arange(-200.0, 800, 4)
    wave = 9 * np.exp(-0.5 * ((times_ms - 300) / 60) ** 2) + 4 * np.exp(-0.5 * ((times_ms - 390) / 15) ** 2)
    wave[times_ms > 600] = 0
    measures = measure_waves(np.array([wave, wave]), times_ms, [(200, 450), (650, 750)])
    assert measures[0, 0, 0] == pytest.approx(wave.max())
    assert np.isnan(measures[:, 1]).all()
