"""The voltage image that the window and the report both draw."""

import numpy as np
import pytest

from erpwatch.run.display.scalp import IMAGE_EDGE, scalp_positions, voltage_image

CAP = ("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8", "P3", "Pz", "P4", "O1", "O2")
POSITIONS = scalp_positions(CAP)


def at(image, name):
    """The nose is at the top, and the left ear on the left."""
    x, y = np.divide(POSITIONS[name], IMAGE_EDGE)
    return image[round((1 - y) / 2 * (len(image) - 1)), round((1 + x) / 2 * (len(image) - 1))]


def test_the_image_has_each_electrodes_value_at_its_place():
    values = dict.fromkeys(CAP, 0.0) | {"F3": 10.0, "P4": -5.0}
    image = voltage_image(values, POSITIONS)
    assert {name: at(image, name) for name in CAP} == pytest.approx(values, abs=0.6)
    assert np.isnan(image[0, 0])


def test_nothing_is_guessed_far_from_the_electrodes_or_between_a_few():
    assert np.isnan(at(voltage_image(dict.fromkeys(CAP[:12], 1.0), POSITIONS), "O1"))
    assert voltage_image(dict.fromkeys(CAP[:7], 1.0), POSITIONS) is None
    assert voltage_image({}, POSITIONS) is None
    midline = scalp_positions(["Fpz", "AFz", "Fz", "FCz", "Cz", "CPz", "Pz", "POz", "Oz"])
    assert voltage_image(dict.fromkeys(midline, 1.0), midline) is None
