"""The kinds of leg, the scales that the motors give them, and the jobs that simulate them."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.ensemble.jobs import make_setup
from jaxmotors.ensemble.lanes import Setup
from jaxmotors.ensemble.observers.legs import LegObserver
from jaxmotors.errors import InputError, RegimeError
from jaxmotors.models import registry
from jaxmotors.numerics import Floats, Real
from jaxmotors.plan import Plan
from jaxmotors.theory.mean_field import attached_fractions, lifetime

SPACING, RUN_UP = 10, 8
"""The defaults, in memory lengths."""


class LegKind(NamedTuple):
    """Legs that are alike. Distances are in nm.

    Attributes:
        direction: of the arrival at the milestone, ±1. It is 0 for a first leg, which starts there with no
            run-up.
        below, above: the distances to the two milestones at which it ends.
    """

    direction: int
    position: float
    below: float
    above: float
    run_up: float

    @property
    def mirrored(self) -> "LegKind":
        return LegKind(-self.direction, 0.0, self.above, self.below, self.run_up)


class Memory:
    """How far the vesicle moves while its motors forget their past: about V*/β.

    Attributes:
        lifetime: how long a motor stays attached, in s.
        friction: the drag that the attached motors add, in pN·s/nm.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan, params = plan, plan.motors
        teams, law, fastest = (params.up, params.down), params.force_law, plan.outer(plan.drags[0]).fastest
        self.lifetime = max(float(lifetime(team, -fastest, law)) for team in teams)
        held = zip(teams, attached_fractions(params, 0.0), strict=True)
        self.friction = (
            sum(float(team.motors * share * team.stiffness) for team, share in held) * self.lifetime
        )
        self._spread = plan.force_spread

    def length(self, drag: Real) -> Floats:
        """In nm. With few motors, the velocity's fluctuations exceed V* and take its place."""
        speed = np.abs(self.plan.curve.velocities(drag)).max(-1)
        return np.maximum(speed, self._spread / (np.asarray(drag) + self.friction)) * self.lifetime

    def patience(self, distance: float) -> float:
        """A time, in s, that only a stalled vesicle needs for a distance: even reversing at every chance
        is faster.
        """
        outer = self.plan.outer(self.plan.drags[1])
        running = distance / min(-outer.down, outer.up)
        return max(5 * (running + running**2 / self.lifetime), 2e5 / self.plan.event_rate())


def round_length(least: float) -> float:
    """The next of 1, 2, 2.5, 4, 5, 10, ..., so that common lengths are whole numbers of spacings."""
    unit = 10.0 ** math.floor(math.log10(least))
    return next(float(f"{step * unit:.3g}") for step in (1, 2, 2.5, 4, 5, 10) if step * unit >= 0.98 * least)


def check_legs_have_meaning(model: str, plan: Plan) -> None:
    kind = registry.MODELS[model]
    if kind.has_motors and not kind.forgets:
        raise InputError(f"milestoning has not been shown to be right for {model}; use method direct")
    if not kind.forgets:
        cause = "its velocity has a long memory" if kind.random else "it has no noise"
        raise InputError(
            f"milestoning needs legs that are random and forget their past, and {model} has none: {cause}; "
            f"use method direct, or one of {registry.those(lambda other: other.forgets)}"
        )
    outer = plan.outer(plan.drags[1])
    if not outer.bistable:
        if outer.up:
            lacking = "the downward direction"
        elif outer.down:
            lacking = "the upward direction"
        else:
            lacking = "either direction"
        where = "at the spine's greatest drag," if plan.shaped else "at drag ="
        raise RegimeError(
            f"milestoning cannot tell: {where} {plan.drags[1]:.4g} pN·s/nm there is no stable velocity in "
            f"{lacking}, so a leg has no steady state to begin in; the vesicle may still get through, so "
            "use method direct"
        )


def is_symmetric(plan: Plan, options: Mapping[str, object]) -> bool:
    """Whether legs up and legs down are mirror images at a constant drag."""
    rates = registry.checked_options("telegraph", {"switch_rate": options.get("switch_rate")}).get(
        "switch_rate"
    )
    has_two_rates = isinstance(rates, list) and rates[0] != rates[1]
    return plan.symmetric and not has_two_rates


def leg_setups(
    kinds: Sequence[LegKind],
    built: Sequence[registry.Built],
    memory: Memory,
    seed: int,
    max_time: float | None,
) -> list[Setup]:
    """Each kind gets random numbers of its own.

    `built` is the model for the place and velocity at which it begins.
    """
    kernels = type(built[0].kernel).shared([each.kernel for each in built])
    setups = []
    for kind, own, kernel in zip(kinds, built, kernels, strict=True):
        direction, position = kind.direction, kind.position
        run_up = sorted((position, position - 2 * direction * kind.run_up))
        ends = position - kind.below, position + kind.above
        patience = max_time or memory.patience(kind.below + kind.above + 2 * kind.run_up)
        observer = LegObserver((run_up[0], run_up[1]), direction, ends, patience)
        own_seed = int.from_bytes(hashlib.sha256(np.array(kind).tobytes() + seed.to_bytes(8)).digest()[:8])
        setups.append(make_setup(own._replace(kernel=kernel), observer, own_seed, beginning(kind)))
    return setups


def beginning(kind: LegKind) -> float:
    return kind.position - kind.direction * kind.run_up
