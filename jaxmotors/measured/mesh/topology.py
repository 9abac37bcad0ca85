"""Edges, pieces and areas of triangles."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from jaxmotors.numerics import Floats, Integers


def graph(count: int, first: Integers, second: Integers, weights: Floats) -> csr_array:
    """As SciPy's searches take it. Its older releases take only indices of 32 bits."""
    return csr_array((weights, (first.astype(np.int32), second.astype(np.int32))), (count, count))


def groups(count: int, first: Integers, second: Integers) -> Integers:
    """A label for each of `count` things, which is the same for any two that a chain of pairs joins."""
    return connected_components(graph(count, first, second, np.ones(len(first))), directed=False)[1]


def sums(labels: Integers, vectors: Floats) -> Floats:
    return np.column_stack([np.bincount(labels, column) for column in vectors.T])


def least_of_each(labels: Integers, values: Floats) -> Integers:
    """For each run of equal labels, the place of the first of its least values."""
    begins = np.flatnonzero(np.diff(labels, prepend=-1))
    least = np.repeat(np.minimum.reduceat(values, begins), np.diff(begins, append=len(labels)))
    return np.minimum.reduceat(np.where(values == least, np.arange(len(labels)), len(labels)), begins)


def edges_of(faces: Integers) -> Integers:
    return faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def areas_of(corners: Floats) -> Floats:
    return np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2


def numbered(pairs: Integers) -> tuple[Integers, Integers]:
    """The distinct pairs, with the lesser vertex first, and which of them each pair is."""
    keys, number = np.unique(pairs.min(1).astype(np.int64) << 32 | pairs.max(1), return_inverse=True)
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF]), number


def sharing(numbers: Integers) -> tuple[Integers, Integers]:
    """The two places of each number that comes exactly twice."""
    twice = np.flatnonzero(np.bincount(numbers)[numbers] == 2)
    twice = twice[np.argsort(numbers[twice], kind="stable")]
    return twice[::2], twice[1::2]


def normals_of(corners: Floats) -> Floats:
    """Unit normals; zero for a face with no area."""
    across = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return across / np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-300)


def pieces_of(faces: Integers) -> Integers:
    """A label from 0 up for each face, which is the same throughout a connected piece."""
    label = groups(int(faces.max()) + 1, *edges_of(faces).T)
    return np.unique(label[faces[:, 0]], return_inverse=True)[1]


def volumes_of(piece: Integers, corners: Floats) -> Floats:
    """Six times what each piece encloses about its own middle. The sign is that of its faces' turn."""
    middles = sums(piece, corners.mean(1)) / np.bincount(piece)[:, None]
    a, b, c = (corners - middles[piece, None]).transpose(1, 0, 2)
    return np.bincount(piece, (a * np.cross(b, c)).sum(1))


def open_edges(faces: Integers) -> Integers:
    """Those that only one face has."""
    distinct, number = numbered(edges_of(faces))
    return distinct[np.bincount(number) == 1]


def winding(corners: Floats, point: Floats) -> float:
    """How often a surface surrounds a point: near 1 inside it, even if it has openings, and near 0
    outside.
    """
    a, b, c = (corners - point).transpose(1, 0, 2)
    la, lb, lc = (np.linalg.norm(each, axis=1) for each in (a, b, c))
    below = la * lb * lc + (a * b).sum(1) * lc + (b * c).sum(1) * la + (c * a).sum(1) * lb
    return abs(float(np.arctan2((a * np.cross(b, c)).sum(1), below).sum())) / (2 * np.pi)


def scattered(corners: Floats, count: int) -> tuple[Floats, Integers]:
    """About so many points spread evenly over the faces, at least one on each, and the face of each point."""
    areas = areas_of(corners)
    face = np.repeat(np.arange(len(corners)), np.ceil(count * areas / (areas.sum() + 1e-300)).astype(int))
    # Steps of the plastic number's powers fill a square evenly, and folding it fills a triangle.
    shares = np.outer(np.arange(len(face)), [0.7548776662, 0.5698402910]) % 1
    shares = np.where(shares.sum(1, keepdims=True) > 1, 1 - shares, shares)
    first, second, third = corners[face].transpose(1, 0, 2)
    return first + shares[:, :1] * (second - first) + shares[:, 1:] * (third - first), face
