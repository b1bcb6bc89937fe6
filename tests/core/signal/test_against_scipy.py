"""The few lines that stand in for scipy.signal and scipy.stats, which are slow to import, give what those give."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import AWAKE
from scipy import signal, stats

from erpwatch.core.methods.matched import butterworth_response
from erpwatch.core.methods.significance import welch_p
from erpwatch.core.methods.spectra import hann
from erpwatch.core.signal.filters import Highpass, windowed_sinc
from erpwatch.core.signal.peaks import local_maxima, prominence, spaced

STEPS = np.random.default_rng(0).normal(0, 20, (3, 10_000))
CURVES = {"smooth": STEPS[0, :500].cumsum(), "with flat peaks": np.round(STEPS[1, :500] / 20)}


@pytest.mark.parametrize("cutoff_hz", [1e-14, 0.01, 1, 25, 49])
def test_the_highpass_is_a_first_order_butterworth(cutoff_hz):
    expected = signal.lfilter(*signal.butter(1, cutoff_hz, "highpass", fs=100), STEPS.cumsum(axis=1))
    np.testing.assert_allclose(Highpass(cutoff_hz, 100, 3).push(STEPS.copy()), expected, atol=1e-8)


@pytest.mark.parametrize("cutoff_hz", [0.1, 25])
def test_chunks_change_no_bit_of_the_highpass(cutoff_hz):
    highpass = Highpass(cutoff_hz, 100, 3)
    in_chunks = [highpass.push(chunk.copy()) for chunk in np.split(STEPS, [1, 2, 39, 4096, 4097, 9000], axis=1)]
    np.testing.assert_array_equal(np.hstack(in_chunks), Highpass(cutoff_hz, 100, 3).push(STEPS.copy()))


def test_the_taps_are_those_of_firwin():
    np.testing.assert_allclose(windowed_sinc(100, 0, 0.03), signal.firwin(201, 30, fs=1000), atol=1e-15)
    band = signal.firwin(75, [8, 13], pass_zero=False, fs=100)
    np.testing.assert_allclose(windowed_sinc(37, 0.08, 0.13), band, atol=1e-15)


@pytest.mark.parametrize(("cutoff", "length"), [(0.016, 200), (0.44, 7), (0.00032, 10_000)])
def test_the_impulse_response_is_a_fourth_order_butterworths(cutoff, length):
    expected = signal.sosfilt(signal.butter(4, cutoff, fs=1, output="sos"), signal.unit_impulse(length))
    np.testing.assert_allclose(butterworth_response(cutoff, length), expected, atol=1e-12)


@pytest.mark.parametrize("length", [2, 125, 1000])
def test_the_hann_window_is_periodic(length):
    np.testing.assert_allclose(hann(length), signal.get_window("hann", length), atol=1e-7)


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
@pytest.mark.parametrize("reach", [None, 7])
def test_peaks_and_their_prominences_are_those_of_find_peaks(curve, reach):
    peaks, about = signal.find_peaks(curve, prominence=0, wlen=reach and 2 * reach)
    assert local_maxima(curve).tolist() == peaks.tolist()
    expected = zip(about["prominences"], about["left_bases"], about["right_bases"], strict=True)
    assert [prominence(curve, peak, reach) for peak in peaks] == list(expected)


def test_of_close_peaks_the_highest_is_kept():
    curve = CURVES["smooth"]
    assert spaced(curve, local_maxima(curve), 20) == signal.find_peaks(curve, distance=20)[0].tolist()


def test_welchs_p_is_that_of_ttest_ind():
    larger, smaller = STEPS[0, :30] + 10, STEPS[1, :7] / 2
    expected = stats.ttest_ind(larger, smaller, equal_var=False, alternative="greater").pvalue
    assert welch_p(larger, smaller) == pytest.approx(expected, rel=1e-9)


def test_a_usual_replay_imports_neither_scipys_filters_nor_its_statistics(tmp_path):
    program = "import sys; from erpwatch.cli.app import run_words; print(run_words(sys.argv[1:]), *sys.modules)"
    words = ["replay", AWAKE, "--component", "P3:250:450", "--no-final", "--out", tmp_path]
    done = subprocess.run([sys.executable, "-P", "-c", program, *words], capture_output=True, check=True)
    status, *modules = done.stdout.splitlines()[-1].decode().split()
    assert status == "0"
    assert not {"scipy.signal", "scipy.stats"} & set(modules)
