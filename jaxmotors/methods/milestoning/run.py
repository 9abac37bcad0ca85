"""Milestoning of one spine: legs in rounds, where they cut the error most, until it is small enough."""

import itertools
import math

import numpy as np

from jaxmotors.analysis.attempts import Attempt, Chained, Counted, Times, root_of
from jaxmotors.analysis.estimates import Z_95, Estimate
from jaxmotors.errors import RegimeError
from jaxmotors.methods.case import Case
from jaxmotors.methods.effort import Effort
from jaxmotors.methods.milestoning.chain import ONWARD, FirstPassage
from jaxmotors.methods.milestoning.durations import NO_DURATIONS, counted
from jaxmotors.methods.milestoning.milestones import FirstLeg, Milestones, States, together
from jaxmotors.methods.milestoning.sampler import LegRound, LegSampler
from jaxmotors.methods.milestoning.stopping import more_legs
from jaxmotors.methods.milestoning.tally import Tally
from jaxmotors.methods.rounds import Rounds
from jaxmotors.methods.trials.limit import EVENTS
from jaxmotors.numerics import Floats, Integers

_FIRST_LEGS = 256
_HOPELESS = 2e6
"""So many legs with no success are taken to mean that there will be none."""
_SURELY_AT_ONCE = 1e5
"""So many legs that all took no time are enough."""


class MilestoneRun:
    """The legs for a case's lengths and starts.

    The rounds depend on the legs alone, so a smaller `rel_error` only adds later ones.

    Attributes:
        error: the greatest relative one, after the last round. It is infinite if a probability has only a
            bound.
    """

    def __init__(self, case: Case, effort: Effort) -> None:
        plan, stretch = case.plan, effort.stretch
        self.starts, self.built = case.starts, case.build(case.starts[0])
        self.milestones = Milestones(case, effort.spacing, effort.run_up, stretch)
        kinds, memory = self.milestones.kinds, self.milestones.memory
        self.method, self.error = self.milestones.method, math.inf
        self._remembered = float(memory.length(plan.drags[0])) if memory and stretch == 1 else 0.0
        trial_events = min(EVENTS, effort.leg_events / _FIRST_LEGS)
        self.sampler = LegSampler.of(kinds, case, memory, plan.landscape, effort.max_time, trial_events)
        self.sampler.label = case.label
        for states, first in self._passages():
            if states.is_whole(first):
                self.sampler.durations[first.kind] = NO_DURATIONS

    @property
    def caution(self) -> str | None:
        if self.milestones.spacing >= 2 * self._remembered:
            return None
        return (
            f"spacing = {self.milestones.spacing:g} nm is short beside the {self._remembered:.2g} nm that "
            "the motors remember, so the answer may be biased; leave it unset, or test it with check"
        )

    @property
    def tallies(self) -> list[Tally]:
        return [self.sampler.tally]

    def rounds(self, effort: Effort) -> Rounds[None]:
        sampler, kinds, max_legs = self.sampler, len(self.sampler.kinds), effort.trials or math.inf
        more: Integers | None = np.full(kinds, int(np.clip(max_legs / kinds, 1, _FIRST_LEGS)))
        left, label = 0.0, "legs"
        while more is not None:
            yield [LegRound({sampler: more}, left, label)]
            if sampler.stall:
                raise RegimeError(f"milestoning cannot tell: {sampler.stall}")
            more = more_legs(self._review(), sampler.tally, effort.aim, 0.05, effort.leg_events, max_legs)
            legs, events, _ = sampler.tally.spent.tolist()
            growth = min((1.05 * self.error / effort.aim) ** 2, effort.leg_events / events)
            left = min(legs * growth, max_legs) - legs
            if self.error < math.inf:
                label = f"legs, error {self.error:.1%} toward {100 * effort.aim:g}%"

    def attempts(self) -> list[Attempt | None]:
        """By length, then by start. It is None where the probability has only a bound."""
        return [self._attempt(states._replace(firsts=[first])) for states, first in self._passages()]

    def bounds(self) -> list[Estimate]:
        """Each probability, if every step that was never made had Wilson's upper chance."""
        generous = self.sampler.tally.transitions(unseen=Z_95**2)
        passages = (states.passages(states.chain(generous), generous) for states in self.milestones.states)
        highest = [math.exp(passage.log_probability) for by_start in passages for passage in by_start]
        return [Estimate(0.0, most / Z_95, (0.0, most)) for most in highest]

    def _passages(self) -> list[tuple[States, FirstLeg]]:
        return [(states, first) for states in self.milestones.states for first in states.firsts]

    def _never_made(self, states: States, first: FirstLeg) -> list[int]:
        """The kinds of leg that a delivery must take onward, and none has."""
        return [kind for kind in states.needed(first) if self.sampler.tally.number[ONWARD, kind] == 0]

    def _review(self) -> Floats:
        """Solve the chains with the legs so far. Returns what each kind adds to each answer's variance."""
        transitions, variances = self.sampler.tally.transitions(), []
        for states in self.milestones.states:
            passages = states.passages(states.chain(transitions), transitions)
            variances += [self._variance(states, *pair) for pair in zip(states.firsts, passages, strict=True)]
        variance = np.concatenate(variances)
        has_a_bound = any(itertools.starmap(self._never_made, self._passages()))
        self.error = math.inf if has_a_bound else math.sqrt(variance.sum(1).max())
        return variance

    def _variance(self, states: States, first: FirstLeg, passage: FirstPassage) -> Floats:
        """Of ln P and ln T from one start: the part that more legs of each kind should cut."""
        tally = self.sampler.tally
        gradient = states.gradient(first, passage, len(tally.launched)).sum(2)
        variance = (gradient**2 * tally.numbers()[1]).sum(1)
        if never_made := self._never_made(states, first):
            variance = np.zeros_like(variance)
            variance[0, never_made] = tally.launched[never_made].max() < _HOPELESS
        elif tally.time[:, first.kind].sum() == 0:
            # From the very end, every leg so far has left at once. That says nothing of the time's error.
            variance[1] = 0
            variance[1, first.kind] = tally.launched[first.kind] < _SURELY_AT_ONCE
        elif self.milestones.kinds[first.kind].above == 0 and (memory := self.milestones.memory):
            # From the very end the time may be nearly none. It is then held to a share of a motor's lifetime.
            variance[1] *= min(1.0, math.exp(passage.log_time) / memory.time) ** 2
        return variance

    def _attempt(self, states: States) -> Attempt | None:
        tally, first = self.sampler.tally, states.firsts[0]
        if states.is_whole(first):
            return counted(self.sampler.durations[first.kind], tally.time[:, first.kind])
        if self._never_made(states, first):
            return None
        if tally.time[:, first.kind].sum() == 0:  # From the very end, every leg has left at once.
            delivered, returned = (
                Times(np.zeros(1), np.zeros(1), np.array([number])) for number in tally.number[:, first.kind]
            )
            return Counted(delivered, returned)
        numbers, variances = tally.numbers()
        logs, gradients = together(states.solve(numbers), states.solve_returns(numbers))
        effects = (gradients.sum(2) * np.sqrt(variances)).reshape(3, -1)
        return Chained(logs, root_of(effects @ effects.T), states.leg_chain(numbers, tally.shapes()))
