"""A mesh as it comes, made into one closed surface whose faces point outward."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from jaxmotors.errors import InputError
from jaxmotors.numerics import Floats, Integers


class Rim(NamedTuple):
    """An opening: its vertices, the vertex at the centre of its cap, its length, and the cap's area as a
    vector.
    """

    vertices: Integers
    centre: int
    length: float
    area: Floats


class Contour(NamedTuple):
    """The closed loops in which a function on the surface has one value.

    Attributes:
        starts, ends: of each straight piece. Seen from the side of greater values, a loop runs anticlockwise.
        loop, face: to which each piece belongs.
    """

    starts: Floats
    ends: Floats
    loop: Integers
    face: Integers


class Surface:
    """Duplicate vertices are merged, stray fragments dropped, faces turned outward and rims capped.

    Attributes:
        origin: the point of the file's coordinates that is 0 in `vertices`.
        dropped: the share of the area that was in fragments.
        own_faces: how many of the `faces` came from the file. The caps follow them.
        rims: the longest first.
    """

    def __init__(self, vertices: Floats, faces: Integers) -> None:
        vertices, faces = _merged(vertices, faces)
        piece, areas = groups(len(vertices), *_edges(faces).T)[faces[:, 0]], _areas(vertices[faces])
        if not areas.sum() > 0:
            raise InputError("has no face with any area; export the mesh again")
        kept = piece == np.bincount(piece, areas).argmax()
        used, faces = np.unique(faces[kept], return_inverse=True)
        self.origin, self.dropped = vertices[used].mean(0), float(areas[~kept].sum() / areas.sum())
        self.vertices, self.faces = vertices[used] - self.origin, _consistent(faces.reshape(-1, 3))
        self.own_faces, self.rims = len(self.faces), self._cap_rims()
        corners = self.vertices[self.faces]
        volume = float((corners[:, 0] * np.cross(corners[:, 1], corners[:, 2])).sum() / 6)
        self.faces, self.volume = self.faces[:, :: 1 if volume > 0 else -1], abs(volume)
        self.areas = _areas(corners)
        self.size = float(2 * np.linalg.norm(self.vertices, axis=1).max())
        if not self.volume > 1e-6 * self.areas.sum() ** 1.5:
            raise InputError("encloses no volume; give the surface of a spine")
        self._edge_of = _numbered(_edges(self.faces))[1].reshape(-1, 3)
        self._paths = self._short_paths()

    def distances(self, sources: Integers) -> tuple[Floats, Integers]:
        """The geodesic distance of each vertex from the nearest source, and the vertex before it on the
        way.
        """
        return dijkstra(self._paths, False, sources, return_predecessors=True, min_only=True)[:2]

    def nearest(self, point: Floats) -> int:
        return int(np.linalg.norm(self.vertices - point, axis=1).argmin())

    def contour(self, values: Floats, level: float) -> Contour:
        above = (values > level)[self.faces]
        face = np.flatnonzero((above[:, 0] != above[:, 1]) | (above[:, 1] != above[:, 2]))
        change = np.diff(above[face][:, [0, 1, 2, 0]].astype(int))
        points, edges = [], []
        for side in change.argmin(1), change.argmax(1):
            first, second = self.faces[face, side], self.faces[face, (side + 1) % 3]
            share = (level - values[first]) / (values[second] - values[first])
            points.append(
                self.vertices[first] + share[:, None] * (self.vertices[second] - self.vertices[first])
            )
            edges.append(self._edge_of[face, side])
        crossed, ends = np.unique(np.concatenate(edges), return_inverse=True)
        loop = groups(len(crossed), *ends.reshape(2, -1))[ends[: len(face)]] if len(face) else face
        return Contour(points[0], points[1], loop, face)

    @np.errstate(divide="ignore", invalid="ignore")
    def reach(self, point: Floats, direction: Floats) -> float:
        """How far a ray from a point goes before it leaves the surface; 0 if it never does."""
        first, second, third = (self.vertices[self.faces] - point).transpose(1, 0, 2)
        sides = [np.cross(a, b) @ direction for a, b in ((first, second), (second, third), (third, first))]
        distance = (first * np.cross(second, third)).sum(1) / sum(sides)
        hits = distance[(np.min(sides, 0) >= -1e-9 * self.areas) & (distance > 0) & np.isfinite(distance)]
        return float(hits.min()) if hits.size else 0.0

    def _cap_rims(self) -> list[Rim]:
        """Close each opening with a fan of triangles about its centroid."""
        edges = _edges(self.faces)
        distinct, number = _numbered(edges)
        unmatched = np.bincount(number, np.sign(edges[:, 1] - edges[:, 0]))
        edges = np.concatenate(
            [distinct[unmatched < 0], distinct[unmatched > 0][:, ::-1]]
        )  # as the cap runs them
        if not len(edges):
            return []
        rim = np.unique(groups(len(self.vertices), *edges.T)[edges[:, 0]], return_inverse=True)[1]
        starts, ends = self.vertices[edges.T]
        lengths = np.linalg.norm(ends - starts, axis=1)
        length, area = np.bincount(rim, lengths), sums(rim, np.cross(starts, ends) / 2)
        centres, first = (
            sums(rim, lengths[:, None] * (starts + ends) / 2) / length[:, None],
            len(self.vertices),
        )
        self.vertices = np.concatenate([self.vertices, centres])
        self.faces = np.concatenate([self.faces, np.column_stack([edges, first + rim])])
        members = np.split(edges[np.argsort(rim), 0], np.cumsum(np.bincount(rim))[:-1])
        return [Rim(members[i], first + i, length[i], area[i]) for i in np.argsort(-length).tolist()]

    def _short_paths(self) -> object:
        """The edges, and the diagonal of each two faces that share one.

        Along edges alone, distances zigzag.
        """
        first, second = _sharing(self._edge_of.ravel())
        opposite = self.faces[:, [2, 0, 1]].ravel()
        edges = _edges(self.faces)
        (a, b), c, d = (
            self.vertices[edges[first].T],
            self.vertices[opposite[first]],
            self.vertices[opposite[second]],
        )
        unfolded = np.linalg.norm((a + b) / 2 - np.array([c, d]), axis=2).sum(0)
        pairs = np.concatenate([edges, np.column_stack([opposite[first], opposite[second]])])
        lengths = np.append(np.linalg.norm(np.subtract(*self.vertices[edges.T]), axis=1), unfolded)
        distinct, number = _numbered(pairs)
        least = np.full(len(distinct), np.inf)
        np.minimum.at(least, number, lengths + 1e-12 * self.size)
        return coo_array((least, distinct.T.astype(np.int32)), (len(self.vertices),) * 2).tocsr()


def groups(count: int, first: Integers, second: Integers) -> Integers:
    """A label for each of `count` things, which is the same for any two that a chain of pairs joins."""
    return connected_components(
        coo_array((np.ones(len(first)), (first, second)), (count, count)), directed=False
    )[1]


def sums(labels: Integers, vectors: Floats) -> Floats:
    return np.column_stack([np.bincount(labels, column) for column in vectors.T])


def _edges(faces: Integers) -> Integers:
    return faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def _areas(corners: Floats) -> Floats:
    return np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2


def _numbered(pairs: Integers) -> tuple[Integers, Integers]:
    """The distinct pairs, with the lesser vertex first, and which of them each pair is."""
    keys, number = np.unique(pairs.min(1).astype(np.int64) << 32 | pairs.max(1), return_inverse=True)
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF]), number


def _sharing(numbers: Integers) -> tuple[Integers, Integers]:
    """The two places of each number that comes exactly twice."""
    twice = np.flatnonzero(np.bincount(numbers)[numbers] == 2)
    twice = twice[np.argsort(numbers[twice], kind="stable")]
    return twice[::2], twice[1::2]


def _merged(vertices: Floats, faces: Integers) -> tuple[Floats, Integers]:
    """One vertex for all that are at one place, and no face that repeats a vertex or another face."""
    used, faces = np.unique(faces, return_inverse=True)
    faces, vertices = faces.reshape(-1, 3), vertices[used]
    edge = np.median(np.linalg.norm(vertices[faces[:, 0]] - vertices[faces[:, 1]], axis=1))
    vertices, same = np.unique(vertices, axis=0, return_inverse=True)
    distance, near = KDTree(vertices).query(vertices, 8, distance_upper_bound=1e-3 * edge)
    label = groups(len(vertices), np.nonzero(np.isfinite(distance))[0], near[np.isfinite(distance)])
    faces = label[same.ravel()[faces]]
    faces = faces[(faces != np.roll(faces, 1, 1)).all(1)]
    _, once, twin = np.unique(np.sort(faces), axis=0, return_index=True, return_inverse=True)
    # Two faces back to back are a fold with nothing inside, unless the whole mesh is double-sided.
    turn = np.sign(np.prod(faces - np.roll(faces, 1, 1), 1, float))
    net = np.sign(np.bincount(twin.ravel(), turn, len(once)))
    net = net if np.count_nonzero(net) > len(net) / 10 else turn[once]
    faces = np.where((net == turn[once])[:, None], faces[once], faces[once, ::-1])[net != 0]
    return vertices[np.unique(label, return_index=True)[1]], faces


def _consistent(faces: Integers) -> Integers:
    """Turn over the fewer faces, so that any two neighbours run their common edge in opposite directions."""
    edges, count = _edges(faces), len(faces)
    first, second = _sharing(_numbered(edges)[1])
    clash = edges[first, 0] == edges[second, 0]
    # Each face is here twice, as it is and turned over. Those that can go together form a group.
    first, second = first // 3, second // 3 + count * clash
    label = groups(
        2 * count, np.append(first, first + count), np.append(second, (second + count) % (2 * count))
    )
    score = np.bincount(label[:count], minlength=2 * count)[label] + label / (2 * count)
    return np.where((score[count:] > score[:count])[:, None], faces[:, ::-1], faces)
