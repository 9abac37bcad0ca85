"""Answers from an atlas. The legs that it does not cover are run in the spines themselves."""

from collections.abc import Iterator, Mapping

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.errors import InputError, RegimeError
from jaxmotors.milestoning.answers import Answer
from jaxmotors.milestoning.cases import Case, Solved, by_milestoning, in_batches
from jaxmotors.milestoning.method import Method
from jaxmotors.milestoning.rounds import Round, Rounds
from jaxmotors.numerics import Floats
from jaxmotors.surveys.atlas import Atlas
from jaxmotors.surveys.leg_drags import sampler_for
from jaxmotors.surveys.spine_chain import SpineChain

_FEWEST_FIRST_LEGS, _MOST_FIRST_LEGS = 256, 32_000
_FIRST_LEG_ERROR = 0.012
"""What a first leg from within the spine may add to the relative errors: well below the atlas's bias."""


def from_atlas(
    atlas: Atlas, cases: Mapping[int, Case], method: Method, context: Context, effort: float = 1.0
) -> Iterator[tuple[int, Solved | InputError]]:
    """Each case's answer, or why there is none. A `RegimeError` means that legs cannot tell.

    `method` is for passages that are too short for the atlas. `effort` scales the legs in the other spines.
    """
    return in_batches(cases, lambda case: _solved(atlas, case, method, effort), context)


def _solved(atlas: Atlas, case: Case, method: Method, effort: float) -> Rounds[Solved]:
    chain = SpineChain(case.geometry, case.length, case.start, atlas.ruler, atlas.stall_drag)
    if chain.is_short:
        try:
            return (yield from by_milestoning(atlas.ruler.simulation, case, method))
        except InputError:
            cause = "the passage is too short for the atlas, and milestoning gave no estimate"
            raise RegimeError(cause) from None
    terms, outside = chain.terms(atlas.bases)
    sampler = sampler_for(chain.leg_drags(outside), atlas.ruler, case.seed)

    def solved_after(legs: Floats) -> Rounds[tuple[Floats, Floats, Floats]]:
        """ln P and ln T, their derivatives, and the variance that each simulated leg adds to them."""
        yield Round({sampler: np.ceil(legs).astype(int)})
        if sampler.stall:
            raise RegimeError("a leg in the tightest part did not end")
        numbers = atlas.weights @ terms.T
        numbers[:, outside], variances = sampler.tally.numbers()
        logarithms, gradients = chain.solve(numbers)
        return logarithms, gradients, (gradients[..., outside] ** 2 * variances).sum(1)

    legs = np.full(len(outside), effort * np.clip(500 * len(outside), 3000, 10_000))
    if chain.start:
        legs[0] = _FEWEST_FIRST_LEGS
    logarithms, gradients, added = yield from solved_after(legs)
    if chain.start:
        # Near the base the probability is in proportion to the first leg's. Further in, it hardly matters.
        needed = effort * min(legs[0] * added[:, 0].max() / _FIRST_LEG_ERROR**2, _MOST_FIRST_LEGS)
        if needed > legs[0]:
            more = np.zeros_like(legs)
            more[0] = needed - legs[0]
            logarithms, gradients, added = yield from solved_after(more)

    (log_probability, log_time), own_variance = logarithms, added.sum(1)
    shared_variance = [np.sum(own[:, None] @ atlas.covariance @ own[..., None]) for own in gradients @ terms]
    probability_se, time_se = np.sqrt(own_variance + shared_variance).tolist()
    answer = Answer(min(float(log_probability), 0.0), probability_se, float(log_time), time_se)
    return Solved(answer, "atlas", sampler.tally, own_variance, chain.steepest)
