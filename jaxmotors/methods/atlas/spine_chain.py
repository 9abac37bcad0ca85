"""One vesicle in one spine, as a chain of legs that an atlas can supply."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxmotors.analysis.leg_transforms import LegChain
from jaxmotors.errors import InputError, RegimeError
from jaxmotors.methods.atlas.leg_drags import STEPS, LegDrag, running_integral
from jaxmotors.methods.atlas.ruler import Ruler
from jaxmotors.methods.atlas.smoothing import Basis
from jaxmotors.methods.milestoning.milestones import FirstLeg, States
from jaxmotors.numerics import Floats, Integers
from jaxmotors.spine.drag import Geometry

LEAST_SPACINGS = 4
"""A shorter passage cannot be interpolated between whole numbers of spacings."""
_FIRST_SPACINGS = 2
"""A first leg from within the spine goes so far each way, so that it forgets how it began."""
_MOST_NODES = 200_000
_BRIEF_SPACINGS, _BRIEF_HEIGHT = 3, 3
"""A peak above the stalling drag is simulated if it is within so many spacings, and times that drag."""


class TooTight(RegimeError):
    """A spine's greatest `drag` is beyond an atlas."""

    def __init__(self, drag: float, message: str) -> None:
        super().__init__(message)
        self.drag = drag


class SpineChain:
    """The milestones are one of the survey's spacings apart, and the length falls between the last two.

    Legs are numbered: the first leg, then those that arrive upward at each inner milestone, then downward.

    Attributes:
        spacings: the length, in spacings.
        is_short: whether the passage has too few of them for a chain.
        z, drags, levels: at the nodes, of which there are `STEPS` to a spacing.
        steepest: the greatest change in the level of drag over one spacing.
    """

    def __init__(
        self, geometry: Geometry, length: float, start: float, ruler: Ruler, stall_drag: float
    ) -> None:
        step = min(float(geometry.vesicle_radius) / 24, float(ruler.spacing(stall_drag)) / 2)
        if length / step > _MOST_NODES:
            raise InputError(
                f"the survey cannot tell: a length of {length:g} nm is past its limit of "
                f"{step * _MOST_NODES:.3g} nm for this vesicle; check the units, or use translocate "
                "--method milestones"
            )
        z = np.linspace(0, length, math.ceil(length / step) + 1)
        drags = geometry.quick_drags(z, int(geometry.vesicle_radius / 3 / step))
        if not ruler.holds_below and drags.min() < ruler.plan.drags[0]:
            raise RegimeError(
                f"the drag falls to {drags.min():.3g} pN·s/nm, and the atlas begins at "
                f"{ruler.plan.drags[0]:.3g}"
            )
        drags = np.maximum(drags, ruler.plan.drags[0])
        if _is_beyond(drags, z[1], ruler, stall_drag):
            raise TooTight(
                float(drags.max()),
                f"at z = {z[drags.argmax()]:.4g} nm the drag is {drags.max():.3g} pN·s/nm, and the atlas "
                f"reaches only {stall_drag:.3g}",
            )
        counted = running_integral(1 / ruler.spacing(np.minimum(drags, stall_drag)), np.diff(z))
        self.spacings, self._inner = float(counted[-1]), max(math.floor(counted[-1]), 1)
        steps = np.arange((self._inner + 1) * STEPS + 1) / STEPS
        self.levels = np.interp(steps, counted, ruler.level(drags))
        self.drags = np.interp(steps, counted, drags)
        self.z = np.interp(steps, counted, z) + np.maximum(steps - counted[-1], 0) * ruler.spacing(drags[-1])
        self.steepest = float(np.abs(self.levels[STEPS:] - self.levels[:-STEPS]).max())
        self.length, self.start, place = length, start, float(np.interp(start, z, counted))
        reach = _FIRST_SPACINGS if start else 1
        self._below, self._above = max(math.floor(place - reach), 0), math.ceil(place + reach)
        self.is_short = self.spacings < LEAST_SPACINGS or self._above > self._inner

    def around(self, values: Floats) -> dict[int, Floats]:
        """What each leg meets of some values at the nodes, in the order of its travel.

        They are by direction of arrival, with 0 for the first leg.
        """
        first = values[None, self._below * STEPS : self._above * STEPS + 1]
        inner = sliding_window_view(values, 2 * STEPS + 1)[::STEPS]
        return {0: first, 1: inner, -1: inner[:, ::-1]}

    def terms(self, bases: Mapping[int, Basis]) -> tuple[Floats, Integers]:
        """A row for each leg, with the columns of each basis in turn, and the legs that none covers.

        The bases are by direction of arrival. That for a first leg holds only from the base of the spine. If
        there is none for legs down, they mirror those up.
        """
        rows = []
        for direction, levels in self.around(self.levels).items():
            blocks: dict[int, Floats] = {
                own: np.zeros((len(levels), basis.design.shape[1])) for own, basis in bases.items()
            }
            serving = direction if direction in bases else abs(direction)
            if serving in bases and (direction or not self.start):
                blocks[serving] = bases[serving].at(levels)
            rows.append(np.hstack(list(blocks.values())))
        terms = np.vstack(rows)
        return terms, np.flatnonzero(~terms.any(1))

    def leg_drags(self, legs: Integers) -> list[LegDrag]:
        """The spine itself, around some legs."""
        leg_drags = []
        for leg in legs.tolist():
            if leg == 0:
                direction, origin, below, above = 0, self.start, self._below, self._above
            else:
                direction, own = (1, leg) if leg <= self._inner else (-1, leg - self._inner)
                origin, below, above = self.z[own * STEPS], own - 1, own + 1
            around = slice(below * STEPS, above * STEPS + 1)
            leg_drags.append(LegDrag(direction, self.z[around] - origin, self.drags[around]))
        return leg_drags

    def solve(self, numbers: Floats) -> tuple[Floats, Floats]:
        """ln P and ln T, and their derivatives by each leg's three numbers."""
        return self._interpolated(States.solve, numbers)

    def solve_returns(self, numbers: Floats) -> tuple[Floats, Floats]:
        """The same for ln R."""
        return self._interpolated(States.solve_returns, numbers)

    def leg_chain(self, numbers: Floats, shapes: Floats) -> LegChain:
        """The longer of the two that the length falls between."""
        return self._states(self._inner).leg_chain(numbers, shapes)

    def _interpolated(
        self, solve: Callable[[States, Floats], tuple[Floats, Floats]], numbers: Floats
    ) -> tuple[Floats, Floats]:
        share = math.log(self.spacings / self._inner) / math.log(1 + 1 / self._inner)
        shorter, longer = (solve(self._states(inner), numbers) for inner in (self._inner - 1, self._inner))
        logarithms, by_direction = (
            (1 - share) * less + share * more for less, more in zip(shorter, longer, strict=True)
        )
        return logarithms, by_direction.sum(2)

    def _states(self, inner: int) -> States:
        legs = np.add.outer([1, 1 + self._inner], np.arange(inner))
        return States(self.z[::STEPS][: inner + 2], legs, [FirstLeg(0, self._below, self._above)])


def _is_beyond(drags: Floats, step: float, ruler: Ruler, stall_drag: float) -> bool:
    """A vesicle still jitters through a brief peak of drag, as where a tight neck ends in a step."""
    beyond = drags > stall_drag
    widest = step * np.diff(np.flatnonzero(np.diff(beyond, prepend=False, append=False)))[::2].max(initial=0)
    wide, high = _BRIEF_SPACINGS * ruler.spacing(stall_drag), _BRIEF_HEIGHT * stall_drag
    return bool(beyond[0] or beyond[-1] or widest > wide or drags.max() > high)
