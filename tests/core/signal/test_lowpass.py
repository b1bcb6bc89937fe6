"""The low-pass of each epoch, against scipy's convolution of each unbroken span."""

import numpy as np
import pytest
from scipy import signal

from erpwatch.core import Settings
from erpwatch.core.context import RunContext
from erpwatch.core.epochs.intake import Intake
from erpwatch.core.inputs import Channel, Samples, SourceInfo
from erpwatch.core.signal.continuous import Place

RATE, MARGIN, GAP = 100, 10, 777
DATA = np.random.default_rng(0).normal(0, 20, (2000, 3))
STAMPS = np.arange(len(DATA)) / RATE + 5 * (np.arange(len(DATA)) >= GAP)


def taken_in(chunk):
    source = SourceInfo(tuple(Channel(name, unit="uV") for name in ("Cz", "Pz", "Fz")), RATE)
    intake = Intake(RunContext(source, Settings(highpass_hz=0, timestamps="centred")))
    for start in range(0, len(DATA), chunk):
        for piece in intake.pieces(Samples(DATA, STAMPS).part(slice(start, start + chunk))):
            intake.push(piece)
    return intake.signal


def convolved(span):
    taps = signal.firwin(2 * MARGIN + 1, 30, fs=RATE)
    return signal.convolve(np.pad(span.T, ((0, 0), (MARGIN, MARGIN)), "edge"), taps[None], "valid")


@pytest.mark.parametrize("n_available", [GAP + 5, 1500, len(DATA)])
def test_it_filters_neither_across_a_gap_nor_past_the_available_samples(n_available):
    expected = np.hstack([convolved(DATA[:GAP]), convolved(DATA[GAP:n_available])])
    for start, stop in ((0, GAP), (GAP, n_available)):
        (filtered,) = taken_in(2000).lowpassed(slice(None), [Place(start, n_available)], 0, stop - start)
        np.testing.assert_allclose(filtered, expected[:, start:stop], atol=1e-11)


@pytest.mark.parametrize("chunk", [1, 37])
@pytest.mark.parametrize("picks", [slice(0, 1), slice(None)])
def test_not_even_its_rounding_depends_on_the_chunks_or_on_the_stack(chunk, picks):
    places = [Place(sample, 1500) for sample in range(900, 1400, 40)]
    singly = taken_in(chunk)
    one_by_one = np.concatenate([singly.lowpassed(picks, [place], -50, 81) for place in places])
    np.testing.assert_array_equal(one_by_one, taken_in(2000).lowpassed(picks, places, -50, 81))
