"""Regress the legs on the nudges, and carry the slopes through the chain of milestones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.progress import Bar
from jaxmotors.errors import InputError, RegimeError
from jaxmotors.milestoning.chain import BACK, ONWARD
from jaxmotors.milestoning.legs import Memory, check_legs_have_meaning
from jaxmotors.milestoning.milestones import Milestones, States
from jaxmotors.milestoning.regression import Regression, regress, transitions_of
from jaxmotors.milestoning.run import allocate
from jaxmotors.milestoning.sampler import LegSampler
from jaxmotors.numerics import Flags, Floats
from jaxmotors.parameter_space.nudges import Nudges
from jaxmotors.parameter_space.samplers import run_together, sampler_at, seeds_from, tally_of
from jaxmotors.plan import Plan
from jaxmotors.spine.landscape import Landscape
from jaxmotors.trials.simulation import Simulation

RELATIVE_ERROR = 0.05
"""A large elasticity need only be known to this share of itself."""
_SCALES = (1.0, 0.4, 0.15, 0.05)
_LARGEST_EFFECT = 0.6
"""The nudges together may move a leg's numbers, or the logarithm of V*, by about this much."""
_FIRST_LEGS, _REDRAWS, _LEAST_ONWARD = 16_000, 32, 10


class Elasticities(NamedTuple):
    """By length, quantity (P, then T) and name. `variance` is what each kind of leg adds, on a last axis."""

    value: Floats
    se: Floats
    variance: Floats


class NudgedLegs:
    """The legs of every nudged set. `scale` is the share of the usual nudges that is in use."""

    def __init__(
        self, simulation: Simulation, lengths: Sequence[float], start: float, names: Sequence[str]
    ) -> None:
        self._simulation, self._names, plan = simulation, names, simulation.plan
        simulation.build(start)
        check_legs_have_meaning(simulation.model, plan)
        self._memory = Memory(plan)
        self.milestones = Milestones(self._memory, lengths, [start], plan.symmetric)
        self._is_mirrored = plan.symmetric and not plan.shaped
        self._samplers: list[LegSampler] = []
        self.scale, self._set_aside = 1.0, 0.0

    @property
    def legs(self) -> int:
        return int(sum(each.tally.launched.sum() for each in self._samplers))

    @property
    def work(self) -> float:
        return self._set_aside + float(sum(each.tally.work.sum() for each in self._samplers))

    @property
    def simulated_seconds(self) -> float:
        return float(sum(each.tally.time.sum() for each in self._samplers))

    def run(self, error: float, max_events: float, context: Context) -> Elasticities:
        """Until each elasticity has that error, or the work is spent.

        The nudges shrink if they prove too large.
        """
        with Bar(1, "legs", context.progress) as bar:
            for self.scale in _SCALES:
                self._set_aside = self.work
                if self._prepare() and (found := self._rounds(error, max_events, context, bar)):
                    return found
        raise RegimeError(
            "the sensitivity cannot tell: even the smallest nudges change how the vesicle moves, as they "
            "do beside a stall; compare direct trials in a sweep"
        )

    def _prepare(self) -> bool:
        """False if some set is too unlike the unchanged one."""
        simulation, plan = self._simulation, self._simulation.plan
        self._nudges, self._samplers = Nudges(plan.params, plan, self._names, self.scale), []
        sets = self._nudges.sets()
        try:
            plans = [Plan(params, plan.length, warns=False) for params in sets]
        except InputError:  # The vesicle no longer fits.
            return False
        speeds = np.array([each.outer(each.drags[1]) for each in plans]) / np.array(plan.outer(plan.drags[1]))
        if not np.all(np.abs(speeds - 1) < _LARGEST_EFFECT / 2):
            return False
        landscapes: dict[object, Landscape | None] = {}  # Sets with the same drags can share their lanes.
        for own, seed in zip(
            plans, seeds_from(simulation.seed, len(sets), _SCALES.index(self.scale)), strict=True
        ):
            shape = (
                (own.geometry.vesicle_radius, own.geometry.viscosity, *own.geometry.z, *own.geometry.radius)
                if own.geometry
                else None
            )
            if shape not in landscapes:
                landscapes[shape] = own.landscape
            nudged = simulation._replace(plan=own, seed=seed)
            self._samplers.append(sampler_at(nudged, self.milestones.kinds, self._memory, landscapes[shape]))
        return True

    def _rounds(self, error: float, max_events: float, context: Context, bar: Bar) -> Elasticities | None:
        """None if the nudges are too large."""
        sets, kinds = len(self._samplers), len(self.milestones.kinds)
        more = np.full(kinds, max(4, _FIRST_LEGS // (sets * kinds)))
        terms = np.column_stack([np.ones(sets), self._nudges.signs])
        while True:
            bar.aim(sets * more.sum(), "legs")
            run_together(self._samplers, np.tile(more, (sets, 1)), context, bar)
            tally = tally_of(self._samplers)
            if tally.stalled.any():
                raise RegimeError(
                    "the sensitivity cannot tell: a leg did not end, as near a stall; compare direct "
                    "trials in a sweep"
                )
            fit = regress(terms, tally)
            if _effect(fit) > _LARGEST_EFFECT:
                return None
            found = self._elasticities(fit)
            wanted = allowed_error(found.value, error)
            excess = (found.se / wanted) ** 2
            # Errors that come from a handful of legs are not to be trusted.
            is_scarce = self._needed_kinds() & (tally.number[ONWARD].sum(-1) < _LEAST_ONWARD)
            if self.work >= max_events and is_scarce.any():
                raise RegimeError(
                    f"the sensitivity cannot tell: in {self.legs:,} legs, some step of the way was made "
                    f"fewer than {_LEAST_ONWARD} times; raise max_events"
                )
            if self.work >= max_events or (excess.max() <= 1 and not is_scarce.any()):
                return found
            need = ((excess / excess.max())[..., None] ** 3 * found.variance / wanted[..., None] ** 2).sum(
                (0, 1, 2)
            )
            need = np.maximum(need, is_scarce * need.max()) + 1e-300
            launched, spent = tally.launched.sum(-1), float(tally.work.sum())
            growth = 1.0 if is_scarce.any() else np.clip(1.1 * excess.max() - 1, 0.15, 3)
            budget = min(growth * spent, max_events - self.work)
            more = np.ceil(
                allocate(need, launched, tally.work.sum(-1) / launched, spent, budget) / sets
            ).astype(int)

    def _needed_kinds(self) -> Flags:
        """Those that every translocation must take onward."""
        needed = np.zeros(len(self.milestones.kinds), bool)
        for states in self.milestones.states:
            (first,) = states.firsts
            needed[states.kinds[0, first.above - 1 :]] = True
            needed[first.kind] |= first.below == 0
        return needed

    def _elasticities(self, fit: Regression) -> Elasticities:
        """The errors come from the slopes, and from the point at which the chain's derivatives are taken."""
        numbers, slopes = fit.coefficients[..., 0], fit.coefficients[..., 1:]
        weights = self._nudges.weights / self._nudges.steps
        by_direction = np.array([weights, weights * self._nudges.mirrored if self._is_mirrored else weights])

        def gradients(numbers: Floats) -> Floats:
            """Of each elasticity by each slope."""
            chain = np.array([_derivatives(states, numbers) for states in self.milestones.states])
            return np.einsum("lqndk,dmj->lqmnkj", chain, by_direction)

        gradient = gradients(numbers)
        variance = np.einsum(
            "lqmnki,nkij,lqmnkj->lqmk", gradient, fit.covariance[..., 1:, 1:], gradient, optimize=True
        )
        random, spread = np.random.default_rng(0), np.minimum(np.sqrt(fit.covariance[..., 0, 0]), 3)
        redrawn = [
            (gradients(numbers + spread * random.standard_normal(numbers.shape)) * slopes).sum((-3, -2, -1))
            for _ in range(_REDRAWS)
        ]
        se = np.sqrt(variance.sum(-1) + np.var(redrawn, 0))
        return Elasticities((gradient * slopes).sum((-3, -2, -1)), se, variance)


def allowed_error(elasticity: Floats, error: float) -> Floats:
    return np.maximum(error, RELATIVE_ERROR * np.abs(elasticity))


def _effect(fit: Regression) -> float:
    """How far the nudges surely move the numbers of the kind that they move most."""
    noise = np.einsum("nkjj->nk", fit.covariance[..., 1:, 1:])
    squares = (fit.coefficients[..., 1:] ** 2).sum(-1) - 10 * noise
    return float(np.sqrt(max(squares.max(), 0)))


def _derivatives(states: States, numbers: Floats) -> Floats:
    """Of ln P and ln T, by a leg's number, its direction of arrival and its kind.

    A first leg counts as upward.
    """
    transitions, kinds = transitions_of(numbers), numbers.shape[1]
    (passage,) = states.passages(states.chain(transitions), transitions)
    apart = states._replace(kinds=states.kinds + np.array([[0], [kinds]]))
    influence = apart.influence(states.firsts[0], passage, 2 * kinds)
    on_probability, on_time, per_second = (np.nan_to_num(part).reshape(2, 2, kinds) for part in influence)
    chance, duration = transitions.chance[:, None], transitions.lifetime[:, None]
    on_time = on_time + per_second * duration
    by_logit = chance[ONWARD] * chance[BACK]
    return np.array(
        [
            [by_logit * (on_probability[ONWARD] - on_probability[BACK]), *np.zeros_like(on_time)],
            [by_logit * (on_time[ONWARD] - on_time[BACK]), *(chance * per_second * duration)],
        ]
    )
