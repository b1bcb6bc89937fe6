"""Maps of the head: where the electrodes lie, which of them are drawn, and the voltage between them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from ...core.arrays import Array
from ...core.signal.channel_types import site_of
from ...core.signal.health import GOOD, HUM

IMAGE_EDGE = 1.1  # a voltage image reaches this many head radii from the vertex, along each axis
_IMAGE_PIXELS = 88  # its width and height
_FEWEST_INTERPOLATED = 8  # electrodes; between fewer, a voltage would be a guess
_REACH = 0.35  # in head radii; farther than this from any electrode, an image stays blank


@lru_cache(maxsize=1)
def standard_montage() -> Any:
    """Return MNE's standard 10–5 montage, whose name differs between versions of MNE."""
    from mne.channels import get_builtin_montages, make_standard_montage

    name = next(name for name in ("colin27_1005", "standard_1005") if name in get_builtin_montages())
    return make_standard_montage(name)


@lru_cache(maxsize=1)
def _standard_positions() -> dict[str, tuple[float, float]]:
    """Project the 10–5 sites onto a plane, as seen from above. The keys are the sites' names in lower case."""
    sites = standard_montage().get_positions()["ch_pos"]
    centre = (sites["Fpz"] + sites["Oz"] + sites["T7"] + sites["T8"]) / 4
    axes = [sites["T8"] - sites["T7"], sites["Fpz"] - sites["Oz"], 2 * (sites["Cz"] - centre)]
    to_sphere = np.linalg.inv(np.array(axes).T / 2)
    flat = {}
    for site, position in sites.items():
        x, y, z = to_sphere @ (position - centre)
        radius = 0.8 * math.atan2(math.hypot(x, y), z) / (math.pi / 2)  # the ring through Fpz and Oz lies at 0.8
        angle = math.atan2(y, x)
        flat[site.casefold()] = radius * math.cos(angle), radius * math.sin(angle)
    return flat


def scalp_positions(channels: Iterable[str]) -> dict[str, tuple[float, float]]:
    """Return (x, y) for each channel that has a 10–5 name: x points right, y to the nose, and the head has radius 1.

    The result is empty unless most channels have such a name. Otherwise the matches are likely to be accidents:
    BioSemi's A1, A2 and C3 are not the ears and the motor cortex.
    """
    known, names = _standard_positions(), list(channels)
    found = {name: known[site_of(name).casefold()] for name in names if site_of(name).casefold() in known}
    return found if 2 * len(found) > len(names) else {}


def head_outline() -> tuple[Array, Array]:
    """Return the x and y coordinates of a head seen from above: a circle of radius 1 with a nose."""
    angles = np.linspace(0, 2 * np.pi, 121)
    radius = 1 + np.maximum(0, 0.12 - np.abs(angles - np.pi / 2))
    return radius * np.cos(angles), radius * np.sin(angles)


def places(channels: Sequence[str]) -> tuple[dict[str, tuple[float, float]], bool]:
    """Return a position (x, y) for every channel, and whether the positions are those on a head.

    On a head, channels without a 10–5 name go in rows below it. If the names give no positions, the channels fill a
    square from −1 to 1, in their order.
    """
    if head := scalp_positions(channels):
        others = [name for name in channels if name not in head]
        return head | {name: ((i % 8 - 3.5) / 4, -1.15 - i // 8 / 4) for i, name in enumerate(others)}, True
    side = math.ceil(math.sqrt(len(channels)))
    return {
        name: ((2 * (i % side) + 1) / side - 1, 1 - (2 * (i // side) + 1) / side) for i, name in enumerate(channels)
    }, False


def is_drawn(health: Mapping[str, str], name: str) -> bool:
    """Whether a channel's results are shown. Those of one with hum are, since the low-pass has removed that."""
    return health.get(name, GOOD) in (GOOD, HUM)


@lru_cache(maxsize=4)
def _spline_weights(positions: tuple[tuple[float, float], ...]) -> Array | None:
    """Return each electrode's weight at each pixel of a `voltage_image`: (rows, columns, electrodes)."""
    points = np.array(positions)
    if len(points) < _FEWEST_INTERPOLATED or np.linalg.matrix_rank(points - points[0], 0.05) < 2:
        return None
    axis = np.linspace(-IMAGE_EDGE, IMAGE_EDGE, _IMAGE_PIXELS)
    pixels = np.stack(np.meshgrid(axis, -axis), axis=-1).reshape(-1, 2)
    weights = scipy.interpolate.RBFInterpolator(points, np.eye(len(points)), smoothing=1e-6)(pixels)
    radius = max(1.0, np.hypot(*points.T).max())
    to_nearest = scipy.spatial.distance.cdist(pixels, points).min(axis=1)
    weights[(to_nearest > _REACH) | (np.hypot(*pixels.T) > radius)] = np.nan
    return weights.reshape(_IMAGE_PIXELS, _IMAGE_PIXELS, -1)


def voltage_image(values: Mapping[str, float], positions: Mapping[str, tuple[float, float]]) -> Array | None:
    """Interpolate the values of the channels that have `positions`, by a thin-plate spline.

    The image's first row is at the nose, and it is NaN off the head or far from any electrode. There is none if the
    electrodes are too few, or lie on one line.
    """
    names = [name for name in positions if name in values]
    weights = _spline_weights(tuple(positions[name] for name in names))
    return None if weights is None else weights @ np.array([values[name] for name in names])
