"""From the triangles of a file to the one piece that is the spine."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jaxmotors.errors import InputError
from jaxmotors.measured.mesh.topology import (
    areas_of,
    edges_of,
    groups,
    numbered,
    open_edges,
    pieces_of,
    scattered,
    sharing,
    volumes_of,
    winding,
)
from jaxmotors.numerics import Flags, Floats, Integers

_SPECK = 0.01
"""A piece with less than this share of the area is not worth joining or looking into."""


class Cleaned(NamedTuple):
    """`outside` and `inside` are the areas of the pieces that were dropped, over the spine's own and
    theirs.
    """

    vertices: Floats
    faces: Integers
    outside: float
    inside: float


def cleaned(vertices: Floats, faces: Integers) -> Cleaned:
    """Merge vertices, close seams, turn the faces alike, and keep the piece that encloses most."""
    vertices, faces = _merged(vertices, faces)
    if not areas_of(vertices[faces]).sum() > 0:
        raise InputError("has no face with any area; export the mesh again")
    faces = _consistent(_seams_closed(vertices, faces))
    spine, outside, inside = _sorted(vertices, faces)
    if outside.any():  # Chunks of one spine may each be closed where they touch.
        opened = faces[~_touching(vertices, faces, spine, outside)]
        if 0 < len(opened) < len(faces):
            faces = _consistent(_seams_closed(vertices, opened))
            spine, outside, inside = _sorted(vertices, faces)
    areas = areas_of(vertices[faces])
    dropped = areas[~spine & ~inside].sum() / areas[~inside].sum()
    used, kept = np.unique(faces[spine], return_inverse=True)
    return Cleaned(
        vertices[used], kept.reshape(-1, 3), float(dropped), float(areas[inside].sum() / areas.sum())
    )


def _sorted(vertices: Floats, faces: Integers) -> tuple[Flags, Flags, Flags]:
    """The faces of the spine, and of the sizeable pieces outside it and inside it.

    An organelle may have more area than the spine around it, so the volume decides.
    """
    piece, corners = pieces_of(faces), vertices[faces]
    areas = np.bincount(piece, areas_of(corners))
    main = np.abs(volumes_of(piece, corners)).argmax()
    outside, inside = np.zeros((2, len(areas)), bool)
    for other in np.flatnonzero(areas > _SPECK * areas.sum()):
        if other != main:
            own = corners[piece == other].mean(1)
            samples = own[np.linspace(0, len(own) - 1, 5).astype(int)]
            inside[other] = np.median([winding(corners[piece == main], point) for point in samples]) > 0.5
            outside[other] = not inside[other]
    return piece == main, outside[piece], inside[piece]


def _touching(vertices: Floats, faces: Integers, spine: Flags, outside: Flags) -> Flags:
    """The faces of the spine that lie flat against another piece, and those of that piece."""
    corners, touching = vertices[faces], np.zeros(len(faces), bool)
    area = areas_of(corners[spine | outside]).sum()
    hairline = 2 * np.sqrt(area / 200_000)
    for own, other in (spine, outside), (outside, spine):
        count = int(200_000 * areas_of(corners[other]).sum() / area)
        distance = KDTree(scattered(corners[other], count)[0]).query(
            corners[own], distance_upper_bound=hairline
        )[0]
        touching[own] = np.isfinite(distance).all(1)
    return touching


def _seams_closed(vertices: Floats, faces: Integers) -> Integers:
    """Join open edges that lie within a hairline of each other."""
    for across_pieces in False, True:
        edges = open_edges(faces)
        if not len(edges):
            break
        lengths = np.linalg.norm(vertices[edges[:, 0]] - vertices[edges[:, 1]], axis=1)
        label = np.arange(len(vertices))
        loose = np.unique(edges)
        if across_pieces:
            # The two sides need not match, so each vertex of a smaller piece goes to the nearest of a larger
            # one.
            piece, size = pieces_of(faces), np.zeros(len(vertices))
            size[faces] = (np.bincount(piece) + 1 / (2 + np.arange(piece.max() + 1)))[piece, None]
            distance, near = KDTree(vertices[loose]).query(
                vertices[loose], 12, distance_upper_bound=np.median(lengths)
            )
            near = loose[np.minimum(near, len(loose) - 1)]
            larger = np.isfinite(distance) & (size[near] > size[loose, None])
            moves = larger.any(1)
            label[loose[moves]] = near[moves, larger.argmax(1)[moves]]
        else:
            shortest = np.full(len(vertices), np.inf)
            np.minimum.at(shortest, edges, lengths[:, None])
            distance, near = KDTree(vertices[loose]).query(vertices[loose], 8)
            near = loose[np.minimum(near, len(loose) - 1)]
            close = distance < 0.25 * np.minimum(shortest[near], shortest[loose, None])
            group = groups(len(vertices), loose[np.nonzero(close)[0]], near[close])
            label = np.unique(group, return_index=True)[1][group]
        joined = label[faces]
        joined = joined[(joined != np.roll(joined, 1, 1)).all(1)]
        faces = joined if len(joined) else faces
    return faces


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
    edges, count = edges_of(faces), len(faces)
    first, second = sharing(numbered(edges)[1])
    clash = edges[first, 0] == edges[second, 0]
    # Each face is here twice, as it is and turned over. Those that can go together form a group.
    first, second = first // 3, second // 3 + np.where(clash, count, 0)
    label = groups(
        2 * count, np.append(first, first + count), np.append(second, (second + count) % (2 * count))
    )
    score = np.bincount(label[:count], minlength=2 * count)[label] + label / (2 * count)
    return np.where((score[count:] > score[:count])[:, None], faces[:, ::-1], faces)
