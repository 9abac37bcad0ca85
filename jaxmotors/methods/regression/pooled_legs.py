"""Nudged legs for a shaped spine, pooled as in an atlas.

Legs in the spine's own shape would each add their own noise. Made-up legs with steep drags tell how a leg
follows the level of drag and its slope, and with equal teams they serve both directions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag

from jaxmotors.analysis.retries import Retry
from jaxmotors.errors import RegimeError
from jaxmotors.methods.atlas.leg_drags import LegDrag, made_up_leg, made_up_levels, sampler_for
from jaxmotors.methods.atlas.ruler import Ruler
from jaxmotors.methods.atlas.smoothing import Basis, Terms
from jaxmotors.methods.atlas.spine_chain import SpineChain
from jaxmotors.methods.case import Case
from jaxmotors.methods.milestoning.sampler import LegSampler
from jaxmotors.methods.regression.nudged_legs import NudgedLegs, by_numbers
from jaxmotors.methods.regression.nudges import Nudge, Nudges, scaled, step_of
from jaxmotors.methods.regression.values import SIZES, THROUGH_DRAG
from jaxmotors.numerics import Floats, Integers
from jaxmotors.parameters.parameters import geometry_of
from jaxmotors.spine.lubrication import FEW_PANELS

_KINDS, _STEEPNESS, _MARGIN = 128, 0.5, 0.15
_TERMS: Terms = {
    **{(0, 0, 0): 6, (1, 0, 0): 4, (2, 0, 0): 2, (3, 0, 0): 0},
    **{(0, 1, 0): 2, (1, 1, 0): 0, (0, 0, 1): 0},
}
_DRAG_STEP, _DRAG_NUDGES = 0.1, 3
"""Each set also nudges the mean of ln ζ along every leg, its slope and its bend, as Legendre coefficients."""


class _Legs(NamedTuple):
    """Those of one chain.

    Attributes:
        terms: of each leg in the made-up legs' basis, with a set of columns for each direction that is run.
        outside, own_kinds: the legs that the basis does not cover, and the kinds that stand for them.
        drag_changes: by name, leg and Legendre coefficient: d ln ζ/d ln θ.
    """

    chain: SpineChain
    terms: Floats
    outside: Integers
    own_kinds: Integers
    drag_changes: Floats


class PooledLegs(NudgedLegs):
    """It raises a `RegimeError` where an atlas would not serve."""

    method = "atlas"

    def __init__(self, case: Case, names: Sequence[str]) -> None:
        self.case, self._names, self._start = case, names, case.starts[0]
        plan, lengths, start = case.plan, case.lengths, self._start
        assert plan.geometry is not None
        self._ruler = ruler = Ruler(case)
        chains = [SpineChain(plan.geometry, end, start, ruler, float(ruler.plan.drags[1])) for end in lengths]
        if any(chain.is_short for chain in chains):
            raise RegimeError("the passage is too short for an atlas")
        self.memory, self.spacing, self.needed = ruler.memory, lengths[0] / chains[0].spacings, []

        met = np.concatenate([chain.levels for chain in chains])
        span = np.clip([met.min() - _MARGIN, met.max() + _MARGIN], *ruler.level(np.array(ruler.plan.drags)))
        levels = made_up_levels(ruler, _KINDS, span=span, steepness=_STEEPNESS)
        means = levels.mean(1).tolist()
        self._bases = dict.fromkeys(ruler.arrivals, Basis(levels, _TERMS, (min(means), max(means)), span[1]))
        self._kinds = [made_up_leg(ruler, direction, row) for direction in ruler.arrivals for row in levels]
        self._chains = [self._legs_of(chain) for chain in chains]

    def _legs_of(self, chain: SpineChain) -> _Legs:
        (terms, outside), count = chain.terms(self._bases), len(self._kinds)
        for leg in chain.leg_drags(outside):
            is_mirrored = leg.direction < 0 and -1 not in self._bases
            self._kinds.append(LegDrag(1, -leg.offsets[::-1], leg.drags[::-1]) if is_mirrored else leg)
        self.needed += [count] * (not self._start)
        changes = np.array([self._drag_changes(chain, name) for name in self._names])
        return _Legs(chain, terms, outside, np.arange(count, len(self._kinds)), changes)

    def _drag_changes(self, chain: SpineChain, name: str) -> Floats:
        plan, change = self.case.plan, np.full(len(chain.z), float(name in THROUGH_DRAG))
        if name in SIZES:
            step, z = step_of(plan, Nudge(name)) / 5, np.minimum(chain.z, chain.length)
            more, less = (geometry_of(scaled(plan.params, {name: move})) for move in (step, -step))
            assert more is not None and less is not None
            change = np.log(np.asarray(more.drag(z, FEW_PANELS)) / less.drag(z, FEW_PANELS)) / (2 * step)
        along = chain.around(change).values()
        return np.vstack([legendre.legfit(_across(own[0]), own.T, _DRAG_NUDGES - 1).T for own in along])

    def samplers(self, share: float, seeds: Sequence[int]) -> list[LegSampler] | None:
        plan, self._step = self.case.plan, share * _DRAG_STEP
        others = [name for name in self._names if name not in THROUGH_DRAG]
        self.nudges = Nudges(plan, others, share, spare=_DRAG_NUDGES)
        rulers = [self._ruler.for_motors(params) for params in self.nudges.sets(self._ruler.plan.params)]
        drag = float(plan.drag(self._start))
        if not self._begin_alike([each.plan for each in rulers], [drag] * len(rulers), drag):
            return None
        return [
            sampler_for([self._nudged(leg, self._step * signs) for leg in self._kinds], ruler, seed)
            for ruler, signs, seed in zip(rulers, self.nudges.signs[:, -_DRAG_NUDGES:], seeds, strict=False)
        ]

    def _nudged(self, leg: LegDrag, moves: Floats) -> LegDrag:
        change = legendre.legval((leg.direction or 1) * _across(leg.drags), moves)
        return leg._replace(drags=np.maximum(leg.drags * np.exp(change), self._ruler.plan.drags[0]))

    def gradients(self, numbers: Floats, variances: Floats, retry: Retry | None) -> Floats:
        design = block_diag(*(basis.design for basis in self._bases.values()))
        weighted = design.T / variances[:, None, : len(design)]
        to_weights = np.linalg.pinv(weighted @ design, hermitian=True) @ weighted  # by least squares
        found = []
        for legs in self._chains:
            to_legs = np.zeros((3, len(legs.terms), len(self._kinds)))
            to_legs[..., : len(design)] = legs.terms @ to_weights
            to_legs[:, legs.outside, legs.own_kinds] = 1
            by_leg = by_numbers(legs.chain, (to_legs @ numbers[..., None])[..., 0], retry)
            by_slope = by_leg[:, None, :, :, None] * self._weights(legs)[:, None]
            found.append(to_legs.swapaxes(1, 2) @ by_slope)
        return np.array(found)

    def _weights(self, legs: _Legs) -> Floats:
        """By name, leg and nudge: what a slope of that leg adds to its change with that parameter."""
        weights = np.zeros((len(self._names), len(legs.terms), self.nudges.signs.shape[1]))
        weights[..., -_DRAG_NUDGES:] = legs.drag_changes / self._step
        others = [name not in THROUGH_DRAG for name in self._names]
        weights[others, :, :-_DRAG_NUDGES] = self.nudges.weights[:, None]
        if -1 not in self._bases:
            weights[others, (len(legs.terms) + 1) // 2 :, :-_DRAG_NUDGES] = self.nudges.mirrored[:, None]
        return weights


def _across(values: Floats) -> Floats:
    return np.linspace(-1, 1, len(values))
