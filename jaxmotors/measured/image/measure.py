"""From one piece of a label image to its profile in nm, and the doubts about it."""

from contextlib import suppress

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.measured.image.flat_end import flat_end
from jaxmotors.measured.image.pieces import Piece
from jaxmotors.measured.image.voxel_surface import VoxelSurface, surface_of
from jaxmotors.measured.mesh.base import Base, find_base, guess_base, rim_as_base
from jaxmotors.measured.mesh.measure import Measured, measured, placed
from jaxmotors.measured.mesh.surface import Surface
from jaxmotors.measured.points import checked_point
from jaxmotors.numerics import Flags, Floats

_LONGEST, _LARGEST = 20_000.0, 1e10
"""Of a spine, in nm and nm³."""
_MOST_IN_A_BOX = 10**8
_FINE, _THIN = 12.5, 60.0
"""Of a voxel and of a neck's radius, in nm."""
_FEWEST_ACROSS = 2
"""A neck of so many voxels is not resolved."""


def measure_piece(piece: Piece, base: object = None, tip: object = None) -> Measured:
    """`base` and `tip` are x, y and z in voxels."""
    sides = np.array(piece.unit.sides)[piece.order]
    _check_size(piece, sides)
    spine = piece.runs.painted(piece.box, piece.every)
    dendrite = piece.dendrite.painted(piece.box, piece.every) if piece.dendrite else np.zeros_like(spine)
    if not spine.any():
        raise InputError("is too thin to measure; check the segmentation")

    # Fine voxels are first taken in blocks, which is twice as quick, and as good unless the neck is thin.
    block = np.where(sides * piece.every <= _FINE, 2, 1)
    if block.max() > 1:
        with suppress(InputError, ValueError):
            found = surface_of(spine, dendrite, block)
            quick = _measured(piece, found, dendrite, base, tip)
            if (
                quick.profile.neck_radius > _THIN
                and found.dropped < 0.005
                and "detached" not in quick.profile.doubts
            ):
                return quick
    return _measured(piece, surface_of(spine, dendrite, np.ones(3, int)), dendrite, base, tip)


def _measured(piece: Piece, found: VoxelSurface, dendrite: Flags, base: object, tip: object) -> Measured:
    to_xyz, sides = np.argsort(piece.order), np.array(piece.unit.sides)

    def in_nm(voxels: Floats) -> Floats:
        return (piece.box[0] + piece.every * voxels)[..., to_xyz] * sides

    surface = Surface(in_nm(found.vertices), found.faces)
    given, end = (
        placed(name, checked_point(name, point), surface, piece.unit)
        for name, point in (("base", base), ("tip", tip))
    )
    is_detached = piece.dendrite is not None and not surface.rims
    if given is not None:
        start = find_base(surface, given, end)
    elif surface.rims:
        start = rim_as_base(surface)
    elif dendrite.any() or piece.nearest is not None:
        shaft = (
            in_nm(np.argwhere(dendrite) * 1.0)
            if piece.nearest is None
            else piece.nearest[None][:, to_xyz] * sides
        )
        start = _facing(surface, shaft - surface.origin)
    else:
        anywhere = end is None and not piece.is_at_the_edge  # The edge may cut a head flat.
        start = flat_end(
            surface, guess_base(surface, end), (piece.every * found.block)[to_xyz] * sides, anywhere
        )
    assert start is not None
    result = measured(surface, start, end, piece.name, piece.unit)
    return result.doubted(
        guessed_base=result.base_from in ("guess", "cap") and not is_detached,
        detached=is_detached,
        cut_by_edge=piece.is_at_the_edge,
        lost_slice=piece.has_lost_a_slice,
        unresolved=found.is_bridged or _is_unresolved(result, sides),
        dropped_piece=found.dropped > 0.05,
        inner_shell=found.inner > 0.01,
    )


def _check_size(piece: Piece, sides: Floats) -> None:
    extent = float((np.diff(piece.runs.box, axis=0) * sides).max())
    volume = float((piece.runs.stop - piece.runs.first).sum(dtype=np.int64) * sides.prod())
    if (
        extent > _LONGEST
        or volume > _LARGEST
        or np.prod(np.diff(piece.box, axis=0) / piece.every) > _MOST_IN_A_BOX
    ):
        raise InputError(
            f"is {extent / 1000:.3g} µm long and holds {volume / 1e9:.3g} µm³, which is too large for a "
            "spine; name it with --dendrite, leave it out with --spines, or if the voxels are not "
            f"{piece.unit.name}, give their size with --unit"
        )


def _facing(surface: Surface, dendrite: Floats) -> Base:
    nearest = dendrite[np.linalg.norm(dendrite, axis=1).argmin()]
    return Base(surface.vertices[surface.nearest(nearest)], None, "guess")


def _is_unresolved(spine: Measured, sides: Floats) -> bool:
    """Anywhere up to the head, by the voxel's longest side across the spine."""
    profile, tangents = spine.profile, np.gradient(spine.line, axis=0)
    squares = tangents**2 / np.maximum((tangents**2).sum(1, keepdims=True), 1e-300)
    across = (sides * np.sqrt(np.maximum(1 - squares, 0))).max(1)
    is_thin = 2 * np.array(profile.radius) <= _FEWEST_ACROSS * across
    return bool(is_thin[np.array(profile.z) <= profile.head_position].any())
