"""A spine as one closed surface whose faces point outward."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from jaxmotors.errors import InputError
from jaxmotors.measured.mesh.topology import areas_of, edges_of, graph, groups, numbered, sharing, sums
from jaxmotors.numerics import Floats, Integers

_VALUES_AT_ONCE = 2**21


class Cap(NamedTuple):
    """Faces that close an opening: those that were added over a rim, or those that the file had there.

    Attributes:
        vertices: those around its edge.
        length: of its edge.
        area: as a vector.
    """

    faces: Integers
    vertices: Integers
    centre: Floats
    length: float
    area: Floats

    @property
    def radius(self) -> float:
        return self.length / (2 * np.pi)


class Contours(NamedTuple):
    """The closed loops in which each of some functions on the surface has its own level.

    Attributes:
        starts, ends: of each straight piece. Seen from the side of greater values, a loop runs anticlockwise.
        level, loop, face: to which each piece belongs. The levels rise, and no two share a loop's number.
    """

    starts: Floats
    ends: Floats
    level: Integers
    loop: Integers
    face: Integers


class Surface:
    """One piece, with its faces turned outward and its rims capped.

    Attributes:
        origin: the point of the given coordinates that is 0 in `vertices`.
        own_faces: how many of the `faces` were given. The caps follow them.
        rims: the caps that were added, the longest first.
        edge_of: the number of each edge of each face.
    """

    def __init__(self, vertices: Floats, faces: Integers) -> None:
        self.origin = vertices.mean(0)
        self.vertices, self.faces = vertices - self.origin, faces
        self.own_faces = len(faces)
        self.rims = self._cap_rims()
        corners = self.vertices[self.faces]
        volume = float((corners[:, 0] * np.cross(corners[:, 1], corners[:, 2])).sum() / 6)
        self.volume = abs(volume)
        if volume < 0:
            self.faces = self.faces[:, ::-1]
        self.areas = areas_of(corners)
        self.size = float(2 * np.linalg.norm(self.vertices, axis=1).max())
        if not self.volume > 1e-6 * self.areas.sum() ** 1.5:
            raise InputError("encloses no volume; give the surface of a spine")
        self.edge_of = numbered(edges_of(self.faces))[1].reshape(-1, 3)
        self._corners = np.ascontiguousarray(self.faces.T)
        self._paths = self._short_paths()

    def distances(self, sources: Integers) -> tuple[Floats, Integers]:
        """The geodesic distance of each vertex from the nearest source, and the vertex before it on the
        way.
        """
        return dijkstra(self._paths, False, sources, return_predecessors=True, min_only=True)[:2]

    def distances_from(self, cap: Cap) -> tuple[Floats, Integers]:
        return self.distances(np.unique(self.faces[cap.faces]))

    def nearest(self, point: Floats) -> int:
        return int(np.linalg.norm(self.vertices - point, axis=1).argmin())

    def contours(self, values: Floats, levels: Floats) -> Contours:
        """`values` are by vertex, with a column for each level or one for all. See `few_at_a_time`."""
        above = values > levels
        one, two, three = (above[corner] for corner in self._corners)
        face, level = np.divmod(np.flatnonzero((one != two) | (two != three)), len(levels))
        order = np.argsort(level, kind="stable")
        face, level, values = face[order], level[order], np.broadcast_to(values, above.shape)
        change = np.diff(above[self.faces[face][:, [0, 1, 2, 0]], level[:, None]].astype(np.int8))
        points, edges = [], []
        for side in change.argmin(1), change.argmax(1):
            first, second = self.faces[face, side], self.faces[face, (side + 1) % 3]
            share = (levels[level] - values[first, level]) / (values[second, level] - values[first, level])
            points.append(
                self.vertices[first] + share[:, None] * (self.vertices[second] - self.vertices[first])
            )
            edges.append(level * self.edge_of.size + self.edge_of[face, side])
        crossed, ends = np.unique(np.concatenate(edges), return_inverse=True)
        loop = groups(len(crossed), *ends.reshape(2, -1))[ends[: len(face)]] if len(face) else face
        return Contours(points[0], points[1], level, loop, face)

    def few_at_a_time(self, count: int) -> list[slice]:
        """Of so many levels, as many as `contours` can take without much memory."""
        size = max(_VALUES_AT_ONCE // len(self.faces), 1)
        return [slice(first, first + size) for first in range(0, count, size)]

    @np.errstate(divide="ignore", invalid="ignore")
    def reach(self, point: Floats, direction: Floats) -> float:
        """How far a ray from a point goes before it leaves the surface; 0 if it never does."""
        first, second, third = (self.vertices[self.faces] - point).transpose(1, 0, 2)
        sides = [np.cross(a, b) @ direction for a, b in ((first, second), (second, third), (third, first))]
        distance = (first * np.cross(second, third)).sum(1) / sum(sides)
        hits = distance[(np.min(sides, 0) >= -1e-9 * self.areas) & (distance > 0) & np.isfinite(distance)]
        return float(hits.min()) if hits.size else 0.0

    def _cap_rims(self) -> list[Cap]:
        """Close each opening with a fan of triangles about its centroid."""
        edges = edges_of(self.faces)
        distinct, number = numbered(edges)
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
        centres = sums(rim, lengths[:, None] * (starts + ends) / 2) / length[:, None]
        first = len(self.vertices)
        self.vertices = np.concatenate([self.vertices, centres])
        self.faces = np.concatenate([self.faces, np.column_stack([edges, first + rim])])
        members = np.split(np.argsort(rim), np.cumsum(np.bincount(rim))[:-1])
        return [
            Cap(self.own_faces + members[i], edges[members[i], 0], centres[i], length[i], area[i])
            for i in np.argsort(-length).tolist()
        ]

    def _short_paths(self) -> csr_array:
        """The edges, and the diagonal of each two faces that share one.

        Along edges alone, distances zigzag.
        """
        first, second = sharing(self.edge_of.ravel())
        opposite = self.faces[:, [2, 0, 1]].ravel()
        edges = edges_of(self.faces)
        (a, b) = self.vertices[edges[first].T]
        c = self.vertices[opposite[first]]
        d = self.vertices[opposite[second]]
        unfolded = np.linalg.norm((a + b) / 2 - np.array([c, d]), axis=2).sum(0)
        pairs = np.concatenate([edges, np.column_stack([opposite[first], opposite[second]])])
        lengths = np.append(np.linalg.norm(np.subtract(*self.vertices[edges.T]), axis=1), unfolded)
        distinct, number = numbered(pairs)
        least = np.full(len(distinct), np.inf)
        np.minimum.at(least, number, lengths + 1e-12 * self.size)
        return graph(len(self.vertices), distinct[:, 0], distinct[:, 1], least)
