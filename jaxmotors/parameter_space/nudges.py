"""The parameter sets of a sensitivity run. In each, every varied parameter is nudged up or down."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import hadamard

from jaxmotors.errors import InputError, warn
from jaxmotors.numerics import Floats
from jaxmotors.parameter_space.values import parts_of, value_of, with_values
from jaxmotors.parameters import Parameters
from jaxmotors.plan import Plan
from jaxmotors.theory.mean_field import attached_fractions, team_force

DEFAULT_NAMES = (
    "drag",
    "motors",
    "attach_rate",
    "detach_rate",
    "attach_extension",
    "slack",
    "force_scale",
    "force_steepness",
)
TOGETHER, APART = 0.05, 0.01
"""The nudges in ln θ. An imbalance between the teams acts as a drift, and so has a far larger effect."""
_LEAST_ALIASED = (0, 1, 2, 4, 8, 15, 7, 11, 13, 14, 3, 5, 6, 9, 10, 12)
"""The columns of a Hadamard matrix, in an order that mixes few products of three nudges with the single
ones.
"""


class Nudge(NamedTuple):
    """Of one parameter. If `apart`, the up team's value rises as the down team's falls."""

    name: str
    apart: bool = False


class Nudges:
    """A set and its opposite are both run, so that even powers of the nudges cancel.

    Attributes:
        signs: by set and nudge.
        steps: the size of each nudge, in ln θ.
        weights: for each name, the share of each nudge's slope in its elasticity.
    """

    def __init__(self, params: Parameters, plan: Plan, names: Sequence[str], scale: float) -> None:
        self._params = params
        shares = [_shares(params, name) for name in names]
        self.nudges = list(dict.fromkeys(nudge for own in shares for nudge in own))
        self.weights = np.array([[own.get(nudge, 0.0) for nudge in self.nudges] for own in shares])
        self.steps = scale * np.array([step_of(params, plan, nudge) for nudge in self.nudges])
        size = max(16, 1 << (len(self.nudges) - 1).bit_length())
        half = hadamard(size)[:, [*_LEAST_ALIASED, *range(16, size)][: len(self.nudges)]]
        self.signs = np.concatenate([half, -half]).astype(float)

    def sets(self) -> list[Parameters]:
        return [
            nudged(self._params, dict(zip(self.nudges, signs * self.steps, strict=True)))
            for signs in self.signs
        ]

    @property
    def mirrored(self) -> Floats:
        """How each nudge looks from the other end of the spine."""
        return np.array([-1.0 if nudge.apart else 1.0 for nudge in self.nudges])


def nudged(params: Parameters, moves: Mapping[Nudge, float]) -> Parameters:
    logarithms: dict[str, float] = {}
    for nudge, move in moves.items():
        for part in parts_of(nudge.name):
            sign = -1 if nudge.apart and part.startswith("down.") else 1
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


def _shares(params: Parameters, name: str) -> dict[Nudge, float]:
    side, _, own = name.rpartition(".")
    if own == "force_steepness" and params.force_law == "linear":  # Only the stiffness p1·γ matters.
        own = "force_scale"
    if own == "viscosity":
        own = "drag"
    if not side:
        return {Nudge(own): 1.0}
    return {Nudge(own): 0.5, Nudge(own, apart=True): 0.5 if side == "up" else -0.5}


def step_of(params: Parameters, plan: Plan, nudge: Nudge) -> float:
    if nudge.name == "load":
        pull = max(float(team_force(team, 0.0, params.force_law)) for team in (params.up, params.down))
        return min(2 * APART * pull / abs(float(params.load)), 0.5)
    if nudge.name in ("vesicle_radius", "neck_radius", "head_radius", "neck_length", "flare_length"):
        # In a narrow gap the drag is steep in every size.
        tiny = 1e-4
        smaller = Plan(
            scaled(params, {nudge.name: -tiny if nudge.name == "vesicle_radius" else tiny}),
            plan.length,
            warns=False,
        )
        places = np.linspace(0, plan.length or 0, 50).tolist()
        steepest = max(abs(math.log(smaller.drag(z) / plan.drag(z))) for z in places) / tiny
        return TOGETHER / max(steepest, 1.0)
    return APART if nudge.apart else TOGETHER


def varied_names(params: Parameters, asked: Sequence[str] | None) -> list[str]:
    """Those that were asked for, or else the default ones that can be varied."""
    names = []
    for name in asked or DEFAULT_NAMES:
        cause = _obstacle(params, name)
        if cause is None:
            names.append(name)
        elif asked:
            raise InputError(f"{name} cannot be varied: {cause}")
        else:
            warn(f"{name} is not varied: {cause}")
    return names


def _obstacle(params: Parameters, name: str) -> str | None:
    side, _, own = name.rpartition(".")
    if own == "yield_extension":
        return "B − A is what matters, so vary slack"
    if name != "drag" and not any(value_of(params, part) for part in parts_of(name)):
        return "it is zero or not in use, so it has no elasticity; set it first"
    if side and own == "force_steepness" and params.force_law == "exponential":
        return "the exponential law needs the same value in both teams; vary both"
    if own == "motors":
        # A nudge makes N a fraction, which is sound only while some motor is always free.
        each = zip((params.up, params.down), attached_fractions(params, 0.0), strict=True)
        if any(team.motors and share ** (0.9 * team.motors) > 1e-3 for team, share in each):
            return "teams this small change only by whole motors; compare them in a sweep"
    return None
