"""The spines of a label image: the connected pieces of its labels."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmotors.console import Messages
from jaxmotors.errors import InputError, warn
from jaxmotors.numerics import Floats, Integers
from jaxmotors.quantities import as_list
from jaxmotors.spine.image.runs import Runs, pieces_among, runs_of
from jaxmotors.spine.image.stacks import Sides, Stack
from jaxmotors.spine.lengths import Unit
from jaxmotors.units import plain_text

MAX_PIECES = 10_000
MARGIN = 6
"""The voxels of the dendrite that are kept around a spine."""
_SPECK = 5e5
"""In nm³, as a ball of 50 nm in radius."""
_FINEST = 10.0
"""In nm. Of finer voxels, only one in a few is kept."""
_FARTHEST_DENDRITE = 5000.0


class Piece(NamedTuple):
    """One spine's voxels. Its arrays of three are in the image's order of storage.

    Attributes:
        dendrite: the runs nearby, or None if no dendrite was named.
        box, every: what holds them both, and one in how many of its voxels is kept.
        nearest: the dendrite's voxel that is nearest to the spine's middle, if none is nearby.
    """

    name: str
    unit: Unit
    is_reversed: bool
    runs: Runs
    dendrite: Runs | None
    box: Integers
    every: Integers
    is_at_the_edge: bool
    nearest: Floats | None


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
    _check_labels(labels, dendrite, spines)
    is_shaft = np.isin(runs.label, dendrite or ())
    shaft, runs = runs.taken(is_shaft) if dendrite else None, runs.taken(~is_shaft)
    if spines:
        runs = runs._replace(label=np.zeros_like(runs.label))
    sides = np.array(voxel.sides[:: 1 if stack.is_reversed else -1])
    every = np.maximum(_FINEST / sides, 1).astype(int)
    name = f"{path.stem.removesuffix('.ome')} " if path else ""
    found, numbers = [], dict[str, int]()
    for own in _sizeable(runs, stack.shape, float(sides.prod())):
        label = "+".join(map(str, spines or own.label[:1].tolist()))
        numbers[label] = numbers.get(label, 0) + 1
        box = own.box + np.outer([-1, 1], MARGIN * every)
        nearby = shaft and shaft.within(box)
        found.append(
            Piece(
                name=f"{name}label {label} piece {numbers[label]}",
                unit=voxel,
                is_reversed=stack.is_reversed,
                runs=own,
                dendrite=nearby,
                box=box,
                every=every,
                is_at_the_edge=bool((own.box == [(0, 0, 0), stack.shape]).any()),
                nearest=_nearest(shaft, own.box, sides) if shaft and nearby and not len(nearby.row) else None,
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
    return Unit(_text(own), own)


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


def _sizeable(runs: Runs, shape: tuple[int, ...], voxel_volume: float) -> list[Runs]:
    _, firsts, piece = np.unique(pieces_among(runs, shape), return_index=True, return_inverse=True)
    kept = np.flatnonzero(np.bincount(piece, runs.stop - runs.first) * voxel_volume >= _SPECK)
    if not 0 < len(kept) <= MAX_PIECES:
        raise InputError(
            f"has {len(kept):,} pieces of over {_SPECK / 1e9:g} µm³, and 1 to {MAX_PIECES:,} can be "
            "measured; check the size of its voxels, and that it is a label image"
        )
    if specks := len(firsts) - len(kept):
        Messages().write(f"note: the image's specks of under {_SPECK / 1e9:g} µm³ are left out: {specks:,}\n")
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
