"""A small picture of a mesh. Hundreds of them can be kept, where the meshes themselves could not."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmotors.measured.mesh.topology import areas_of, normals_of, scattered
from jaxmotors.numerics import Floats, Integers

_PIXELS = 160
_LIGHT = np.array([-0.3, 0.4, 0.866])


class Sketch(NamedTuple):
    """In nm from the base, which is at the left.

    Attributes:
        greys: the pixels, from the bottom row up. They cover the `extent`: left, right, bottom and top.
        line: the centre line's x and y at each z of the profile.
    """

    greys: NDArray[np.uint8]
    extent: tuple[float, float, float, float]
    line: Floats


def view_of(line: Floats) -> Floats:
    """The axes of the view in which a centre line runs to the right and bends most, as columns."""
    line = line - line[0]
    along = line[-1] / np.linalg.norm(line[-1])
    sideways = np.linalg.svd(along[None])[2][1:]
    up = np.linalg.svd(line @ sideways.T, full_matrices=False)[2][0] @ sideways
    return np.array([along, up, np.cross(along, up)]).T


def greys_of(corners: Floats) -> Floats:
    """How bright each face is, from 0 to 1."""
    return 0.5 + 0.42 * np.minimum(np.abs(normals_of(corners) @ _LIGHT), 1)


def sketch_of(vertices: Floats, faces: Integers, line: Floats) -> Sketch:
    """Points are scattered over the surface, and each pixel shows its nearest."""
    view = view_of(line)
    corners = ((vertices - line[0]) @ view)[faces]
    low, high = corners.min((0, 1))[:2], corners.max((0, 1))[:2]
    width = 1.1 * (high - low).max()
    low, pixel = (low + high - width) / 2, width / _PIXELS
    points, face = scattered(corners, min(int(6 * areas_of(corners).sum() / pixel**2), 600_000))
    column, row = ((points[:, :2] - low) / pixel).astype(int).T
    nearest = np.full((_PIXELS, _PIXELS), -np.inf)
    np.maximum.at(nearest, (row, column), points[:, 2])
    seen = points[:, 2] == nearest[row, column]
    greys = np.full((_PIXELS, _PIXELS), 255, np.uint8)
    greys[row[seen], column[seen]] = 255 * greys_of(corners)[face[seen]]
    return Sketch(greys, (low[0], low[0] + width, low[1], low[1] + width), ((line - line[0]) @ view)[:, :2])
