"""Where the milestones lie for some lengths and starts, and which kind of leg serves each state."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.milestoning.chain import BACK, ONWARD, Chain, FirstPassage, Influence, Transitions
from jaxmotors.milestoning.legs import RUN_UP, SPACING, LegKind, Memory, round_length
from jaxmotors.numerics import Floats, Integers

MAX_MILESTONES = 100_000
MAX_KINDS = 10_000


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

    def influence(self, first_leg: FirstLeg, passage: FirstPassage, kinds: int) -> Influence:
        """The influence of a leg of each kind, summed over the states that it serves."""
        which, sums = np.append(self.kinds, first_leg.kind), []
        for first, inner in zip(*passage.influences(), strict=True):
            sums.append(
                [np.bincount(which, np.append(inner[end], first[end]), kinds) for end in (ONWARD, BACK)]
            )
        return Influence(*np.array(sums, float))


class Milestones:
    """Milestones are `spacing` apart from 0, and the last gap, up to twice as wide, ends at the length.

    With a constant drag all positions are alike, and if the motors are `symmetric` so are both directions.
    `scale` multiplies the spacing and the run-up, whether given or chosen.
    """

    def __init__(
        self,
        memory: Memory,
        lengths: Sequence[float],
        starts: Sequence[float],
        symmetric: bool,
        spacing: float | None = None,
        run_up: float | None = None,
        scale: int = 1,
    ) -> None:
        self.memory, self._symmetric, self._given_run_up, self._scale = memory, symmetric, run_up, scale
        self._shaped = memory.plan.shaped
        self.spacing = scale * (spacing or round_length(SPACING * float(memory.length(memory.plan.drags[0]))))
        most = MAX_KINDS // 2 if self._shaped else MAX_MILESTONES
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

    def _states(self, length: float, starts: Sequence[float]) -> States:
        spacing = self.spacing
        gaps = max(1, math.floor(length / spacing + 1e-6))
        milestones = np.append(spacing * np.arange(gaps), length)
        kinds = np.zeros((2, gaps - 1), int)
        inner = list(range(1, gaps))
        if not self._shaped:  # Every milestone but the last is like the first.
            inner = sorted({*inner[:1], *inner[-1:]})
        for side, direction in enumerate((1, -1)):
            for i in inner:
                kinds[side, i - 1 :] = self._kind(
                    direction, milestones[i], spacing, milestones[i + 1] - milestones[i]
                )
        firsts = []
        for start in starts:  # A first leg goes a whole spacing too, so that it forgets how it began.
            below = max(0, math.floor(start / spacing - 1 + 1e-6))
            above = min(gaps, math.ceil(start / spacing + 1 - 1e-6))
            kind = self._kind(0, start, start - milestones[below], milestones[above] - start)
            firsts.append(FirstLeg(kind, below, above))
        return States(milestones, kinds, firsts)

    def _kind(self, direction: int, position: float, below: float, above: float) -> int:
        position = float(position) if self._shaped else 0.0
        run_up = self._run_up(position) if direction else 0.0
        kind = LegKind(direction, position, float(f"{below:.9g}"), float(f"{above:.9g}"), run_up)
        if direction < 0 and self._symmetric and not self._shaped:
            kind = kind.mirrored
        if kind not in self._kinds and len(self._kinds) >= MAX_KINDS:
            raise InputError(
                f"these lengths and starts need over {MAX_KINDS:,} kinds of leg, past the limit; give fewer"
            )
        return self._kinds.setdefault(kind, len(self._kinds))

    def _run_up(self, position: float) -> float:
        if position not in self._run_ups:
            usual = RUN_UP * self.memory.length(self.memory.plan.drag(position))
            chosen = self._given_run_up or float(f"{usual:.2g}")
            self._run_ups[position] = self._scale * chosen
        return self._run_ups[position]
