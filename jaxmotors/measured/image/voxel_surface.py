"""A smooth mesh of one spine's voxels, which is open where they touch the dendrite."""

import itertools
import threading
import warnings
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_array

from jaxmotors.measured.mesh.topology import areas_of, edges_of, graph, pieces_of, sums, volumes_of
from jaxmotors.numerics import Flags, Floats, Integers

_PASSES, _SHRINK, _SWELL = 12, 0.6307, -0.6732
"""Taubin's pairs of steps, which damp a staircase and keep what is larger."""
_RESTORING_PASSES = 12
_FILTERING = threading.Lock()


class VoxelSurface(NamedTuple):
    """The vertices are in voxels.

    Attributes:
        is_bridged: whether it hung together only by the edges or the corners of voxels.
        dropped, inner: the shares of the area that were left out, beside it and within it.
    """

    vertices: Floats
    faces: Integers
    is_bridged: bool
    dropped: float
    inner: float
    block: Integers


def surface_of(spine: Flags, dendrite: Flags, block: Integers) -> VoxelSurface:
    """There is a margin around the spine. The two are smoothed as one, so that the base is not rounded.

    The mesh has a vertex for each `block` of voxels.
    """
    from skimage.measure import marching_cubes

    spine, is_bridged = _bridged(spine, dendrite) if block.max() == 1 else (spine, False)
    own, other = (np.pad(_shares(each, block), 1) for each in (spine, dendrite))
    # They are NumPy's, of scikit-image. Two threads at once would leave the filter in place.
    with _FILTERING, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        vertices, faces, _, _ = marching_cubes(own + other, 0.5 - 1e-3, allow_degenerate=True)

    # Each vertex lies between a block inside and one outside.
    around = (tuple(end(vertices).astype(int).T) for end in (np.floor, np.ceil))
    is_own = sum(own[place] - other[place] for place in around) > 0
    smooth = (_smoothed(vertices.astype(float), faces) - 1) * block + (block - 1) / 2
    faces = faces[np.asarray(is_own)[faces].sum(1) >= 2]

    piece, corners = pieces_of(faces), smooth[faces]
    areas, volumes = np.bincount(piece, areas_of(corners)), volumes_of(piece, corners)
    main = areas.argmax()
    is_cavity = volumes * volumes[main] < 0
    used, kept = np.unique(faces[piece == main], return_inverse=True)
    inner = areas[is_cavity].sum() / areas.sum()
    return VoxelSurface(
        smooth[used], kept.reshape(-1, 3), is_bridged, 1 - areas[main] / areas.sum() - inner, inner, block
    )


def _shares(voxels: Flags, block: Integers) -> Floats:
    """Of each block, how much is filled."""
    padded = np.pad(voxels, [(0, extra) for extra in -np.array(voxels.shape) % block])
    starts = itertools.product(*map(range, block))
    parts = (padded[tuple(map(slice, start, padded.shape, block))] for start in starts)
    return np.asarray(sum(part.view(np.uint8) for part in parts), np.float32) / np.float32(block.prod())


def _bridged(spine: Flags, dendrite: Flags) -> tuple[Flags, bool]:
    """With a voxel or two added wherever two parts touch only diagonally, and whether a large part did."""
    part, count = ndimage.label(spine | dendrite)
    if count == 1:
        return spine, False
    spine, sizes, is_large = spine.copy(), np.bincount(part[part > 0]), False
    is_deep = np.all([np.roll(spine, shift, axis) for shift in (1, -1) for axis in range(3)], 0)
    voxels = np.argwhere(spine & ~is_deep)
    own, total = part[tuple(voxels.T)], np.count_nonzero(spine)
    for step in itertools.product((-1, 0, 1), repeat=3):
        other = part[tuple((voxels + step).T)]
        meets = (other > 0) & (other != own)
        for partial in np.tril(np.ones((2, 3), int)) * step:
            spine[tuple((voxels[meets] + partial).T)] = True
        is_large |= bool((np.minimum(sizes[own[meets]], sizes[other[meets]]) > 0.1 * total).any())
    return spine & ~dendrite, is_large


def _smoothed(vertices: Floats, faces: Integers) -> Floats:
    """No vertex moves by more than half a voxel along any axis, and each part keeps its volume."""
    first, second = edges_of(faces).T
    neighbours = graph(len(vertices), first, second, np.ones(len(first)))
    mean: csr_array = graph(len(vertices), first, second, 1 / np.maximum(neighbours.sum(1), 1)[first])
    smooth = vertices
    for factor in (_SHRINK, _SWELL) * _PASSES:
        smooth = smooth + factor * (mean @ smooth - smooth)

    corners = smooth[faces]
    across = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals = mean @ sums(faces.ravel(), np.repeat(across, 3, 0))
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    lost = ((vertices - smooth) * normals).sum(1)
    for _ in range(_RESTORING_PASSES):
        lost = mean @ lost
    return np.clip(smooth + lost[:, None] * normals, vertices - 0.5, vertices + 0.5)
