"""The drags along some legs, laid side by side so that the legs run in one batch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from jaxmotors.ensemble.context import seeds_from
from jaxmotors.methods.atlas.ruler import Ruler
from jaxmotors.methods.milestoning.legs import LegKind, leg_setup, model_for
from jaxmotors.methods.milestoning.sampler import LegSampler
from jaxmotors.methods.trials.limit import Limit
from jaxmotors.models.building import Built
from jaxmotors.numerics import Floats
from jaxmotors.spine.landscape import Landscape, Nodes

STEPS = 8
"""The drag is given at so many steps from one milestone to the next."""
_GREATEST_CHANGES = 2.0, 0.7, 0.2
"""The slope, the bend and the twist of a made-up ln ζ, as Legendre coefficients over a leg."""


class LegDrag(NamedTuple):
    """The drag that a leg meets between the two milestones at which it ends. It is constant beyond them.

    Attributes:
        direction: of the arrival, ±1, or 0 for the first leg, which starts upward with no run-up.
        offsets: rising distances from the leg's own milestone, in nm.
    """

    direction: int
    offsets: Floats
    drags: Floats


def sampler_for(leg_drags: Sequence[LegDrag], ruler: Ruler, seed: int) -> LegSampler:
    """Each is one kind of leg."""
    kinds, setups, landscapes = [], [], []
    models: dict[tuple[int, float], Built] = {}
    greatest = max((float(leg.drags.max()) for leg in leg_drags), default=0.0)
    step = float(ruler.spacing(min(max(greatest, ruler.usual_drag), ruler.plan.drags[1]))) / STEPS
    for leg, own_seed in zip(leg_drags, seeds_from(seed, len(leg_drags), purpose=41), strict=True):
        direction, offsets, drags = leg
        run_up, retreat = _run_up(leg, ruler) if direction else (0.0, 0.0)
        reach = [*offsets[[0, -1]], -direction * retreat]
        own = np.arange(np.floor(min(reach) / step) - 2, np.ceil(max(reach) / step) + 3)
        landscapes.append(Landscape.of(Nodes(own[0] * step, step, np.interp(own * step, offsets, drags))))
        kinds.append(LegKind(direction, 0.0, -offsets[0], offsets[-1], run_up))
        drag = float(np.interp(-direction * run_up, offsets, drags))
        if direction:  # A run-up forgets how it began, so many kinds can share a model.
            drag = float(ruler.drag(np.floor(10 * ruler.level(drag)) / 10))
        if (direction, drag) not in models:
            models[direction, drag] = model_for(kinds[-1], ruler.case, ruler.memory, drag)
        setups.append(
            leg_setup(kinds[-1], models[direction, drag], own_seed, Limit.of(ruler.patience), retreat)
        )
    return LegSampler(kinds, setups, landscapes)


def _run_up(leg: LegDrag, ruler: Ruler) -> tuple[float, float]:
    """How far behind its milestone a leg begins, and where its run-up has failed.

    Behind the mouth of a tight neck the memory is far shorter, and the usual distance would take hours.
    """
    usual = float(ruler.run_up(np.interp(0, leg.offsets, leg.drags)))
    if not ruler.is_tight:
        return usual, 2 * usual
    behind = np.linspace(0, 2 * usual, 257)
    run_ups = ruler.run_up(np.interp(-leg.direction * behind, leg.offsets, leg.drags))
    begins, fails = np.interp(
        [1, 2], running_integral(1 / np.minimum(run_ups, usual), np.diff(behind)), behind
    )
    return float(begins), float(fails)


def made_up_levels(
    ruler: Ruler, count: int, is_first: bool = False, span: Floats | None = None, steepness: float = 1.0
) -> Floats:
    """Levels along legs whose ln ζ is a cubic, in the order of travel.

    They lie evenly over a `span` of levels, by default the ruler's, and over all but the steepest changes.
    """
    even = np.outer(np.arange(1, count + 1), np.sqrt([2, 3, 5, 7, 11])) % 1
    least, greatest = ruler.plan.drags
    low, high = ruler.level(np.array([least, greatest])) if span is None else span
    middle = ruler.drag(low + (high - low) * (1.06 * even[:, 0] - 0.02))
    changes = steepness * (2 * even[:, 1:4] - 1) * _GREATEST_CHANGES * np.minimum(1.6 * even[:, 4:], 1)
    changes *= ruler.closeness(middle)[:, None]
    cubics = legendre.legvander(np.linspace(-1, 1, STEPS + 1 if is_first else 2 * STEPS + 1), 3)[:, 1:]
    drags = middle[:, None] * np.exp((changes / [2, 3, 3] if is_first else changes) @ cubics.T)
    return ruler.level(np.maximum(drags * np.minimum(1, greatest / drags.max(1))[:, None], least))


def made_up_leg(ruler: Ruler, direction: int, levels: Floats) -> LegDrag:
    drags = ruler.drag(levels[::-1] if direction < 0 else levels)
    z = running_integral(ruler.spacing(drags), 1 / STEPS)
    return LegDrag(direction, z - z[STEPS * abs(direction)], drags)


def running_integral(values: Floats, steps: Floats | float) -> Floats:
    """By trapezoids. Importing SciPy's would add 0.3 s to a survey."""
    return np.append(0.0, np.cumsum(steps * (values[1:] + values[:-1]) / 2))
