"""A slice that has lost its labels cuts spines in two, and each part would pass for a spine."""

from collections.abc import Sequence

import numpy as np

from jaxmotors.measured.image.runs import Runs
from jaxmotors.numerics import Flags, Integers

_WIDEST_GAP = 3
"""In slices."""
_LEAST_OVERLAP = 0.5


def cut_by_lost_slices(pieces: Sequence[Runs], z: int) -> Flags:
    """For each, whether it faces another of its label across a few slices. `z` is the slices' axis."""
    boxes, labels = np.array([piece.box for piece in pieces]), np.array([piece.label[0] for piece in pieces])
    across, is_cut = [axis for axis in range(3) if axis != z], np.zeros(len(pieces), bool)
    for lower, (least, most) in enumerate(boxes):
        gaps = boxes[:, 0, z] - most[z]
        near = np.flatnonzero((gaps > 0) & (gaps <= _WIDEST_GAP) & (labels == labels[lower]))
        near = near[((boxes[near, 0] < most) & (boxes[near, 1] > least))[:, across].all(1)]
        for upper in near.tolist():
            low, high = np.minimum(least, boxes[upper, 0]), np.maximum(most, boxes[upper, 1])
            both = np.array([low, high])
            top = _section(pieces[lower], both, z, most[z] - 1)
            bottom = _section(pieces[upper], both, z, boxes[upper, 0, z])
            overlap, smaller = int((top & bottom).sum()), min(int(top.sum()), int(bottom.sum()))
            is_cut[[lower, upper]] |= overlap >= _LEAST_OVERLAP * smaller
    return is_cut


def _section(piece: Runs, box: Integers, z: int, place: int) -> Flags:
    box = box.copy()
    box[:, z] = place, place + 1
    return piece.within(box).painted(box, np.ones(3, int))
