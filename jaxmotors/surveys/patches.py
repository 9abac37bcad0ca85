"""Short stretches of spine, laid side by side so that their legs run in one batch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.milestones.campaign import Launcher
from jaxmotors.milestones.legs import LegKind, beginning, leg_setups
from jaxmotors.models import registry
from jaxmotors.numerics import Floats
from jaxmotors.surveys.ruler import Ruler
from jaxmotors.theory.landscape import Landscape

STEPS = 8
"""A patch has so many steps from one milestone to the next."""


class Patch(NamedTuple):
    """The drag that a leg meets between the two milestones at which it ends. It is constant beyond them.

    Attributes:
        direction: of the arrival, ±1, or 0 for the first leg, which starts upward at its lower end.
        offsets: rising distances from the leg's own milestone, in nm.
    """

    direction: int
    offsets: Floats
    drags: Floats


def launcher_for(patches: Sequence[Patch], ruler: Ruler, seed: int) -> Launcher:
    """Each patch is one kind of leg."""
    plan, kinds, nodes, count = ruler.plan, [], [], 0
    step = float(ruler.spacing(plan.drags[1])) / STEPS
    built = []
    for direction, offsets, drags in patches:
        run_up = ruler.run_up(float(np.interp(0, offsets, drags))) * abs(direction)
        reach = [*offsets[[0, -1]], -2 * direction * run_up]
        own = np.arange(np.floor(min(reach) / step) - 2, np.ceil(max(reach) / step) + 3)
        nodes.append(np.interp(own * step, offsets, drags))
        kinds.append(LegKind(direction, (count - own[0]) * step, -offsets[0], offsets[-1], run_up))
        count += len(own)
        velocity = plan.curve.velocities(np.interp(-direction * run_up, offsets, drags))[int(direction >= 0)]
        built.append(registry.build("agents", plan, {}, start=beginning(kinds[-1]), initial_velocity=float(velocity)))
    landscape = Landscape.of(0.0, step, np.concatenate(nodes), plan.curve)
    return Launcher(kinds, leg_setups(kinds, built, ruler.memory, seed, ruler.patience), landscape)
