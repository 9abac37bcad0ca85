"""Where a mask was cut from its dendrite. Voxels round the crease by which a mesh's cap is known."""

import numpy as np

from jaxmotors.measured.mesh.base import Base
from jaxmotors.measured.mesh.surface import Cap, Surface
from jaxmotors.measured.mesh.topology import normals_of, open_edges, pieces_of
from jaxmotors.numerics import Flags, Floats, Integers

_SEEDS = 24
_LEAST_RADIUS = 2.5
"""In voxels."""
_MOST_GROWTH = 1.9
"""Of the section, three voxels behind a cut. Behind a round end it grows fivefold."""


def flat_end(surface: Surface, guess: Base, sides: Floats, anywhere: bool) -> Base:
    """The flat end beside the `guess`, or else a stub's wide one `anywhere`. `sides` are a voxel's."""
    distances = np.linalg.norm(surface.vertices[surface.faces[:, 0]] - guess.point, axis=1)
    nearest = np.argsort(distances)
    cap = _flat_among(surface, nearest[: max(int(np.sum(distances < 0.08 * surface.size)), _SEEDS)], sides)
    if cap is None and anywhere:
        cap = _flat_among(surface, nearest, sides)
        cap = cap if cap and cap.radius > max(_LEAST_RADIUS * float(sides.max()), surface.size / 6) else None
    return Base(cap.centre, cap, "cap") if cap else guess


def _flat_among(surface: Surface, seeds: Integers, sides: Floats) -> Cap | None:
    """The largest that holds one of those faces."""
    corners = surface.vertices[surface.faces]
    middles, normals = corners.mean(1), normals_of(corners)

    def behind(point: Floats, normal: Floats) -> Floats:
        """In voxels."""
        return (point @ normal - middles @ normal) / (np.linalg.norm(normal * sides) + 1e-30)

    def around(members: Flags, seed: int) -> Flags:
        """The part of them that is in one piece with the seed."""
        joined = members.copy()
        joined[seed] = True
        piece = pieces_of(surface.faces[joined])
        joined[joined] = piece == piece[np.count_nonzero(joined[:seed])]
        return joined

    def plane_of(members: Flags) -> tuple[Floats, Floats]:
        """Its middle, and its area as a vector."""
        areas = surface.areas[members]
        return np.average(middles[members], 0, areas + 1e-30), areas @ normals[members]

    ends = []
    for seed in seeds[:: max(len(seeds) // _SEEDS, 1)].tolist():
        members = np.linalg.norm((middles - middles[seed]) / sides, axis=1) < 2
        for _ in range(4):
            point, area = plane_of(members)
            normal = area / (np.linalg.norm(area) + 1e-30)
            members = (np.abs(behind(point, normal)) < 0.6) & (normals @ normal > 0.7)
            members[seed] = True
        point, area = plane_of(around(members, seed))
        size = float(np.linalg.norm(area)) + 1e-30
        depths = behind(point, area / size)
        slab = around(depths < 3, seed)
        # Within one thick slice, even a round end looks flat.
        is_wide = size > np.pi * (_LEAST_RADIUS * np.linalg.norm(area / size * sides)) ** 2
        if is_wide and depths[slab].min() > -1.5 and np.linalg.norm(plane_of(slab)[1]) < _MOST_GROWTH * size:
            ends.append((size, point, around(depths < 1.5, seed)))
    if not ends:
        return None
    _, point, members = max(ends, key=lambda each: each[0])
    rim, area = open_edges(surface.faces[members]), plane_of(members)[1]
    reach = np.linalg.norm(surface.vertices[rim] - point, axis=2).max(initial=0)
    radius = float(np.sqrt(np.linalg.norm(area) / np.pi))
    if not 0 < reach < 2.2 * radius:  # It is a strip along a side.
        return None
    return Cap(np.flatnonzero(members), np.unique(rim), point, 2 * np.pi * radius, area)
