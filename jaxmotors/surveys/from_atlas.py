"""Answers from an atlas. The legs that it does not cover are run in the spines themselves."""

from collections.abc import Iterator, Mapping

import numpy as np

from jaxmotors.analysis.attempts import Chained, root_of
from jaxmotors.ensemble.context import Context
from jaxmotors.errors import InputError, RegimeError
from jaxmotors.family import Memory
from jaxmotors.milestoning.answers import Answer
from jaxmotors.milestoning.cases import Case, Solved, by_milestoning, in_batches
from jaxmotors.milestoning.method import Method
from jaxmotors.milestoning.milestones import together
from jaxmotors.milestoning.rounds import Key, Round, Rounds
from jaxmotors.numerics import Floats
from jaxmotors.spine.lubrication import FEW_PANELS
from jaxmotors.surveys.atlas import Atlas
from jaxmotors.surveys.leg_drags import sampler_for
from jaxmotors.surveys.spine_chain import SpineChain

MILESTONING = Method(rel_error=0.03, max_events=3e9)
"""For a survey's spines that run legs of their own."""
_FEWEST_FIRST_LEGS, _MOST_FIRST_LEGS = 256, 32_000
_MOST_TIGHT_KINDS = 64
_FIRST_LEG_ERROR = 0.012
"""What a first leg in the spine itself may add to the relative errors: well below the atlas's bias."""


def from_atlas(
    atlas: Atlas, cases: Mapping[Key, Case], method: Method, context: Context, effort: float = 1.0
) -> Iterator[tuple[Key, Solved | InputError]]:
    """Each case's answer, or why there is none. A `RegimeError` means that legs cannot tell.

    `method` is for passages that are too short for the atlas. `effort` scales the legs in the other spines.
    """
    return in_batches(cases, lambda case: _solved(atlas, case, method, effort), context)


def stall_in(case: Case, memory: Memory) -> str | None:
    """The verdict that the vesicle stalls, if that is sure."""
    z = np.linspace(0, case.length, 2001)
    return memory.stall(z, np.asarray(case.geometry.drag(z, FEW_PANELS)))


def _solved(atlas: Atlas, case: Case, method: Method, effort: float) -> Rounds[Solved]:
    chain = SpineChain(case.geometry, case.length, case.start, atlas.ruler, atlas.stall_drag)
    if chain.is_short:
        try:
            return (yield from by_milestoning(atlas.ruler.simulation, case, method))
        except InputError:
            cause = "the passage is too short for the atlas, and milestoning gave no estimate"
            raise RegimeError(cause) from None
    terms, outside = chain.terms(atlas.bases)
    if atlas.ruler.is_tight and len(outside) > _MOST_TIGHT_KINDS:
        raise RegimeError(
            f"the atlas for tight necks covers too little of the spine, by {len(outside):,} legs"
        )
    sampler = sampler_for(chain.leg_drags(outside), atlas.ruler, case.seed)

    numbers = atlas.weights @ terms.T

    def solved_after(legs: Floats) -> Rounds[tuple[Floats, Floats]]:
        """ln P and ln T, and their derivatives."""
        yield Round({sampler: np.ceil(legs).astype(int)})
        if sampler.stall:
            raise RegimeError("a leg in the tightest part did not end")
        numbers[:, outside] = sampler.tally.numbers()[0]
        return chain.solve(numbers)

    def own_effects(gradients: Floats) -> Floats:
        """By quantity, number and simulated leg: what an error of one standard deviation does."""
        return gradients[..., outside] * np.sqrt(sampler.tally.numbers()[1])

    legs = np.full(len(outside), effort * np.clip(500 * len(outside), 3000, 10_000))
    if has_own_first_leg := bool(chain.start or atlas.ruler.is_tight):
        legs[0] = _FEWEST_FIRST_LEGS
    solved = yield from solved_after(legs)
    if has_own_first_leg:
        # Near the base the probability is in proportion to the first leg's. Further in, it hardly matters.
        added = (own_effects(solved[1])[..., 0] ** 2).sum(1).max()
        needed = effort * min(legs[0] * added / _FIRST_LEG_ERROR**2, _MOST_FIRST_LEGS)
        if needed > legs[0]:
            more = np.zeros_like(legs)
            more[0] = needed - legs[0]
            solved = yield from solved_after(more)

    logarithms, gradients = together(solved, chain.solve_returns(numbers))
    logarithms[0] = min(logarithms[0], 0.0)
    own, by_term = own_effects(gradients).reshape(3, -1), (gradients @ terms).swapaxes(0, 1)
    shared = (by_term @ atlas.covariance @ by_term.swapaxes(1, 2)).sum(0)
    shapes = atlas.shapes(terms)
    shapes[:, outside] = sampler.tally.shapes()
    attempt = Chained(logarithms, root_of(own @ own.T), chain.leg_chain(numbers, shapes), root_of(shared))
    own_variance = (own[:2] ** 2).sum(1)
    probability_se, time_se = np.sqrt(own_variance + shared.diagonal()[:2]).tolist()
    answer = Answer(float(logarithms[0]), probability_se, float(logarithms[1]), time_se)
    return Solved(answer, "atlas", sampler.tally, own_variance, attempt, chain.steepest)
