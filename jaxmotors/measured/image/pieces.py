"""The spines of a label image: the connected pieces of its labels."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmotors.errors import InputError, warn
from jaxmotors.io.console import note
from jaxmotors.measured.image.lost_slices import cut_by_lost_slices
from jaxmotors.measured.image.runs import Runs, pieces_among, runs_of
from jaxmotors.measured.image.stacks import COARSEST, FINEST, Sides, Stack
from jaxmotors.measured.length_units import Unit
from jaxmotors.numerics import Floats, Integers
from jaxmotors.quantities import as_list
from jaxmotors.units import plain_text

MAX_PIECES = 10_000
MARGIN = 6
"""The voxels of the dendrite that are kept around a spine."""
_SPECK = 5e5
"""In nm³, as a ball of 50 nm in radius."""
_ALL_LABELLED = 0.95
_THINNED_TO = 10.0
"""In nm. Of finer voxels, only one in a few is kept."""
_FARTHEST_DENDRITE = 5000.0


class Piece(NamedTuple):
    """One spine's voxels. Its arrays of three are in the image's order of storage.

    Attributes:
        order: it takes x, y and z to that order.
        dendrite: the runs nearby, or None if no dendrite was named.
        box, every: what holds them both, and one in how many of its voxels is kept.
        nearest: the dendrite's voxel that is nearest to the spine's middle, if none is nearby.
    """

    name: str
    unit: Unit
    order: list[int]
    runs: Runs
    dendrite: Runs | None
    box: Integers
    every: Integers
    is_at_the_edge: bool
    nearest: Floats | None
    has_lost_a_slice: bool


def checked_labels(name: str, value: object) -> list[int] | None:
    if value is None:
        return None
    texts = [
        text
        for each in as_list(value)
        for text in re.split(r"[\s,;+]+", plain_text(str(each)).strip("[]() "))
    ]
    if not texts or not all(re.fullmatch(r"0*[1-9]\d{0,17}(\.0)?", text) for text in texts):
        raise InputError(f"{name} = {value!r} is not a label; give whole numbers above 0, such as 2 or 1,4")
    return list(dict.fromkeys(int(text.removesuffix(".0")) for text in texts))


def pieces_in(
    stack: Stack,
    path: Path | None,
    unit: Unit | None,
    dendrite: Sequence[int] | None,
    spines: Sequence[int] | None,
) -> list[Piece]:
    """By label, and then in the order of storage. `spines` are labels to join, and the rest are left out."""
    if both := set(dendrite or ()) & set(spines or ()):
        raise InputError(f"label {min(both)} is named as the dendrite and as a spine; keep one")
    voxel = _voxel(stack.sides, unit)
    runs, labels = runs_of(stack, spines and [*spines, *(dendrite or ())])
    if not spines and (background := _background(runs, stack.shape, dendrite or ())):
        note(f"label {background} fills the image, and is taken to be its background")
        runs = runs.taken(runs.label != background)
        labels = [label for label in labels if label != background]
    _check_labels(labels, dendrite, spines)
    is_shaft = np.isin(runs.label, dendrite or ())
    shaft, runs = runs.taken(is_shaft) if dendrite else None, runs.taken(~is_shaft)
    if spines:
        runs = runs._replace(label=np.zeros_like(runs.label))
    sides = np.array(voxel.sides)[stack.order]
    every = np.maximum(_THINNED_TO / sides, 1).astype(int)
    name = f"{path.stem.removesuffix('.ome')} " if path else ""
    found, numbers = [], dict[str, int]()
    pieces = _sizeable(runs, stack.shape, voxel)
    for own, is_cut in zip(pieces, cut_by_lost_slices(pieces, stack.axes.index("Z")).tolist(), strict=True):
        label = "+".join(map(str, spines or own.label[:1].tolist()))
        numbers[label] = numbers.get(label, 0) + 1
        box = own.box + np.outer([-1, 1], MARGIN * every)
        nearby = shaft and shaft.within(box)
        found.append(
            Piece(
                name=f"{name}label {label} piece {numbers[label]}",
                unit=voxel,
                order=stack.order,
                runs=own,
                dendrite=nearby,
                box=box,
                every=every,
                is_at_the_edge=bool((own.box == [(0, 0, 0), stack.shape]).any()),
                nearest=_nearest(shaft, own.box, sides) if shaft and nearby and not len(nearby.row) else None,
                has_lost_a_slice=is_cut,
            )
        )
    return found


def _voxel(own: Sides | None, given: Unit | None) -> Unit:
    """A bare unit, such as um, is for any meshes of the survey, and gives no voxel's size."""
    if given is not None and re.search(r"\d", given.name):
        if own and not np.allclose(own, given.sides, rtol=0.01):
            warn(
                f"the image says that its voxels are {_text(own)}, but {_text(given.sides)} is used, as given"
            )
        return given
    if own is None:
        raise InputError(
            "does not give the size of its voxels, which is never guessed; give it in the order x, y, z, as "
            "in --unit 25nm,25nm,100nm, or unit= in Python"
        )
    if not FINEST <= min(own) <= max(own) <= COARSEST:
        size = " × ".join(f"{side / 1000:g}" for side in own)
        raise InputError(
            f"says that its voxels are {size} µm, in which no spine could be seen; a TIFF's resolution is "
            "in pixels to a unit, and not the reverse; give the size as in --unit 25nm,25nm,100nm, or "
            "unit= in Python"
        )
    return Unit(_text(own), own)


def _background(runs: Runs, shape: tuple[int, ...], dendrite: Sequence[int]) -> int | None:
    """Segmenters such as ilastik label every voxel. The background is then the commonest label."""
    labels, which = np.unique(runs.label, return_inverse=True)
    voxels = np.bincount(which, runs.stop - runs.first)
    if len(labels) < 2 or voxels.sum() < _ALL_LABELLED * math.prod(shape):
        return None
    commonest = int(labels[np.where(np.isin(labels, dendrite), 0, voxels).argmax()])
    return None if commonest in dendrite else commonest


def _text(sides: Sides) -> str:
    return ",".join(f"{side:g}nm" for side in sides)


def _check_labels(
    labels: Sequence[int], dendrite: Sequence[int] | None, spines: Sequence[int] | None
) -> None:
    if not labels:
        raise InputError("has no labels, since no voxel is above 0; check that it is the right file")
    listed = ", ".join(map(str, labels[:20])) + (
        f" and {len(labels) - 20:,} more" if len(labels) > 20 else ""
    )
    for named in filter(None, (dendrite, spines)):
        absent = [label for label in named if label not in labels]
        if len(absent) == len(named):
            raise InputError(f"has no label {absent[0]}; its labels are {listed}")
        if absent:
            warn(f"the image has no label {absent[0]}; its labels are {listed}")
    if set(labels) <= set(dendrite or ()):
        raise InputError("has no label but the dendrite's; give the spines labels of their own")


def _sizeable(runs: Runs, shape: tuple[int, ...], voxel: Unit) -> list[Runs]:
    _, firsts, piece = np.unique(pieces_among(runs, shape), return_index=True, return_inverse=True)
    kept = np.flatnonzero(np.bincount(piece, runs.stop - runs.first) * math.prod(voxel.sides) >= _SPECK)
    if not 0 < len(kept) <= MAX_PIECES:
        raise InputError(
            f"has {len(kept):,} pieces of over {_SPECK / 1e9:g} µm³, and 1 to {MAX_PIECES:,} can be "
            f"measured; check the size of its voxels, {voxel.name}, and that it is a label image"
        )
    if specks := len(firsts) - len(kept):
        note(f"the image's specks of under {_SPECK / 1e9:g} µm³ are left out: {specks:,}")
    order, ends = np.argsort(piece, kind="stable"), np.append(0, np.cumsum(np.bincount(piece)))
    kept = kept[np.lexsort([firsts[kept], runs.label[firsts[kept]]])]
    return [runs.taken(order[ends[number] : ends[number + 1]]) for number in kept]


def _nearest(shaft: Runs, box: Integers, sides: Floats) -> Floats | None:
    middle = box.mean(0)
    near = shaft.within(box + np.outer([-1, 1], np.minimum(_FARTHEST_DENDRITE / sides, 2**30)).astype(int))
    if not len(near.row):
        return None
    points = np.column_stack([near.plane, near.row, np.clip(middle[2], near.first, near.stop - 1)])
    return points[np.linalg.norm((points - middle) * sides, axis=1).argmin()]
