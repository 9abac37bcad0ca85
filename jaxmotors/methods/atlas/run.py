"""Answers from an atlas. The legs that it does not cover are run in the spine itself."""

import itertools
from typing import Self

import numpy as np

from jaxmotors.analysis.attempts import Attempt, Chained, root_of
from jaxmotors.errors import RegimeError
from jaxmotors.methods.atlas.atlas import Atlas
from jaxmotors.methods.atlas.leg_drags import sampler_for
from jaxmotors.methods.atlas.ruler import TIGHTER
from jaxmotors.methods.atlas.shelf import Shelf
from jaxmotors.methods.atlas.spine_chain import SpineChain, TooTight
from jaxmotors.methods.case import Case
from jaxmotors.methods.effort import Effort
from jaxmotors.methods.milestoning.milestones import together
from jaxmotors.methods.milestoning.sampler import LegRound
from jaxmotors.methods.milestoning.tally import Tally
from jaxmotors.methods.rounds import Rounds
from jaxmotors.numerics import Floats
from jaxmotors.parameters.parameters import geometry_of

_FEWEST_FIRST_LEGS, _MOST_FIRST_LEGS = 256, 32_000
_MOST_TIGHT_KINDS = 64
_FIRST_LEG_ERROR = 0.012
"""What a first leg in the spine itself may add to the relative errors: well below the atlas's bias."""


class AtlasRun:
    """The chains for a case's lengths and starts. `own_legs` is a factor on the legs in the spine itself.

    Attributes:
        is_short: whether a passage is too short for a chain, and so needs milestoning of its own.
        steepest: as in a `SpineChain`.
    """

    method = "atlas"

    def __init__(self, atlas: Atlas, case: Case, own_legs: float) -> None:
        self._atlas = atlas
        self._seed = case.seed
        self._own_legs = own_legs
        geometry = geometry_of(case.params)
        assert geometry is not None
        self._chains = [
            SpineChain(geometry, length, start, atlas.ruler, atlas.stall_drag)
            for length, start in itertools.product(case.lengths, case.starts)
        ]
        self.is_short = any(chain.is_short for chain in self._chains)
        self.steepest = max(chain.steepest for chain in self._chains)
        self.tallies: list[Tally] = []
        self._attempts: list[Chained] = []

    @classmethod
    def of(cls, case: Case, atlas: Atlas, own_legs: float, shelf: Shelf | None) -> Self:
        """A neck that is too tight for the atlas gets a second one from the `shelf`, if that could reach
        it.
        """
        try:
            return cls(atlas, case, own_legs)
        except TooTight as neck:
            if shelf is None or neck.drag > TIGHTER * atlas.stall_drag or case.stall():
                raise
            return cls(shelf.for_tight_necks(atlas), case, own_legs)

    @property
    def error(self) -> float:
        """The greatest relative one."""
        roots = [np.hstack([attempt.root, attempt.shared_root])[:2] for attempt in self._attempts]
        return float(np.linalg.norm(roots, axis=-1).max())

    def attempts(self) -> list[Attempt | None]:
        """By length, then by start."""
        return list(self._attempts)

    def rounds(self, effort: Effort) -> Rounds[None]:
        """No effort can add to an atlas, so only the first call runs any."""
        for chain in self._chains[len(self._attempts) :]:
            self._attempts.append((yield from self._attempt(chain)))

    def _attempt(self, chain: SpineChain) -> Rounds[Chained]:
        atlas = self._atlas
        terms, outside = chain.terms(atlas.bases)
        if atlas.ruler.is_tight and len(outside) > _MOST_TIGHT_KINDS:
            raise RegimeError(
                f"the atlas for tight necks covers too little of the spine, by {len(outside):,} legs"
            )
        sampler = sampler_for(chain.leg_drags(outside), atlas.ruler, self._seed)
        numbers = atlas.weights @ terms.T

        def solved_after(legs: Floats) -> Rounds[tuple[Floats, Floats]]:
            """ln P and ln T, and their derivatives."""
            if len(legs):
                yield [LegRound({sampler: np.ceil(legs).astype(int)})]
            if sampler.stall:
                raise RegimeError("a leg in the tightest part did not end")
            numbers[:, outside] = sampler.tally.numbers()[0]
            return chain.solve(numbers)

        def own_effects(gradients: Floats) -> Floats:
            """By quantity, number and simulated leg: what an error of one standard deviation does."""
            return gradients[..., outside] * np.sqrt(sampler.tally.numbers()[1])

        legs = np.full(len(outside), self._own_legs * np.clip(500 * len(outside), 3000, 10_000))
        if has_own_first_leg := bool(chain.start or atlas.ruler.is_tight):
            legs[0] = _FEWEST_FIRST_LEGS
        solved = yield from solved_after(legs)
        if has_own_first_leg:
            # Near the base the probability is in proportion to the first leg's. Further in, it hardly
            # matters.
            added = (own_effects(solved[1])[..., 0] ** 2).sum(1).max()
            needed = self._own_legs * min(legs[0] * added / _FIRST_LEG_ERROR**2, _MOST_FIRST_LEGS)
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
        self.tallies.append(sampler.tally)
        return Chained(logarithms, root_of(own @ own.T), chain.leg_chain(numbers, shapes), root_of(shared))
