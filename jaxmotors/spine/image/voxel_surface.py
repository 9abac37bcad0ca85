"""A smooth mesh of one spine's voxels, which is open where they touch the dendrite."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_array

from jaxmotors.numerics import Flags, Floats, Integers
from jaxmotors.spine.mesh.topology import areas_of, edges_of, graph, pieces_of, sums

_PASSES, _SHRINK, _SWELL = 12, 0.6307, -0.6732
"""Taubin's pairs of steps, which damp a staircase and keep what is larger."""
_RESTORING_PASSES = 12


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


def surface_of(spine: Flags, dendrite: Flags) -> VoxelSurface:
    """There is a margin around the spine. The two are smoothed as one, so that the base is not rounded."""
    from skimage.measure import marching_cubes

    spine, is_bridged = _bridged(spine, dendrite)
    both = np.pad(spine | dendrite, 1)
    vertices, faces, _, _ = marching_cubes(both.astype(np.float32), 0.5 - 1e-3, allow_degenerate=True)
    vertices = np.round(2 * vertices.astype(float)) / 2 - 1

    # Each vertex lies between a voxel inside and one outside.
    around = (np.clip(end(vertices).astype(int), 0, np.array(spine.shape) - 1) for end in (np.floor, np.ceil))
    is_own = np.any([spine[tuple(voxel.T)] for voxel in around], 0)
    smooth, faces = _smoothed(vertices, faces), faces[is_own[faces].sum(1) >= 2]

    piece, corners = pieces_of(faces), smooth[faces]
    areas, middles = np.bincount(piece, areas_of(corners)), sums(piece, corners.mean(1))
    a, b, c = (corners - (middles / np.bincount(piece)[:, None])[piece, None]).transpose(1, 0, 2)
    volumes = np.bincount(piece, (a * np.cross(b, c)).sum(1))
    main = areas.argmax()
    is_cavity = volumes * volumes[main] < 0
    used, kept = np.unique(faces[piece == main], return_inverse=True)
    inner = areas[is_cavity].sum() / areas.sum()
    return VoxelSurface(
        smooth[used], kept.reshape(-1, 3), is_bridged, 1 - areas[main] / areas.sum() - inner, inner
    )


def _bridged(spine: Flags, dendrite: Flags) -> tuple[Flags, bool]:
    """With a voxel or two added wherever two parts touch only diagonally, and whether a large part did."""
    part, count = ndimage.label(spine | dendrite)
    if count == 1:
        return spine, False
    spine, sizes, is_large = spine.copy(), np.bincount(part.ravel()), False
    voxels = np.argwhere(spine)
    own = part[tuple(voxels.T)]
    for step in itertools.product((-1, 0, 1), repeat=3):
        other = part[tuple((voxels + step).T)]
        meets = (other > 0) & (other != own)
        for partial in np.tril(np.ones((2, 3), int)) * step:
            spine[tuple((voxels[meets] + partial).T)] = True
        is_large |= bool((np.minimum(sizes[own[meets]], sizes[other[meets]]) > 0.1 * len(voxels)).any())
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
