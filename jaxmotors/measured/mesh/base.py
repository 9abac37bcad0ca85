"""Where a spine was cut from its dendrite: an open rim, a cap that closes one, or else a guess."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.measured.mesh.surface import Cap, Surface
from jaxmotors.measured.mesh.topology import edges_of, groups, normals_of, sharing, sums
from jaxmotors.numerics import Flags, Floats, Integers

_MOST_RIMS = 10


class Base(NamedTuple):
    """A `cap`, or without one a `point` on a closed end.

    Attributes:
        found_from: "rim", "cap", "dendrite", "given" or "guess".
        rivals: the other openings and caps that could have been the base.
    """

    point: Floats
    cap: Cap | None
    found_from: str
    rivals: tuple[Cap, ...] = ()


def find_base(surface: Surface, given: Floats | None, tip: Floats | None) -> Base | None:
    """None if nothing marks it."""
    rims = [rim for rim in surface.rims[:_MOST_RIMS] if not _is_hole(surface, rim)]
    candidates = [(rim, "rim") for rim in rims] + [(cap, "cap") for cap in _caps(surface)]
    if given is not None:
        near = [cap for cap, _ in candidates if np.linalg.norm(cap.centre - given) < 1.5 * cap.radius]
        nearest = min(near, key=lambda cap: float(np.linalg.norm(cap.centre - given)), default=None)
        return Base(given if nearest is None else nearest.centre, nearest, "given")
    if tip is not None:
        candidates = [each for each in candidates if np.linalg.norm(each[0].centre - tip) > each[0].radius]
    if not candidates:
        return None
    return _farthest_from_the_bulk(surface, candidates)


def rim_as_base(surface: Surface) -> Base:
    """Where every opening is a contact with the dendrite. One of a voxel or two beside it does not count."""
    rims = surface.rims[:_MOST_RIMS]
    sizeable = [rim for rim in rims if rim is rims[0] or not _is_hole(surface, rim)]
    return _farthest_from_the_bulk(surface, [(rim, "dendrite") for rim in sizeable])


def _farthest_from_the_bulk(surface: Surface, candidates: Sequence[tuple[Cap, str]]) -> Base:
    # The edge of an image may cut a head open too. A spine's bulk lies far from its base.
    bulk = _bulk(surface) if len(candidates) > 1 else np.ones(len(surface.vertices))
    cap, found_from = max(candidates, key=lambda each: float(surface.distances_from(each[0])[0] @ bulk))
    return Base(cap.centre, cap, found_from, tuple(other for other, _ in candidates if other is not cap))


def guess_base(surface: Surface, tip: Floats | None) -> Base:
    """The end at the file's origin, if the spine stands there.

    Otherwise the end that is farther from the bulk.
    """

    def from_vertex(vertex: int) -> Floats:
        return surface.distances(np.array([vertex]))[0]

    if tip is not None:
        return Base(surface.vertices[from_vertex(surface.nearest(tip)).argmax()], None, "guess")
    if _stands_on_the_origin(surface):
        return Base(surface.vertices[surface.nearest(-surface.origin)], None, "guess")
    one = int(from_vertex(0).argmax())
    ends, bulk = (one, int(from_vertex(one).argmax())), _bulk(surface)
    return Base(surface.vertices[max(ends, key=lambda end: float(from_vertex(end) @ bulk))], None, "guess")


def _stands_on_the_origin(surface: Surface) -> bool:
    """Collections of spines often put each base at the origin, with the spine along an axis."""
    points, near = surface.vertices + surface.origin, 0.05 * surface.size
    low, high = points.min(0), points.max(0)
    on_one_side = (np.minimum(-low, high) < near) & (high - low > 0.3 * surface.size)
    is_no_corner = (np.minimum(-low, high) > 0.2 * (high - low)).any()
    return bool(np.linalg.norm(points, axis=1).min() < near and on_one_side.any() and is_no_corner)


def _bulk(surface: Surface) -> Floats:
    """Each vertex's share of the volume, roughly: its area times the girth of the spine there."""
    distance = surface.distances(np.array([surface.distances(np.array([0]))[0].argmax()]))[0]
    area = np.bincount(surface.faces.ravel(), np.repeat(surface.areas, 3), len(distance))
    band = np.minimum(distance / distance.max() * 12, 11).astype(int)
    return area * np.bincount(band, area)[band]


def _is_hole(surface: Surface, cap: Cap) -> bool:
    """Around a small hole in a wall, the loops grow as on a plane. Beside the end of a tube, they do not."""
    if 4 * np.pi * cap.radius**2 > 0.2**2 * surface.areas.sum():
        return False
    starts, ends, *_ = surface.contours(surface.distances_from(cap)[0][:, None], np.array([2 * cap.radius]))
    return bool(np.linalg.norm(ends - starts, axis=1).sum() > 1.8 * cap.length)


class _Neighbours(NamedTuple):
    """The pairs of faces that share an edge, that edge, and the angle by which the surface bends there."""

    first: Integers
    second: Integers
    edges: Integers
    bend: Floats


def _caps(surface: Surface) -> list[Cap]:
    """Fans and flat faces that end in a crease. A lathed or remeshed tip has a fan too, but a smooth one."""
    first, second = sharing(surface.edge_of.ravel())
    normals = normals_of(surface.vertices[surface.faces])
    bend = np.degrees(np.arccos(np.clip((normals[first // 3] * normals[second // 3]).sum(1), -1, 1)))
    neighbours = _Neighbours(first // 3, second // 3, edges_of(surface.faces)[first], bend)

    caps: list[Cap] = []
    taken = np.arange(len(surface.faces)) >= surface.own_faces
    for members, is_fan, least_bend in [*_fans(surface), *_flat_faces(surface, neighbours, normals)]:
        border = members[neighbours.first] != members[neighbours.second]
        if (members & taken).any() or not border.any():
            continue
        starts, ends = surface.vertices[neighbours.edges[border].T]
        lengths = np.linalg.norm(ends - starts, axis=1)
        area = surface.areas[members] @ normals[members]
        vertices = np.unique(neighbours.edges[border])
        centre = np.average(
            surface.vertices[surface.faces[members]].mean(1), 0, surface.areas[members] + 1e-30
        )
        cap = Cap(np.flatnonzero(members), vertices, centre, float(lengths.sum()), area)
        if is_fan:
            is_cap = np.average(bend[border], weights=lengths) > least_bend
        else:  # A coarse mesh has flat patches by chance, but they are small or meet some neighbours gently.
            is_compact = np.linalg.norm(area) > 0.3 * np.pi * cap.radius**2
            is_creased = len(vertices) >= 6 and np.quantile(bend[border], 0.25) > least_bend
            is_cap = is_compact and is_creased and not _is_hole(surface, cap)
        if is_cap:
            caps.append(cap)
            taken |= members
    return caps


class _Patch(NamedTuple):
    """Faces that may be a cap, if the surface bends by `least_bend` degrees at their border."""

    members: Flags
    is_fan: bool
    least_bend: float


def _fans(surface: Surface) -> list[_Patch]:
    """The faces around a hub whose edges are together far longer than any ordinary vertex's.

    The hub may be on the rim itself. One that was put in the very middle of its ring need not stand out so.
    """
    vertices, edges = surface.vertices, edges_of(surface.faces[: surface.own_faces])
    lengths = np.linalg.norm(vertices[edges[:, 1]] - vertices[edges[:, 0]], axis=1)
    count = np.bincount(edges[:, 0], minlength=len(vertices))
    reach = np.bincount(edges[:, 0], lengths, len(vertices))
    ranked = np.argsort(-reach, kind="stable")
    ordinary, fans = reach[ranked[min(2, len(ranked) - 1)]], []
    for hub in dict.fromkeys([*ranked[:2], *np.argsort(-count, kind="stable")[:20]]):
        if count[hub] < 8:
            continue
        spoke = reach[hub] / count[hub]
        off_centre = np.linalg.norm(vertices[edges[edges[:, 0] == hub, 1]].mean(0) - vertices[hub]) / spoke
        has_most_faces = count[hub] >= max(1.6 * np.sort(count)[-4:][0], 12)
        is_placed = off_centre < 1e-3 and spoke > 1.2 * np.median(lengths)
        if reach[hub] > 1.6 * ordinary or has_most_faces or is_placed:
            fans.append(_Patch((surface.faces == hub).any(1), True, 35))
        elif reach[hub] > 1.2 * ordinary:
            fans.append(_Patch((surface.faces == hub).any(1), True, 75))
    return fans


def _flat_faces(surface: Surface, neighbours: _Neighbours, normals: Floats) -> list[_Patch]:
    """The one or two planes that stand out. A mesh of voxels, or a coarse one, has many and so has none."""
    level = (neighbours.bend < 1.5) | (neighbours.bend > 178.5)  # The fan of a concave polygon folds over.
    plane = groups(len(surface.faces), neighbours.first[level], neighbours.second[level])
    areas = np.bincount(plane, surface.areas)
    border = plane[neighbours.first] != plane[neighbours.second]
    lengths = np.linalg.norm(np.subtract(*surface.vertices[neighbours.edges[border].T]), axis=1)
    sides = np.concatenate([plane[neighbours.first[border]], plane[neighbours.second[border]]])
    girth = np.bincount(sides, np.tile(lengths, 2), len(areas))
    crease = np.bincount(sides, np.tile(lengths * neighbours.bend[border], 2), len(areas))
    # In a fine mesh, a whole head bends little from one face to the next. But it does not face one way.
    facing = sums(plane, surface.areas[:, None] * normals)
    shadow = np.bincount(plane, surface.areas * np.abs((normals * facing[plane]).sum(1)))
    is_flat = shadow > 0.98 * areas * np.linalg.norm(facing, axis=1)
    # The strips along a lathed neck are flat too, but meet their neighbours gently.
    creased = np.flatnonzero((crease > 35 * girth) & (np.bincount(plane) >= 4) & is_flat)
    ranked = creased[np.argsort(-areas[creased])]
    others = areas[ranked[2]] if len(ranked) > 2 else 0.0
    return [_Patch(plane == each, False, 35) for each in ranked[:2] if areas[each] > 3 * others]
