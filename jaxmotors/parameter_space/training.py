"""Run legs at points all over a box of parameters, and fit the emulator's polynomials to them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from jaxmotors.analysis.polynomials import Box, Polynomials, powers_up_to, terms_at
from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.progress import Bar
from jaxmotors.errors import RegimeError
from jaxmotors.milestoning.legs import RUN_UP, SPACING, LegKind, Memory
from jaxmotors.milestoning.regression import Regression, regress
from jaxmotors.milestoning.sampler import LegSampler
from jaxmotors.milestoning.tally import Tally
from jaxmotors.numerics import Flags, Floats, Integers
from jaxmotors.parameter_space.samplers import run_together, sampler_at, seeds_from, tally_of
from jaxmotors.parameter_space.values import value_of, with_values
from jaxmotors.parameters import Parameters
from jaxmotors.plan import Plan
from jaxmotors.trials.simulation import Simulation

# For each number of parameters: the points, the highest degree, and the events for unequal teams.
_SIZES = {1: (64, 7, 4e9), 2: (256, 6, 8e9), 3: (512, 5, 1.6e10), 4: (1024, 5, 3e10), 5: (2048, 4, 5e10)}
MOST_PARAMETERS = max(_SIZES)
_LEAST_DEGREE, _FIRST_LEGS = 3, 16
_SHARES = {False: (0.44, 0.44, 0.08, 0.04), True: (0.7, 0.0, 0.22, 0.08)}
"""Of the work, for each kind of leg. With equal teams the legs down are those up."""


class Trained(NamedTuple):
    """`misfit` is the greatest χ² for each degree of freedom, and `is_poor` whether that is beyond chance
    and matters.
    """

    polynomials: Polynomials
    tally: Tally
    misfit: float
    is_poor: bool


def values_at(box: Box, names: Sequence[str], coordinates: Floats) -> Floats:
    """Teams are whole."""
    values = box.values(coordinates)
    is_count = [name.endswith("motors") for name in names]
    return np.where(is_count, np.round(values), values)


def plan_at(params: Parameters, names: Sequence[str], values: Floats) -> Plan:
    return Plan(with_values(params, dict(zip(names, values.tolist(), strict=True))), warns=False)


def train(
    params: Parameters, names: Sequence[str], box: Box, max_events: float | None, context: Context
) -> Trained:
    count, degree, events = _SIZES[len(names)]
    # Denser at the edges, where a polynomial is least sure.
    spread = qmc.Sobol(len(names), seed=np.random.default_rng(context.seed)).random(count)
    values = values_at(box, names, -np.cos(np.pi * spread))
    points, plans = box.coordinates(values), [plan_at(params, names, own) for own in values]
    runs = np.array([plan.outer(plan.drags[0]).bistable for plan in plans])
    _check_enough(runs)
    is_equal = all(plan.symmetric for plan in plans)
    centre, unbalancing = _balance(params, names, box)
    powers = powers_up_to(degree, len(names))
    terms = terms_at(points - centre, powers)

    # The spacing is a smooth function too, so that the emulator can count a length in spacings.
    memories = {i: Memory(plans[i]) for i in np.flatnonzero(runs).tolist()}
    wanted = [SPACING * float(memory.length(plans[i].drags[0])) for i, memory in memories.items()]
    spacing, quadratic = np.zeros(len(powers)), powers.sum(1) <= 2
    spacing[quadratic] = np.linalg.lstsq(terms[runs][:, quadratic], np.log(wanted), rcond=1e-6)[0]
    seeds = seeds_from(context.seed, count, purpose=0)
    samplers = [
        sampler_at(Simulation(plans[i], seeds[i]), _kinds(math.exp(terms[i] @ spacing)), memory)
        for i, memory in memories.items()
    ]
    _run(samplers, np.array(_SHARES[is_equal]), max_events or events / (3 if is_equal else 1), context)
    tally = tally_of(samplers)
    ended = ~tally.stalled.any(0)
    runs[runs] = ended
    _check_enough(runs)

    every = np.ones(len(powers), bool)
    odd = every if unbalancing is None else powers[:, unbalancing].any(1)
    fits = [
        _fit_pair(
            terms[runs], powers.sum(1), own_odd, Tally(*(part[..., pair, :][..., ended] for part in tally))
        )
        for pair, own_odd in ((slice(0, 2), odd & (not is_equal)), (slice(2, 4), every))
    ]
    coefficients, root, misfit, freedom = (np.array(part) for part in zip(*fits, strict=True))
    is_poor = bool(np.any((misfit > 2) & (misfit > 1 + 5 * np.sqrt(2 / freedom))))
    return Trained(
        Polynomials(centre, powers, spacing, coefficients, root, points, runs),
        tally,
        float(misfit.max()),
        is_poor,
    )


def _check_enough(runs: Flags) -> None:
    if runs.mean() < 0.25:
        raise RegimeError(
            f"the emulator cannot tell: the vesicle runs steadily both ways in only {runs.mean():.0%} of the "
            "box, and its legs need that; "
            'a sweep with measure = "theory" shows where it does'
        )


def _kinds(spacing: float) -> list[LegKind]:
    run_up = spacing * RUN_UP / SPACING
    return [
        LegKind(1, 0.0, spacing, spacing, run_up),
        LegKind(-1, 0.0, spacing, spacing, run_up),
        LegKind(0, 0.0, 0.0, spacing, 0.0),
        LegKind(0, 0.0, spacing, spacing, 0.0),
    ]


def _run(samplers: Sequence[LegSampler], shares: Floats, events: float, context: Context) -> None:
    """Each point gets the same work. A few legs first tell what one costs, and whether any stall."""
    with Bar(1, "legs", context.progress) as bar:
        legs = np.tile(_FIRST_LEGS * (shares > 0), (len(samplers), 1))
        for part in 0.1, 1.0:
            bar.aim(legs.sum(), "legs")
            run_together(samplers, legs, context, bar)
            work = part * events * shares / len(samplers)
            legs = np.array(
                [
                    np.maximum(work - each.tally.work, 0) / each.work_per_leg * (not each.tally.stalled.any())
                    for each in samplers
                ]
            ).astype(int)
        bar.aim(legs.sum(), "legs")
        run_together(samplers, legs, context, bar)


def _balance(params: Parameters, names: Sequence[str], box: Box) -> tuple[Floats, Flags | None]:
    """The coordinates at which the teams are equal, and which parameters upset that; None if they never are.

    There the legs up and down are alike. Building that in keeps noise from acting as a drift.
    """
    values = box.values(np.zeros(len(names)))
    unbalancing = np.array(["." in name or name == "load" for name in names])
    never = np.zeros(len(names)), None
    for i in np.flatnonzero(unbalancing).tolist():
        side, _, own = names[i].rpartition(".")
        twin = f"{'down' if side == 'up' else 'up'}.{own}"
        equal = value_of(params, twin) if side else 0.0
        if twin in names or equal is None or (box.logarithmic[i] and equal <= 0):
            return never
        values[i] = equal
    centre = np.where(unbalancing, box.coordinates(values), 0)
    if np.abs(centre).max() > 1.5 or not plan_at(params, names, values).symmetric:
        return never
    corners = (np.where(unbalancing, values, end) for end in (box.low, box.high))
    return (centre, unbalancing) if all(plan_at(params, names, own).symmetric for own in corners) else never


def _fit_pair(
    terms: Floats, degrees: Integers, odd: Flags, tally: Tally
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each number's coefficients, the root of their covariance, χ² for each degree of freedom, and those
    degrees.

    Akaike's criterion picks each number's degree. A misfit widens the errors.
    """
    design = np.block([[terms, terms], [terms, -terms]])
    both = Tally(*(part.reshape(*part.shape[:-2], -1) for part in tally))
    tried = both.launched > 0
    both = Tally(*(part[..., tried] for part in both))
    candidates: list[tuple[Flags, Regression]] = []
    for degree in range(_LEAST_DEGREE, int(degrees.max()) + 1):
        used = np.append(degrees <= degree, odd & (degrees <= degree))
        if not candidates or 3 * used.sum() <= tried.sum():
            candidates.append((used, regress(design[tried][:, used], both)))
    size = design.shape[1]
    coefficients, root, misfit, freedom = (
        np.zeros((3, size)),
        np.zeros((3, size, size)),
        np.ones(3),
        np.ones(3),
    )
    for number in range(3):
        used, fit = min(candidates, key=lambda each: each[1].misfit[number] + 2 * each[0].sum())
        freedom[number] = max(fit.counted[number] - used.sum(), 1)
        misfit[number] = fit.misfit[number] / freedom[number]
        variances, axes = np.linalg.eigh(fit.covariance[number] * max(misfit[number], 1))
        coefficients[number, used] = fit.coefficients[number]
        root[number][np.ix_(used, used)] = axes * np.sqrt(np.maximum(variances, 0))
    return coefficients, root, misfit, freedom
