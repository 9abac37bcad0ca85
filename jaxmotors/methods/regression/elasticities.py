"""Regress the legs on the nudges, and carry the slopes through the chain of milestones."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.retries import Retry
from jaxmotors.ensemble.context import seeds_from
from jaxmotors.errors import InputError, RegimeError
from jaxmotors.methods.case import Case
from jaxmotors.methods.milestoning.chain import ONWARD
from jaxmotors.methods.milestoning.regression import Regression, regress
from jaxmotors.methods.milestoning.sampler import LegRound, LegSampler
from jaxmotors.methods.milestoning.stopping import more_legs
from jaxmotors.methods.milestoning.tally import Tally
from jaxmotors.methods.regression.nudged_legs import LARGEST_EFFECT, NudgedLegs, OwnLegs
from jaxmotors.methods.regression.pooled_legs import PooledLegs
from jaxmotors.methods.rounds import Rounds
from jaxmotors.numerics import Floats

RELATIVE_ERROR = 0.05
"""A large elasticity need only be known to this share of itself."""
_SHARES = (1.0, 0.4, 0.15, 0.05)
_FIRST_LEGS, _REDRAWS, _LEAST_ONWARD, _MOST_SETS = 16_000, 32, 10, 128


class Elasticities(NamedTuple):
    """By length, quantity (P and T, and then both with retries) and name.

    Attributes:
        share: of the usual nudges. They shrink if they prove too large.
        tally, work: the legs that gave the answer, and the work of any before them too.
    """

    value: Floats
    se: Floats
    share: float
    tally: Tally
    work: float


def legs_for(case: Case, names: Sequence[str]) -> NudgedLegs:
    case.check_passage(min(case.lengths), case.starts[0])
    if case.plan.shaped and not case.plan.along:
        with suppress(InputError):
            return PooledLegs(case, names)
    return OwnLegs(case, names)


def elasticities(legs: NudgedLegs, error: float, max_events: float, retry: Retry) -> Rounds[Elasticities]:
    """Until each of one attempt has that error, or the work is spent."""
    work = 0.0
    for attempt, share in enumerate(_SHARES):
        samplers = legs.samplers(share, seeds_from(legs.case.seed, _MOST_SETS, attempt))
        if samplers:
            found = yield from _at_one_share(legs, samplers, error, max_events - work, retry)
            tally = Tally.stacked(each.tally for each in samplers)
            work += float(tally.work.sum())
            if found:
                return Elasticities(*found, share, tally, work)
    raise _cannot_tell("even the smallest nudges change how the vesicle moves, as they do beside a stall")


def _at_one_share(
    legs: NudgedLegs, samplers: Sequence[LegSampler], error: float, max_events: float, retry: Retry
) -> Rounds[tuple[Floats, Floats] | None]:
    """The elasticities and their errors, or None if the nudges are too large."""
    sets, kinds = len(samplers), len(samplers[0].kinds)
    terms = np.column_stack([np.ones(sets), legs.nudges.signs])
    more, left = np.full(kinds, max(4, _FIRST_LEGS // (sets * kinds))), 0.0
    while True:
        yield [LegRound(dict.fromkeys(samplers, more), left)]
        if stall := next((each.stall for each in samplers if each.stall), None):
            raise _cannot_tell(stall)
        by_set = Tally.stacked(each.tally for each in samplers)
        fit, tally = regress(terms, by_set), Tally(*(part.sum(-1) for part in by_set))
        if _effect(fit) > LARGEST_EFFECT:
            return None
        value, variance = _through_the_chain(legs, fit, None)
        excess = (variance / allowed_error(value, error)[..., None] ** 2).reshape(-1, kinds)
        # Errors that come from a handful of legs are not to be trusted.
        scarce = [kind for kind in legs.needed if tally.number[ONWARD, kind] < _LEAST_ONWARD]
        excess[:, scarce] += max(float(excess.sum(1).max()), 2)
        wanted = more_legs(excess, tally, 1.0, 1.5, max_events)
        if wanted is None and scarce:
            raise RegimeError(
                f"the sensitivity cannot tell: in {tally.launched.sum():,.0f} legs, some step of the way was "
                f"made fewer than {_LEAST_ONWARD} times; raise max_events"
            )
        if wanted is None:
            with_retries, own_variance = _through_the_chain(legs, fit, retry)
            return np.hstack([value, with_retries]), np.sqrt(np.hstack([variance, own_variance]).sum(-1))
        more = np.ceil(wanted / sets).astype(int)
        left = tally.launched.sum() * (min(excess.sum(1).max(), max_events / tally.work.sum()) - 1)


def _through_the_chain(legs: NudgedLegs, fit: Regression, retry: Retry | None) -> tuple[Floats, Floats]:
    """The elasticities, and what each kind of leg adds to their variance.

    The errors come from the slopes, and from the point at which the chain's derivatives are taken.
    """
    numbers = fit.coefficients[..., 0]
    slopes = fit.coefficients[..., 1:]
    variances = fit.covariance[..., 0, 0]
    gradient = legs.gradients(numbers, variances, retry)
    covaried = (fit.covariance[..., 1:, 1:] @ gradient[..., None])[..., 0]
    # The axes: length, quantity, parameter, one of a leg's numbers, kind of leg, and slope.
    by_kind = np.einsum("lqpnks,lqpnks->lqpk", gradient, covaried)
    random, spread = np.random.default_rng(0), np.minimum(np.sqrt(variances), 3)
    redrawn = [
        (legs.gradients(numbers + spread * noise, variances, retry) * slopes).sum((-3, -2, -1))
        for noise in random.standard_normal((_REDRAWS, *numbers.shape))
    ]
    of_slopes = np.maximum(by_kind.sum(-1), 1e-300)
    return (gradient * slopes).sum((-3, -2, -1)), by_kind * (1 + np.var(redrawn, 0) / of_slopes)[..., None]


def allowed_error(elasticity: Floats, error: float) -> Floats:
    return np.maximum(error, RELATIVE_ERROR * np.abs(elasticity))


def _cannot_tell(cause: str) -> RegimeError:
    return RegimeError(f"the sensitivity cannot tell: {cause}; compare direct trials in a sweep")


def _effect(fit: Regression) -> float:
    """How far the nudges surely move the numbers of the kind that they move most."""
    noise = np.einsum("nkjj->nk", fit.covariance[..., 1:, 1:])
    squares = (fit.coefficients[..., 1:] ** 2).sum(-1) - 10 * noise
    return float(np.sqrt(max(squares.max(), 0)))
