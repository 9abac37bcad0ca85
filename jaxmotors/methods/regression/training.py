"""Run legs at points all over a box of parameters in a cylinder, and fit polynomials to them."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from jaxmotors.analysis.polynomials import Box, PassageFit, Polynomials, powers_up_to, terms_at
from jaxmotors.ensemble.context import Context, seeds_from
from jaxmotors.errors import RegimeError
from jaxmotors.methods.case import Case
from jaxmotors.methods.milestoning.chain import ONWARD
from jaxmotors.methods.milestoning.legs import RUN_UP, SPACING, LegKind, is_symmetric, memory_for_legs
from jaxmotors.methods.milestoning.regression import Regression, regress
from jaxmotors.methods.milestoning.sampler import LegSampler
from jaxmotors.methods.milestoning.stopping import spend
from jaxmotors.methods.milestoning.tally import Tally
from jaxmotors.methods.regression.values import value_of, with_values
from jaxmotors.methods.rounds import run_alone
from jaxmotors.models.plan import Plan
from jaxmotors.numerics import Flags, Floats, Integers
from jaxmotors.parameters.parameters import Parameters
from jaxmotors.quantities import bare_name, split_name

# For each number of parameters: the points, the highest degree, and the events for unequal teams.
BY_PARAMETERS = {
    1: (64, 7, 4e9),
    2: (256, 6, 8e9),
    3: (512, 5, 1.6e10),
    4: (1024, 5, 3e10),
    5: (2048, 4, 5e10),
}
MOST_PARAMETERS = max(BY_PARAMETERS)
_LEAST_DEGREE = 3
_ROUGH_BASE = 0.25
"""A rough path from the base itself returns at once, so its lowest leg begins so many spacings in."""
_SHARES = {False: (0.44, 0.44, 0.08, 0.04), True: (0.7, 0.0, 0.22, 0.08)}
"""Of a point's work, for each kind of leg. With equal teams the legs down are those up."""


class Trained(NamedTuple):
    """An emulator's polynomials.

    Attributes:
        spent: the legs, the steps and the simulated seconds.
        misfit, poor_fit: the greatest χ² for each degree of freedom, and what is wrong, if anything.
        base: where the first leg from the base begins, in spacings.
    """

    polynomials: Polynomials | PassageFit
    method: str
    spent: Floats
    misfit: float
    poor_fit: str | None
    base: float = 0.0


def spread_over(parameters: int, count: int, seed: int) -> Floats:
    """Coordinates that are denser at the edges of the box, where a polynomial is least sure."""
    return -np.cos(np.pi * qmc.Sobol(parameters, seed=np.random.default_rng(seed)).random(count))


def values_at(box: Box, names: Sequence[str], coordinates: Floats) -> Floats:
    """Teams are whole."""
    values = box.values(coordinates)
    is_count = [bare_name(name) == "motors" for name in names]
    return np.where(is_count, np.round(values), values)


def plan_at(params: Parameters, names: Sequence[str], values: Floats) -> Plan:
    return Plan(with_values(params, dict(zip(names, values.tolist(), strict=True))))


def train(case: Case, names: Sequence[str], box: Box, max_events: float | None, context: Context) -> Trained:
    params, (count, degree, events) = case.plan.params, BY_PARAMETERS[len(names)]
    values = values_at(box, names, spread_over(len(names), count, context.seed))
    points = box.coordinates(values)
    cases = [
        case.under(plan_at(params, names, own), seed=seed)
        for own, seed in zip(values, seeds_from(context.seed, count, purpose=0), strict=True)
    ]
    memories = [memory for memory in map(memory_for_legs, cases) if memory]
    is_equal = all(map(is_symmetric, cases))
    centre, unbalancing = _balance(case, names, box)
    powers = powers_up_to(degree, len(names))
    terms = terms_at(points - centre, powers)

    # The spacing is a smooth function too, so that the emulator can count a length in spacings.
    pairs = list(zip(cases, memories, strict=True))
    wanted = [SPACING * float(memory.length(each.plan.drags[0])) for each, memory in pairs]
    spacing, quadratic = np.zeros(len(powers)), powers.sum(1) <= 2
    spacing[quadratic] = np.linalg.lstsq(terms[:, quadratic], np.log(wanted), rcond=1e-6)[0]
    base = _ROUGH_BASE if cases[0].plan.warm else 0.0
    samplers = [
        LegSampler.of(_kinds(math.exp(own @ spacing), base), each, memory, None)
        for own, (each, memory) in zip(terms, pairs, strict=True)
    ]
    events = max_events or events / (3 if is_equal else 1)
    shares = np.array(_SHARES[is_equal])[:, None]
    tally = run_alone(spend(samplers, lambda tally: shares**2 / tally.work_per_leg, events), context)
    # Against a strong enough drift no leg gets anywhere, and a fit would only extrapolate.
    goes_both_ways = (tally.number[ONWARD, : 1 if is_equal else 2] > 0).all(0)
    runs = goes_both_ways & ~tally.stalled.any(0)
    if runs.mean() < 0.25:
        raise RegimeError(
            f"the emulator cannot tell: legs went both ways in only {runs.mean():.0%} of the box; narrow it "
            "toward equal teams, or raise max_events"
        )

    every = np.ones(len(powers), bool)
    odd = every if unbalancing is None else powers[:, unbalancing].any(1)
    inner, first = (Tally(*(part[..., pair, :] for part in tally.taken(runs))) for pair in ([0, 1], [2, 3]))
    fit_pair = functools.partial(_fit_pair, terms[runs], powers.sum(1))
    fits = fit_pair(odd & (not is_equal), inner), fit_pair(every, first)
    coefficients, root, misfit, freedom = (np.array(part) for part in zip(*fits, strict=True))
    polynomials = Polynomials(centre, powers, spacing, coefficients, root, points, runs)
    poor_fit = _what_is_poor(runs, tally, misfit, freedom)
    return Trained(polynomials, "milestones", tally.spent, float(misfit.max()), poor_fit, base)


def _what_is_poor(runs: Flags, tally: Tally, misfit: Floats, freedom: Floats) -> str | None:
    if not runs.all():
        return (
            f"at {1 - runs.mean():.1%} of its points the legs did not end or went only one way, so it gives "
            "NaN there and may be wrong nearby"
        )
    if np.any((misfit > 2) & (misfit > 1 + 5 * np.sqrt(2 / freedom))):
        return (
            f"the polynomials miss the legs by χ² = {misfit.max():.1f} for each degree of freedom, so the "
            "errors may be too small"
        )
    if np.mean(tally.number[ONWARD][tally.launched > 0] < 3) > 0.02:
        return "in part of the box next to no leg went onward, which more events would mend"
    return None


def _kinds(spacing: float, base: float) -> list[LegKind]:
    run_up = spacing * RUN_UP / SPACING
    return [
        LegKind(1, 0.0, spacing, spacing, run_up),
        LegKind(-1, 0.0, spacing, spacing, run_up),
        LegKind(0, 0.0, base * spacing, (1 - base) * spacing, 0.0),
        LegKind(0, 0.0, spacing, spacing, 0.0),
    ]


def _balance(case: Case, names: Sequence[str], box: Box) -> tuple[Floats, Flags | None]:
    """The coordinates at which the teams are equal, and which parameters upset that; None if they never are.

    There the legs up and down are alike. Building that in keeps noise from acting as a drift.
    """
    params, values = case.plan.params, box.values(np.zeros(len(names)))

    def is_balanced(values: Floats) -> bool:
        return is_symmetric(case.under(plan_at(params, names, values)))

    unbalancing = np.array([bool(split_name(name)[0]) or name == "load" for name in names])
    never = np.zeros(len(names)), None
    for i in np.flatnonzero(unbalancing).tolist():
        side, own = split_name(names[i])
        twin = f"{'down' if side == 'up' else 'up'}.{own}"
        equal = value_of(params, twin) if side else 0.0
        if twin in names or equal is None or (box.logarithmic[i] and equal <= 0):
            return never
        values[i] = equal
    centre = np.where(unbalancing, box.coordinates(values), 0)
    if np.abs(centre).max() > 1.5 or not is_balanced(values):
        return never
    corners = (np.where(unbalancing, values, end) for end in (box.low, box.high))
    return (centre, unbalancing) if all(map(is_balanced, corners)) else never


def _fit_pair(
    terms: Floats, degrees: Integers, odd: Flags, tally: Tally
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each number's coefficients, the root of their covariance, χ² over its freedom, and that freedom.

    Akaike's criterion picks each number's degree. A misfit widens the errors.
    """
    design = np.block([[terms, terms], [terms, -terms]])
    both = Tally(*(part.reshape(*part.shape[:-2], -1) for part in tally))
    tried = both.launched > 0
    both = both.taken(tried)
    candidates: list[tuple[Flags, Regression]] = []
    for degree in range(_LEAST_DEGREE, int(degrees.max()) + 1):
        used = np.append(degrees <= degree, odd & (degrees <= degree))
        if not candidates or 3 * used.sum() <= tried.sum():
            candidates.append((used, regress(design[tried][:, used], both)))
    size = design.shape[1]
    coefficients, root = np.zeros((3, size)), np.zeros((3, size, size))
    misfit, freedom = np.ones((2, 3))
    for number in range(3):
        used, fit = min(candidates, key=lambda each: each[1].misfit[number] + 2 * each[0].sum())
        freedom[number] = fit.freedom[number]
        misfit[number] = fit.misfit[number] / freedom[number]
        variances, axes = np.linalg.eigh(fit.widened[number])
        coefficients[number, used] = fit.coefficients[number]
        root[number][np.ix_(used, used)] = axes * np.sqrt(np.maximum(variances, 0))
    return coefficients, root, misfit, freedom
