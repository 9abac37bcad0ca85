"""The shape that a table's sizes stand for: a cylindrical neck, and a round head that ends at the tip."""

import math

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.numerics import Floats

_POINTS_ON_THE_HEAD = 24
"""On each side of its widest section."""


def neck_and_head(
    length: float, neck: float, head: float, neck_length: float | None, to_centre: bool = False
) -> tuple[Floats, Floats, float]:
    """z, the radius and the z of the head's centre, from the two radii. All are in nm.

    The `length` ends at the tip, unless it is `to_centre`. The head is a sphere. It is stretched along the
    axis to meet the neck at `neck_length`, or flattened if the spine is too short to hold it.
    """
    # The head meets the neck at this angle from its widest section.
    meeting = math.acos(min(neck / head, 1.0))
    if to_centre:
        near = far = min(head, length)
        if neck_length is not None and neck_length < length and meeting > 0:
            near = (length - neck_length) / math.sin(meeting)
        length += far
    elif neck_length is None:
        near = far = min(head, length / 2)
    elif neck_length >= length:
        raise InputError(
            f"the neck is {neck_length:g} nm long, which leaves no head in a length of {length:g} nm"
        )
    else:
        near = far = (length - neck_length) / (1 + math.sin(meeting))
    below = np.linspace(-meeting, 0, _POINTS_ON_THE_HEAD, endpoint=False) if neck < head else np.empty(0)
    angles = np.append(below, np.linspace(0, np.pi / 2, _POINTS_ON_THE_HEAD + 1))
    z, radius = length - far + np.where(angles < 0, near, far) * np.sin(angles), head * np.cos(angles)
    radius[0] = min(neck, head)  # without the cosine's rounding
    beyond_the_base = z > 1e-9 * length
    z, first = np.unique(np.append(0.0, z[beyond_the_base]), return_index=True)
    return z, np.append(neck, radius[beyond_the_base])[first], length - far
