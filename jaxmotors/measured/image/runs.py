"""A label image as runs of equal voxels along its rows. Their number follows the labels' area, and not the
image's volume.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.measured.image.stacks import Stack, Voxels
from jaxmotors.measured.mesh.topology import groups
from jaxmotors.numerics import Flags, Integers

MAX_RUNS = 15_000_000
_FEWEST_GREYS = 9
_ENOUGH_RUNS = 20_000


class Runs(NamedTuple):
    """In the order of storage. Each is in a `plane` and a `row`, from the column `first` to before `stop`."""

    plane: Integers
    row: Integers
    first: Integers
    stop: Integers
    label: Integers

    def taken(self, which: Flags | Integers | slice) -> "Runs":
        return Runs(*(values[which] for values in self))

    @property
    def box(self) -> Integers:
        """The least voxel, and that beyond the greatest."""
        low = self.plane.min(), self.row.min(), self.first.min()
        return np.array([low, (self.plane.max() + 1, self.row.max() + 1, self.stop.max())], np.int64)

    def within(self, box: Integers) -> "Runs":
        """Cut to a box."""
        low, high = box.tolist()
        near = self.taken(slice(*np.searchsorted(self.plane, np.array([low[0], high[0]], self.plane.dtype))))
        near = near.taken(
            (near.row >= low[1]) & (near.row < high[1]) & (near.stop > low[2]) & (near.first < high[2])
        )
        return near._replace(first=np.maximum(near.first, low[2]), stop=np.minimum(near.stop, high[2]))

    def painted(self, box: Integers, every: Integers) -> Flags:
        """The voxels of a box that holds them all, of which one in `every` is kept along each axis."""
        shape = -((box[0] - box[1]) // every)
        plane, row = self.plane - box[0, 0], self.row - box[0, 1]
        is_kept = (plane % every[0] == 0) & (row % every[1] == 0)
        changes = np.zeros((shape[0], shape[1], shape[2] + 1), np.int8)
        for column, change in (self.first, 1), (self.stop, -1):
            places = plane // every[0], row // every[1], -((box[0, 2] - column) // every[2])
            np.add.at(changes, tuple(own[is_kept] for own in places), change)
        return np.cumsum(changes, 2, dtype=np.int8)[..., :-1] > 0


def runs_of(stack: Stack, wanted: Collection[int] | None) -> tuple[Runs, list[int]]:
    """Those of the `wanted` labels, or of all, and the labels that the image has. None is 0 or less."""
    parts, labels, greys, count = [], set[int](), _Greys(), 0
    for number, plane in enumerate(stack.planes()):
        runs = _in_plane(number, plane)
        labels.update(np.unique(runs.label).tolist())
        greys.add(runs)
        greys.check(len(labels), _ENOUGH_RUNS)
        parts.append(runs if wanted is None else runs.taken(np.isin(runs.label, list(wanted))))
        if (count := count + len(parts[-1].row)) > MAX_RUNS:
            raise InputError(
                f"has over the limit of {MAX_RUNS:,} runs of labelled voxels along its rows; crop it, or "
                "name only some labels with --spines"
            )
    if len(parts) != stack.shape[0]:
        raise InputError(f"has {len(parts)} of its {stack.shape[0]} planes; copy or save it again")
    greys.check(len(labels), 0)
    return Runs(*map(np.concatenate, zip(*parts, strict=True))), sorted(labels)


def _in_plane(number: int, plane: Voxels) -> Runs:
    is_start = np.ones(plane.shape, bool)
    np.not_equal(plane[:, 1:], plane[:, :-1], out=is_start[:, 1:])
    starts = np.flatnonzero(is_start)
    lengths, (row, first) = np.diff(starts, append=plane.size), np.divmod(starts, plane.shape[1])
    values = plane[row, first].astype(float if plane.dtype.kind == "f" else np.int64)
    if plane.dtype.kind == "f" and not np.all(values == np.round(np.clip(values, -(2**62), 2**62))):
        raise _grey("fractions, or values that are no numbers")
    kept = values > 0
    places = (np.full(len(row), number), row, first, first + lengths)
    return Runs(*(own[kept].astype(np.int32) for own in places), values[kept].astype(np.int64))  # type: ignore[call-arg]


class _Greys:
    """Labels come in patches, where grey levels change from one voxel to the next."""

    def __init__(self) -> None:
        self._runs = self._brief = 0

    def add(self, runs: Runs) -> None:
        is_touching = (runs.stop[:-1] == runs.first[1:]) & (runs.row[:-1] == runs.row[1:])
        self._runs += len(runs.row)
        self._brief += int(np.sum(is_touching & (runs.stop - runs.first <= 2)[1:]))

    def check(self, labels: int, least_runs: int) -> None:
        if labels >= _FEWEST_GREYS and self._runs > least_runs and self._brief > 0.4 * self._runs:
            raise _grey(f"{labels:,} or more values, which change from one voxel to the next")


def _grey(cause: str) -> InputError:
    return InputError(f"is a grey-level image and no label image, since it has {cause}; segment it first")


def pieces_among(runs: Runs, shape: tuple[int, ...]) -> Integers:
    """A number for each run, which is the same for those of one label that touch, if only at a corner."""
    piece: Integers = np.arange(len(runs.row))
    for one, other in _neighbours(runs, shape):
        is_alike = runs.label[one] == runs.label[other]
        piece = groups(len(piece), piece[one[is_alike]], piece[other[is_alike]])[piece]
    return piece


def _neighbours(runs: Runs, shape: tuple[int, ...]) -> Iterator[tuple[Integers, Integers]]:
    """The pairs that touch, for each of the ways to a later row."""
    rows, width = shape[1] + 1, shape[2] + 2
    line = (runs.plane.astype(np.int64) * rows + runs.row) * width
    firsts, stops, each = line + runs.first, line + runs.stop, np.arange(len(line), dtype=np.int32)
    follows = np.flatnonzero(stops[:-1] == firsts[1:])
    yield follows, follows + 1
    for shift in 1, rows - 1, rows, rows + 1:
        low = np.searchsorted(stops, firsts + shift * width)
        counts = np.searchsorted(firsts, stops + shift * width, "right") - low
        yield (
            np.repeat(each, counts),
            np.repeat(low - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum()),
        )
