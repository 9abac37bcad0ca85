"""The legs that each nudged set runs, and how their slopes reach the elasticities."""

import abc
from collections.abc import Sequence

import numpy as np

from jaxmotors.analysis.retries import Retry, retried
from jaxmotors.errors import InputError
from jaxmotors.methods.atlas.spine_chain import SpineChain
from jaxmotors.methods.case import Case
from jaxmotors.methods.milestoning.chain import DOWN, UP
from jaxmotors.methods.milestoning.legs import is_symmetric
from jaxmotors.methods.milestoning.milestones import Milestones, States, together
from jaxmotors.methods.milestoning.sampler import LegSampler
from jaxmotors.methods.regression.nudges import Nudges
from jaxmotors.models.plan import Plan
from jaxmotors.models.theory import Memory
from jaxmotors.numerics import Floats, Real
from jaxmotors.spine.landscape import Landscape

LARGEST_EFFECT = 0.6
"""The nudges together may move a leg's numbers, or the logarithm of V*, by about this much."""


def by_numbers(chain: States | SpineChain, numbers: Floats, retry: Retry | None) -> Floats:
    """The gradients of ln P and ln T, at one attempt or with retries."""
    if retry is None:
        return chain.solve(numbers)[1]
    logs, gradients = together(chain.solve(numbers), chain.solve_returns(numbers))
    return np.tensordot(retried(logs, retry)[1], gradients, 1)


class NudgedLegs(abc.ABC):
    """Every set runs the same kinds of leg.

    Attributes:
        needed: the kinds that every translocation must take onward.
        nudges: those of the last `samplers`.
    """

    case: Case
    memory: Memory | None
    method: str
    spacing: float
    needed: list[int]
    nudges: Nudges

    @abc.abstractmethod
    def samplers(self, share: float, seeds: Sequence[int]) -> list[LegSampler] | None:
        """One for each set, at that share of the usual nudges. None if a set is too unlike the others."""

    @abc.abstractmethod
    def gradients(self, numbers: Floats, variances: Floats, retry: Retry | None) -> Floats:
        """Of each elasticity by each slope: by length, quantity, name, number, kind and nudge.

        The quantities are ln P and ln T, which are those with retries if there is a `retry`.
        """

    def _begin_alike(self, plans: Sequence[Plan], drags: Sequence[Real], usual_drag: Real) -> bool:
        """Past a stall the trials would begin in another state, and the answer would jump."""
        asked, memory, tolerance = self.case.initial_velocity, self.memory, LARGEST_EFFECT / 2
        velocities = [plan.velocity(asked, drag) for plan, drag in zip(plans, drags, strict=True)]
        jitter = float(memory.length(usual_drag) / memory.time) if memory else 0.0
        usual = self.case.plan.velocity(asked, usual_drag)
        return np.allclose(velocities, usual, rtol=tolerance, atol=tolerance * jitter)


class OwnLegs(NudgedLegs):
    """Those of milestoning, in each set's own spine."""

    def __init__(self, case: Case, names: Sequence[str]) -> None:
        self.case, self._names = case, names
        self._milestones = milestones = Milestones(case)
        self.memory, self.method, self.spacing = milestones.memory, milestones.method, milestones.spacing
        self.needed = [kind for states in milestones.states for kind in states.needed(states.firsts[0])]
        self._is_mirrored = is_symmetric(case) and not case.plan.varies

    def samplers(self, share: float, seeds: Sequence[int]) -> list[LegSampler] | None:
        plan = self.case.plan
        self.nudges = Nudges(plan, self._names, share)
        try:
            plans = [Plan(params, plan.length) for params in self.nudges.sets(plan.params)]
        except InputError:  # The vesicle no longer fits.
            return None
        if not self._begin_alike(plans, [own.drags[1] for own in plans], plan.drags[1]):
            return None
        samplers = []
        landscapes: dict[object, Landscape | None] = {}  # Sets in the same spine share its tables.
        for own, seed in zip(plans, seeds, strict=False):
            sizes = own.geometry
            shape = (sizes.vesicle_radius, sizes.viscosity, *sizes.z, *sizes.radius) if sizes else None
            if (spine := (shape, own.along)) not in landscapes:
                landscapes[spine] = own.landscape
            nudged = self.case.under(own, seed=seed)
            samplers.append(LegSampler.of(self._milestones.kinds, nudged, self.memory, landscapes[spine]))
        return samplers

    def gradients(self, numbers: Floats, variances: Floats, retry: Retry | None) -> Floats:
        chain = np.array([by_numbers(states, numbers, retry) for states in self._milestones.states])
        up, down = (chain[:, :, None, :, direction, :, None] for direction in (UP, DOWN))
        from_above = self.nudges.mirrored if self._is_mirrored else self.nudges.weights
        return up * self.nudges.weights[:, None, None] + down * from_above[:, None, None]
