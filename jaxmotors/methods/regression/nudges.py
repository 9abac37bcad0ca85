"""The parameter sets of a sensitivity run. In each, every varied parameter is nudged up or down."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import hadamard

from jaxmotors.errors import InputError, warn
from jaxmotors.methods.regression.values import SIZES, value_of, with_values
from jaxmotors.models.plan import Plan
from jaxmotors.models.theory import BOLTZMANN
from jaxmotors.numerics import Floats
from jaxmotors.parameters.parameters import SHAPE, Parameters
from jaxmotors.parameters.teams import by_team
from jaxmotors.quantities import split_name

TOGETHER, APART = 0.05, 0.01
"""The nudges in ln θ. An imbalance between the teams acts as a drift, and so has a far larger effect."""
_THERMAL_NUDGE = 0.25
_LEAST_ALIASED = (0, 1, 2, 4, 8, 15, 7, 11, 13, 14, 3, 5, 6, 9, 10, 12)
"""The columns of a Hadamard matrix, in an order that mixes few triple products with single nudges."""


class Nudge(NamedTuple):
    """Of one parameter. If `apart`, the up team's value rises as the down team's falls."""

    name: str
    apart: bool = False


class Nudges:
    """A set and its opposite are both run, so that even powers of the nudges cancel.

    Attributes:
        signs: by set and nudge. The last `spare` columns are for the caller's own nudges.
        weights: for each name, what each nudge's slope adds to its elasticity.
    """

    def __init__(self, plan: Plan, names: Sequence[str], share: float, spare: int = 0) -> None:
        parts = [_parts(plan.params, name) for name in names]
        self._nudges = list(dict.fromkeys(nudge for own in parts for nudge in own))
        self._steps = share * np.array([step_of(plan, nudge) for nudge in self._nudges])
        weights = [[own.get(nudge, 0.0) for nudge in self._nudges] for own in parts]
        self.weights = np.reshape(weights, (len(names), len(self._nudges))) / self._steps
        columns = len(self._nudges) + spare
        size = max(16, 1 << (columns - 1).bit_length())
        half = hadamard(size)[:, [*_LEAST_ALIASED, *range(16, size)][:columns]]
        self.signs = np.concatenate([half, -half]).astype(float)

    def sets(self, params: Parameters) -> list[Parameters]:
        moves = self.signs[:, : len(self._nudges)] * self._steps
        return [nudged(params, dict(zip(self._nudges, own, strict=True))) for own in moves]

    @property
    def mirrored(self) -> Floats:
        """The weights as they look from the other end of the spine."""
        return self.weights * [-1.0 if nudge.apart else 1.0 for nudge in self._nudges]


def nudged(params: Parameters, moves: Mapping[Nudge, float]) -> Parameters:
    logarithms: dict[str, float] = {}
    for nudge, move in moves.items():
        for part in by_team(nudge.name):
            sign = -1 if nudge.apart and split_name(part)[0] == "down" else 1
            logarithms[part] = logarithms.get(part, 0.0) + sign * move
    return scaled(params, logarithms)


def scaled(params: Parameters, logarithms: Mapping[str, float]) -> Parameters:
    """With each parameter changed by so much in its logarithm.

    In a channel, the drag follows the viscosity.
    """
    values = {}
    for part, move in logarithms.items():
        own = "viscosity" if part == "drag" and params.drag is None else part
        # A load's nudge may be large, and it acts through its size and not its logarithm.
        if value := value_of(params, own):
            values[own] = value * (1 + move if own == "load" else math.exp(move))
    return with_values(params, values)


def _parts(params: Parameters, name: str) -> dict[Nudge, float]:
    side, own = split_name(name)
    if own == "force_steepness" and params.force_law == "linear":  # Only the stiffness p1·γ matters.
        own = "force_scale"
    if own == "viscosity":
        own = "drag"
    if not side:
        return {Nudge(own): 1.0}
    return {Nudge(own): 0.5, Nudge(own, apart=True): 0.5 if side == "up" else -0.5}


def step_of(plan: Plan, nudge: Nudge) -> float:
    params = plan.params
    if nudge.name == "load":
        # A load counts against the motors' pull, or with few motors against kB·T over the length.
        load = abs(value_of(params, "load") or 0)
        pull = max(load, *(place.theory.greatest_pull for place in plan.places))
        thermal = BOLTZMANN * float(plan.temperature) / (plan.length or math.inf)
        return min(max(2 * APART * pull, _THERMAL_NUDGE * thermal) / load, 0.5)
    if nudge.name in SIZES:
        # In a narrow gap the drag is steep in every size.
        tiny = 1e-4
        wider = scaled(params, {nudge.name: -tiny if nudge.name == "vesicle_radius" else tiny})
        smaller = Plan(wider, plan.length)
        places = np.linspace(0, plan.length or 0, 50).tolist()
        steepest = max(abs(math.log(smaller.drag(z) / plan.drag(z))) for z in places) / tiny
        return TOGETHER / max(steepest, 1.0)
    return APART if nudge.apart else TOGETHER


def varied_names(plan: Plan, asked: Sequence[str] | None, unused: Sequence[str] = ()) -> list[str]:
    """Those that were asked for, or else the default ones that can be varied."""
    names = []
    for name in asked or [name for name in plan.theory.usual_names if name not in unused]:
        cause = _obstacle(plan, name)
        if cause is None:
            names.append(name)
        elif asked:
            raise InputError(f"{name} cannot be varied: {cause}")
        else:
            warn(f"{name} is not varied: {cause}")
    return names


def _obstacle(plan: Plan, name: str) -> str | None:
    params = plan.params
    side, own = split_name(name)
    if own == "yield_extension":
        return "B − A is what matters, so vary slack"
    if params.profile is not None and own in SHAPE:
        return "the profile gives the spine's shape; vary width, which scales all its radii"
    if name != "drag" and not any(value_of(params, part) for part in by_team(name)):
        return "it is zero or not in use, so it has no elasticity; set it first"
    if side and own == "force_steepness" and params.force_law == "exponential":
        return "the exponential law needs the same value in both teams; vary both"
    # A nudge makes N a fraction.
    if own == "motors" and any(place.theory.counts_whole_motors for place in plan.places):
        return "teams this small change only by whole motors; compare them in a sweep"
    return None
