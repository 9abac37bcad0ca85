"""Where the milestones lie for some lengths and starts, and which kind of leg serves each state."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.leg_transforms import LegChain
from jaxmotors.errors import InputError, RegimeError
from jaxmotors.methods.case import Case
from jaxmotors.methods.milestoning.chain import UP, Chain, FirstPassage, Transitions
from jaxmotors.methods.milestoning.legs import (
    RUN_UP,
    SPACING,
    LegKind,
    is_symmetric,
    memory_for_legs,
    round_length,
    shortest_memory,
)
from jaxmotors.numerics import Floats, Integers

MAX_MILESTONES = 100_000
MAX_KINDS = 10_000
_MOST_LENGTHS_IN_A_SPACING = 1000
"""Of memory. A leg of more would take a million lifetimes."""


class FirstLeg(NamedTuple):
    """Its kind, and the numbers of the milestones at which it ends."""

    kind: int
    below: int
    above: int


class States(NamedTuple):
    """The chain's states for one length.

    Attributes:
        positions: of the milestones, in nm.
        kinds: the kind of leg from each state, by direction of arrival and inner milestone.
        firsts: the first leg from each start.
    """

    positions: Floats
    kinds: Integers
    firsts: list[FirstLeg]

    def chain(self, by_kind: Transitions) -> Chain:
        return Chain(Transitions(by_kind.chance[:, self.kinds], by_kind.lifetime[:, self.kinds]))

    def passages(self, chain: Chain, by_kind: Transitions) -> list[FirstPassage]:
        """From each start."""
        return [
            FirstPassage(chain, Transitions(by_kind.chance[:, kind], by_kind.lifetime[:, kind]), below, above)
            for kind, below, above in self.firsts
        ]

    def gradient(self, first_leg: FirstLeg, passage: FirstPassage, kinds: int) -> Floats:
        """Of ln P and ln T, by a leg's number, its direction of arrival and its kind.

        A first leg counts as upward.
        """
        first, inner = passage.gradients()
        places = kinds * np.arange(12).reshape(2, 3, 2, 1) + self.kinds
        gradient = (
            np.bincount(places.ravel(), inner.ravel(), 12 * kinds).reshape(2, 3, 2, kinds).astype(float)
        )
        gradient[:, :, UP, first_leg.kind] += first
        return gradient

    def solve(self, numbers: Floats) -> tuple[Floats, Floats]:
        """ln P and ln T from the only start, and their `gradient`, given each kind's three numbers."""
        transitions = Transitions.of(numbers)
        (passage,) = self.passages(self.chain(transitions), transitions)
        logarithms = np.array([passage.log_probability, passage.log_time])
        return logarithms, self.gradient(self.firsts[0], passage, numbers.shape[1])

    def solve_returns(self, numbers: Floats) -> tuple[Floats, Floats]:
        """As `solve`, for ln R alone, where R is the mean time to return.

        That is ln T of the spine turned upside down, in which a first leg's outcomes change places.
        """
        (kind, below, above), top = self.firsts[0], len(self.positions) - 1
        turned = np.column_stack([numbers, [-numbers[0, kind], numbers[2, kind], numbers[1, kind]]])
        first = FirstLeg(numbers.shape[1], top - above, top - below)
        logarithms, by_turned = States(self.positions, self.kinds[::-1, ::-1], [first]).solve(turned)
        gradient = by_turned[1:, :, ::-1, :-1].copy()
        by_logit, by_onward, by_back = by_turned[1, :, UP, -1]
        gradient[0, :, UP, kind] += -by_logit, by_back, by_onward
        return logarithms[1:], gradient

    def leg_chain(self, numbers: Floats, shapes: Floats) -> LegChain:
        """From the only start. `shapes` are as a `Tally` gives them."""
        return LegChain.of(np.vstack([numbers, shapes]), self.kinds, *self.firsts[0])

    def is_whole(self, first_leg: FirstLeg) -> bool:
        """Whether it reaches from one end of the spine to the other, and so is a whole trial."""
        return first_leg.below == 0 and first_leg.above == len(self.positions) - 1

    def needed(self, first_leg: FirstLeg) -> list[int]:
        """The kinds of leg that every translocation must take onward."""
        return self.kinds[UP, first_leg.above - 1 :].tolist() + [first_leg.kind] * (first_leg.below == 0)


def together(*solved: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The logarithms and the gradients of `solve` and `solve_returns`, one after the other."""
    logarithms, gradients = zip(*solved, strict=True)
    return np.concatenate(logarithms), np.concatenate(gradients)


class Milestones:
    """Milestones are `spacing` apart from 0, and the last gap, up to twice as wide, ends at the length.

    In a uniform spine all positions are alike, and if the motors are symmetric so are both directions.
    `stretch` multiplies the spacing and the run-up, whether given or chosen. A model without a short `memory`
    gets no inner milestones, so that its first leg is a whole trial.
    """

    def __init__(
        self, case: Case, spacing: float | None = None, run_up: float | None = None, stretch: int = 1
    ) -> None:
        plan, lengths, starts, self.memory = case.plan, case.lengths, case.starts, memory_for_legs(case)
        self._plan, self._varies, self._symmetric = plan, plan.varies, is_symmetric(case)
        self._given_run_up, self._stretch = run_up, stretch
        case.check_passage(min(lengths), min(starts))
        if self.memory is None:
            if spacing or run_up:
                raise InputError(
                    f"{case.model} is not known to forget its past, so whole trials serve in place of "
                    "legs; remove spacing and run_up"
                )
            self.spacing = max(lengths)
        else:
            longest, shortest = float(self.memory.length(plan.drags[0])), shortest_memory(case)
            self.spacing = stretch * (spacing or round_length(SPACING * longest))
            widest = min(self.spacing / stretch, max(lengths))
            if not spacing and widest > _MOST_LENGTHS_IN_A_SPACING * shortest:
                place = f"at the spine's greatest drag, {plan.drags[1]:.4g} pN·s/nm,"
                raise RegimeError(
                    f"milestoning cannot tell: {'where the vesicle is slowest,' if plan.along else place} a "
                    f"leg of {self.spacing:g} nm may never end, though a smaller spacing may serve"
                )
        most = MAX_KINDS // 2 if self._varies else MAX_MILESTONES
        if max(lengths) / self.spacing > most:
            raise InputError(
                f"a length of {max(lengths):g} nm holds {max(lengths) / self.spacing:,.0f} milestones "
                f"{self.spacing:g} nm apart, past the limit of {most:,}; raise the spacing"
            )
        self._kinds: dict[LegKind, int] = {}
        self._run_ups: dict[float, float] = {}
        self.states = [self._states(length, starts) for length in lengths]
        self.kinds = list(self._kinds)
        self.run_up = max(kind.run_up for kind in self.kinds) or self._run_up(0.0)

    @property
    def method(self) -> str:
        return "direct" if self.memory is None else "milestones"

    def _states(self, length: float, starts: Sequence[float]) -> States:
        spacing = self.spacing
        gaps = max(1, math.floor(length / spacing + 1e-6))
        milestones = np.append(spacing * np.arange(gaps), length)
        kinds = np.zeros((2, gaps - 1), int)
        inner = list(range(1, gaps))
        if not self._varies:  # Every milestone but the last is like the first.
            inner = sorted({*inner[:1], *inner[-1:]})
        for side, direction in enumerate((1, -1)):
            for i in inner:
                gap = milestones[i + 1] - milestones[i]
                kinds[side, i - 1 :] = self._kind(direction, milestones[i], spacing, gap)
        firsts = []
        for start in starts:  # A first leg goes a whole spacing too, so that it forgets how it began.
            below = max(0, math.floor(start / spacing - 1 + 1e-6))
            above = min(gaps, math.ceil(start / spacing + 1 - 1e-6))
            kind = self._kind(0, start, start - milestones[below], milestones[above] - start)
            firsts.append(FirstLeg(kind, below, above))
        return States(milestones, kinds, firsts)

    def _kind(self, direction: int, position: float, below: float, above: float) -> int:
        position = float(position) if self._varies else 0.0
        run_up = self._run_up(position) if direction else 0.0
        kind = LegKind(direction, position, float(f"{below:.9g}"), float(f"{above:.9g}"), run_up)
        if direction < 0 and self._symmetric and not self._varies:
            kind = kind.mirrored
        if kind not in self._kinds and len(self._kinds) >= MAX_KINDS:
            raise InputError(
                f"these lengths and starts need over {MAX_KINDS:,} kinds of leg, past the limit; give fewer"
            )
        return self._kinds.setdefault(kind, len(self._kinds))

    def _run_up(self, position: float) -> float:
        if self.memory is None:
            return 0.0
        if position not in self._run_ups:
            usual = RUN_UP * self.memory.length(self._plan.drag(position))
            chosen = self._given_run_up or float(f"{usual:.2g}")
            self._run_ups[position] = self._stretch * chosen
        return self._run_ups[position]
