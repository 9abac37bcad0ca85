"""Milestoning of one spine: legs in rounds, where they cut the error most, until it is small enough."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from jaxmotors.analysis.attempts import Attempt, Chained, root_of
from jaxmotors.analysis.estimates import Z_95, Estimate
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.errors import RegimeError, warn
from jaxmotors.milestoning.answers import Answer
from jaxmotors.milestoning.chain import ONWARD, FirstPassage
from jaxmotors.milestoning.durations import NO_DURATIONS, counted
from jaxmotors.milestoning.method import Method, overrun
from jaxmotors.milestoning.milestones import FirstLeg, Milestones, States, together
from jaxmotors.milestoning.rounds import Round, Rounds
from jaxmotors.milestoning.sampler import LegSampler
from jaxmotors.milestoning.stopping import more_legs
from jaxmotors.numerics import Floats, Integers
from jaxmotors.results.passage import ChainedPassage, times_of
from jaxmotors.trials.limit import EVENTS
from jaxmotors.trials.simulation import Simulation

_FIRST_LEGS = 256
_HOPELESS = 2e6
"""So many legs with no success are taken to mean that there will be none."""
_SURELY_AT_ONCE = 1e5
"""So many legs that all took no time are enough."""


class MilestoneRun:
    """The legs for some lengths and starts. `stretch` multiplies the spacing and the run-up.

    The rounds depend on the legs alone, so a smaller `rel_error` only adds later ones.

    Attributes:
        answers: by length and start, after the last round.
        error: the greatest relative error among them.
    """

    def __init__(
        self,
        simulation: Simulation,
        lengths: Sequence[float],
        starts: Sequence[float],
        method: Method,
        stretch: int = 1,
    ) -> None:
        plan = simulation.plan
        self.method, self.starts, self.built = method, starts, simulation.build(starts[0])
        self.milestones = Milestones(simulation, lengths, starts, method.spacing, method.run_up, stretch)
        kinds, memory = self.milestones.kinds, self.milestones.memory
        remembered = float(memory.length(plan.drags[0])) if memory else 0.0
        if stretch == 1 and self.milestones.spacing < 2 * remembered:
            warn(
                f"spacing = {self.milestones.spacing:g} nm is short beside the {remembered:.2g} nm that the "
                "motors remember, so the answer may be biased; leave it unset, or test it with check"
            )
        own = simulation._replace(seed=simulation.seed ^ (stretch - 1))
        trial_events = min(EVENTS, method.max_events / _FIRST_LEGS)
        self.sampler = LegSampler.of(kinds, own, memory, plan.landscape, method.max_time, trial_events)
        for states in self.milestones.states:
            self.sampler.durations |= {
                first.kind: NO_DURATIONS for first in states.firsts if states.is_whole(first)
            }
        self.answers: list[list[Answer]] = []
        self.error = math.inf

    @property
    def legs(self) -> int:
        return int(self.sampler.tally.launched.sum())

    @property
    def events(self) -> float:
        return float(self.sampler.tally.work.sum())

    def rounds(self) -> Rounds[None]:
        method, sampler, kinds = self.method, self.sampler, len(self.sampler.kinds)
        more: Integers | None = np.full(kinds, int(np.clip(method.max_legs / kinds, 1, _FIRST_LEGS)))
        left, label = 0.0, "legs"
        while more is not None:
            yield Round({sampler: more}, left, label)
            if sampler.stall:
                fix = "give a longer max_time, or use method direct"
                raise RegimeError(f"milestoning cannot tell: {sampler.stall}; {fix}")
            more = more_legs(self._review(), sampler.tally, method, near=0.05)
            growth = min((1.05 * self.error / method.rel_error) ** 2, method.max_events / self.events)
            left = min(self.legs * growth, method.max_legs) - self.legs
            if self.error < math.inf:
                label = f"legs, error {self.error:.1%} toward {100 * method.rel_error:g}%"

    def _review(self) -> Floats:
        """Solve the chains with the legs so far. Returns what each kind adds to each answer's variance."""
        transitions = self.sampler.tally.transitions()
        self.answers, variances = [], []
        for states in self.milestones.states:
            self.answers.append([])
            passages = states.passages(states.chain(transitions), transitions)
            for first, passage in zip(states.firsts, passages, strict=True):
                answer, variance = self._answer(states, first, passage)
                self.answers[-1].append(answer)
                variances.append(variance)
        variance = np.concatenate(variances)
        only_bounds = any(answer.bound for row in self.answers for answer in row)
        self.error = math.inf if only_bounds else math.sqrt(variance.sum(1).max())
        return variance

    def _answer(self, states: States, first: FirstLeg, passage: FirstPassage) -> tuple[Answer, Floats]:
        """From one start, with the variance of ln P and ln T that more legs of each kind should cut."""
        tally = self.sampler.tally
        gradient = states.gradient(first, passage, len(tally.launched)).sum(2)
        variance = (gradient**2 * tally.numbers()[1]).sum(1)
        probability_se, time_se = np.sqrt(variance.sum(1)).tolist()
        answer = Answer(passage.log_probability, probability_se, passage.log_time, time_se)

        never_made = [kind for kind in states.needed(first) if tally.number[ONWARD, kind] == 0]
        if never_made:
            variance = np.zeros_like(variance)
            if tally.launched[never_made].max() < _HOPELESS:
                variance[0, never_made] = 1
            return answer._replace(bound=True), variance

        if tally.time[:, first.kind].sum() == 0:
            # From the very end, every leg so far has left at once. That says nothing of the time's error.
            answer, variance[1] = answer._replace(log_time=-math.inf, log_time_se=math.nan), 0
            if tally.launched[first.kind] < _SURELY_AT_ONCE:
                variance[1, first.kind] = 1
        elif self.milestones.kinds[first.kind].above == 0 and (memory := self.milestones.memory):
            # From the very end the time may be nearly none. It is then held to a share of a motor's lifetime.
            variance[1] *= min(1.0, math.exp(answer.log_time) / memory.time) ** 2
        return answer, variance

    def attempts(self) -> list[Attempt | None]:
        """By length, then by start. It is None where the probability has only a bound."""
        each = zip(self.milestones.states, self.answers, strict=True)
        return [
            self._attempt(states._replace(firsts=[first]), answer)
            for states, answers in each
            for first, answer in zip(states.firsts, answers, strict=True)
        ]

    def _attempt(self, states: States, answer: Answer) -> Attempt | None:
        tally, first = self.sampler.tally, states.firsts[0]
        if states.is_whole(first):
            histogram = self.sampler.durations[first.kind]
            if histogram.sum() == tally.ended[first.kind]:  # A folder from before 0.4.0 kept none.
                return counted(histogram, tally.time[:, first.kind])
        if answer.bound or states.is_whole(first):
            return None
        numbers, variances = tally.numbers()
        logs, gradients = together(states.solve(numbers), states.solve_returns(numbers))
        effects = (gradients.sum(2) * np.sqrt(variances)).reshape(3, -1)
        return Chained(logs, root_of(effects @ effects.T), states.leg_chain(numbers, tally.shapes()))

    def mixtures(self) -> list[Mixture | None]:
        return [Mixture([attempt]) if attempt else None for attempt in self.attempts()]

    def rows(self, mixtures: Sequence[Mixture | None] = ()) -> list[ChainedPassage]:
        """By length, then by start. With the `mixtures`, they have the distribution of times too."""
        rows = []
        for states, answers in zip(self.milestones.states, self.answers, strict=True):
            for start, answer in enumerate(answers):
                estimates = answer.estimates()
                if answer.bound:
                    estimates["probability"] = self._upper_bound(states, start)
                row = ChainedPassage(
                    **estimates,
                    mean_time_is_lower_bound=False,
                    method=self.milestones.method,
                    legs=self.legs,
                    spacing=self.milestones.spacing,
                    run_up=self.milestones.run_up,
                )
                rows.append(row)
        for place, mixture in enumerate(mixtures):
            if mixture:
                rows[place] = dataclasses.replace(rows[place], **times_of(mixture))
        return rows

    def _upper_bound(self, states: States, start: int) -> Estimate:
        """The probability if each step that was never made had Wilson's upper chance."""
        generous = self.sampler.tally.transitions(unseen=Z_95**2)
        most = math.exp(states.passages(states.chain(generous), generous)[start].log_probability)
        return Estimate(0.0, most / Z_95, (0.0, most))

    def shortfall(self) -> str | None:
        """Why the error that was asked for was not reached, or the limit of work not kept."""
        method = self.method
        if self.error <= method.rel_error:
            return overrun(self.events, method.max_events)
        if math.isinf(self.error):
            return (
                f"in {self.legs:,} legs, some step of the way was never made, so the probability has only "
                "an upper bound; raise the limit of work, or lower the spacing"
            )
        setting, limit = "max_events", f"{method.max_events:g} events, after {self.events:.2g},"
        if self.legs >= method.max_legs:
            setting, limit = "trials", f"{method.max_legs:,.0f} legs"
        return (
            f"rel_error = {method.rel_error:g} was not reached: milestoning stopped at its limit of {limit} "
            f"with an error of {self.error:.2g}; raise {setting}, or ask for less"
        )
