"""The drags along some legs, laid side by side so that the legs run in one batch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.milestoning.legs import LegKind, beginning, leg_setups
from jaxmotors.milestoning.sampler import LegSampler
from jaxmotors.models import registry
from jaxmotors.numerics import Floats
from jaxmotors.spine.landscape import Landscape
from jaxmotors.surveys.scales import Scales

STEPS = 8
"""The drag is given at so many steps from one milestone to the next."""


class LegDrag(NamedTuple):
    """The drag that a leg meets between the two milestones at which it ends. It is constant beyond them.

    Attributes:
        direction: of the arrival, ±1, or 0 for the first leg, which starts upward at its lower end.
        offsets: rising distances from the leg's own milestone, in nm.
    """

    direction: int
    offsets: Floats
    drags: Floats


def sampler_for(leg_drags: Sequence[LegDrag], scales: Scales, seed: int) -> LegSampler:
    """Each is one kind of leg."""
    plan, kinds, nodes, count = scales.plan, [], [], 0
    step = float(scales.spacing(plan.drags[1])) / STEPS
    built = []
    for direction, offsets, drags in leg_drags:
        run_up = scales.run_up(float(np.interp(0, offsets, drags))) if direction else 0.0
        reach = [*offsets[[0, -1]], -2 * direction * run_up]
        own = np.arange(np.floor(min(reach) / step) - 2, np.ceil(max(reach) / step) + 3)
        nodes.append(np.interp(own * step, offsets, drags))
        kinds.append(LegKind(direction, (count - own[0]) * step, -offsets[0], offsets[-1], run_up))
        count += len(own)
        down, up = plan.curve.velocities(np.interp(-direction * run_up, offsets, drags))
        velocity = down if direction < 0 else up
        built.append(
            registry.build("agents", plan, {}, start=beginning(kinds[-1]), initial_velocity=float(velocity))
        )
    landscape = Landscape.of(0.0, step, np.concatenate(nodes), plan.curve.thresholds)
    return LegSampler(kinds, leg_setups(kinds, built, scales.memory, seed, scales.patience), landscape)
