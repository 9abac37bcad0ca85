"""A centre line never doubles back. A tube can hardly turn by a right angle within one and a half radii."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from jaxmotors.numerics import Flags, Floats, Integers

_SHORTEST_TURN = 1.5
"""In local radii."""
_LEAST_COSINE = 0.25
_MOST_ROUNDS = 60


def arc_of(curve: Floats) -> Floats:
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(curve, axis=0), axis=1)))


def points_at(places: Floats | Integers, known: Floats | Integers, points: Floats) -> Floats:
    """On the straight lines between the `points`, which lie at the `known` places."""
    return np.column_stack([np.interp(places, known, axis) for axis in points.T])


def evened(curve: Floats, values: Floats, count: int) -> tuple[Floats, Floats]:
    """So many points at even distances, with the values there."""
    arc = arc_of(curve)
    even = np.linspace(0, arc[-1], count)
    return points_at(even, arc, curve), np.interp(even, arc, values)


def turns_back(curve: Floats, radii: Floats) -> Flags:
    """For each point, whether a step from it is at nearly a right angle, or more, to one nearby."""
    steps, arc = np.diff(curve, axis=0), arc_of(curve)[:-1]
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)
    reach = _SHORTEST_TURN * np.minimum(radii[:-1, None], radii[:-1])
    is_near = (np.abs(arc[:, None] - arc) <= reach) | (np.abs(np.subtract(*np.indices(reach.shape))) == 1)
    return np.append((is_near & (steps @ steps.T < _LEAST_COSINE)).any(1), False)


def straightened(curve: Floats, radii: Floats) -> Floats:
    """Smoothed wherever it turns back, until it no longer does. Its ends stay. At worst it is straight."""
    count = len(curve)
    for _ in range(_MOST_ROUNDS):
        if not (is_sharp := turns_back(curve, radii)).any():
            return curve
        step = arc_of(curve)[-1] / count
        width = float(np.clip(0.3 * np.median(radii[is_sharp]) / step, 1, count / 4))
        sharpness = evened(curve, is_sharp.astype(float), count)[1] > 0
        curve, radii = evened(curve, radii, count)
        weight = gaussian_filter1d(maximum_filter1d(sharpness.astype(float), int(2 * width) + 1), width)
        mirrored = np.pad(curve, [(count - 1, count - 1), (0, 0)], "reflect", reflect_type="odd")
        smooth = gaussian_filter1d(mirrored, width, axis=0)[count - 1 : 2 * count - 1]
        curve = curve + weight[:, None] * (smooth - curve)
    return np.linspace(curve[0], curve[-1], count)
