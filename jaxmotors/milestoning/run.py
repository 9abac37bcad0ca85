"""Spend legs in rounds, where they cut the error most, until the error is small enough or the work is too
much.
"""

import math
from collections.abc import Sequence

import numpy as np

from jaxmotors.analysis.estimates import Z_95, Estimate
from jaxmotors.errors import warn
from jaxmotors.milestoning.answers import Answer
from jaxmotors.milestoning.chain import ONWARD, FirstPassage
from jaxmotors.milestoning.legs import (
    LegKind,
    Memory,
    beginning,
    check_legs_have_meaning,
    is_symmetric,
    leg_setups,
)
from jaxmotors.milestoning.method import Method
from jaxmotors.milestoning.milestones import FirstLeg, Milestones, States
from jaxmotors.milestoning.sampler import LegSampler
from jaxmotors.models.registry import Built
from jaxmotors.numerics import Floats, Integers
from jaxmotors.parameters import check_no_temperature
from jaxmotors.results.passage import ChainedPassage
from jaxmotors.trials.simulation import Simulation

_FIRST_LEGS = 256
_MOST_WORK_IN_A_ROUND = 4e9
_HOPELESS = 2e6
"""So many legs with no success are taken to mean that there will be none."""
_SURELY_AT_ONCE = 1e5
"""So many legs that all took no time are enough."""


class MilestoneRun:
    """The legs for some lengths and starts. `scale` multiplies the spacing and the run-up.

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
        scale: int = 1,
    ) -> None:
        plan = simulation.plan
        check_no_temperature("milestoning", plan.params)
        self.method, self.starts, self.built = method, starts, simulation.build(starts[0])
        check_legs_have_meaning(simulation.model, plan)
        memory, symmetric = Memory(plan), is_symmetric(plan, simulation.options)
        self.milestones = Milestones(memory, lengths, starts, symmetric, method.spacing, method.run_up, scale)
        remembered = float(memory.length(plan.drags[0]))
        if scale == 1 and self.milestones.spacing < 2 * remembered:
            warn(
                f"spacing = {self.milestones.spacing:g} nm is short beside the {remembered:.2g} nm that the "
                "motors remember, so the answer may be biased; leave it unset, or test it with check"
            )
        kinds = self.milestones.kinds
        models = [model_for(kind, simulation) for kind in kinds]
        setups = leg_setups(kinds, models, memory, simulation.seed ^ (scale - 1), method.max_time)
        self.sampler = LegSampler(kinds, setups, plan.landscape)
        self.answers: list[list[Answer]] = []
        self.rounds, self.error = 0, math.inf
        self._need = np.ones(len(kinds))

    @property
    def legs(self) -> int:
        return int(self.sampler.tally.launched.sum())

    @property
    def simulated_seconds(self) -> float:
        """The time on the legs themselves, without their run-ups."""
        return float(self.sampler.tally.time.sum())

    @property
    def reached(self) -> bool:
        return self.error <= self.method.rel_error

    @property
    def expected_legs(self) -> float:
        """How many it will have taken by the end, as far as can be told now."""
        tally, method = self.sampler.tally, self.method
        if not self.rounds or self.reached:
            return self.legs or _FIRST_LEGS * len(self._need)
        growth = min((1.05 * self.error / method.rel_error) ** 2, method.max_events / float(tally.work.sum()))
        return max(min(self.legs * growth, method.max_legs), self.legs)

    def next_round(self) -> Integers | None:
        """How many more legs of each kind to run, or None if it is over."""
        tally, cost, method = self.sampler.tally, self.sampler.work_per_leg, self.method
        if not self.rounds:
            return np.full(len(cost), int(np.clip(method.max_legs / len(cost), 1, _FIRST_LEGS)))
        spent = float(tally.work.sum())
        if self.reached or not self._need.any() or spent >= method.max_events or self.legs >= method.max_legs:
            return None
        growth = 1.0 if self.error > 0.05 else 0.25
        more = allocate(self._need, tally.launched, cost, spent, min(growth * spent, _MOST_WORK_IN_A_ROUND))
        work_left, legs_left = method.max_events - spent, method.max_legs - self.legs
        allowed = min(1.0, work_left / float(more @ cost), legs_left / float(more.sum()))
        legs = np.diff(np.ceil(np.cumsum(more * allowed) - 1e-6), prepend=0).astype(int)
        return legs if legs.any() else None

    def review(self) -> None:
        """Solve the chains with the legs so far, and see which kinds their errors come from."""
        transitions = self.sampler.tally.transitions()
        self.rounds, self.answers, variances = self.rounds + 1, [], []
        for states in self.milestones.states:
            self.answers.append([])
            passages = states.passages(states.chain(transitions), transitions)
            for first, passage in zip(states.firsts, passages, strict=True):
                answer, variance = self._answer(states, first, passage)
                self.answers[-1].append(answer)
                variances.append(variance)
        by_kind = np.concatenate(variances)
        totals = by_kind.sum(1)
        only_bounds = any(answer.bound for row in self.answers for answer in row)
        self.error = math.inf if only_bounds else totals.max() ** 0.5
        self._need = (totals / max(totals.max(), 1e-300)) ** 3 @ by_kind  # The worst estimates count most.
        if totals.max() <= self.method.rel_error**2:
            self._need = np.zeros_like(self._need)

    def _answer(self, states: States, first: FirstLeg, passage: FirstPassage) -> tuple[Answer, Floats]:
        """The answer from one start, and the variance of ln P and ln T that more legs of each kind should
        cut.
        """
        tally = self.sampler.tally
        variance = tally.variances(states.influence(first, passage, len(tally.launched)))
        variance = np.nan_to_num(variance, posinf=1e30)
        probability_se, time_se = np.sqrt(variance.sum(1)).tolist()
        answer = Answer(passage.log_probability, probability_se, passage.log_time, time_se)

        # The legs that every translocation needs: from each milestone that a first leg can end at, on up.
        needed = list(states.kinds[0, first.above - 1 :])
        if first.below == 0:
            needed.append(first.kind)
        never_made = [kind for kind in needed if tally.number[ONWARD, kind] == 0]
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
        elif self.milestones.kinds[first.kind].above == 0:
            # From the very end the time may be nearly none. It is then held to a share of a motor's lifetime.
            variance[1] *= min(1.0, math.exp(answer.log_time) / self.milestones.memory.lifetime) ** 2
        return answer, variance

    def rows(self) -> list[ChainedPassage]:
        """By length, then by start."""
        rows = []
        for states, answers in zip(self.milestones.states, self.answers, strict=True):
            for start, answer in enumerate(answers):
                estimates = answer.estimates()
                if answer.bound:
                    estimates["probability"] = self._upper_bound(states, start)
                row = ChainedPassage(
                    **estimates,
                    mean_time_is_lower_bound=False,
                    legs=self.legs,
                    spacing=self.milestones.spacing,
                    run_up=self.milestones.run_up,
                )
                rows.append(row)
        return rows

    def _upper_bound(self, states: States, start: int) -> Estimate:
        """The probability if each step that was never made had Wilson's upper chance."""
        generous = self.sampler.tally.transitions(unseen=Z_95**2)
        most = math.exp(states.passages(states.chain(generous), generous)[start].log_probability)
        return Estimate(0.0, most / Z_95, (0.0, most))

    def shortfall(self) -> str | None:
        """Why the error that was asked for was not reached, if it was not."""
        method = self.method
        if self.reached:
            return None
        if math.isinf(self.error):
            return (
                f"in {self.legs:,} legs, some step of the way was never made, so the probability has only "
                "an upper bound; raise the limit of work, or lower the spacing"
            )
        setting, limit = "max_events", f"{method.max_events:g} events"
        if self.legs >= method.max_legs:
            setting, limit = "trials", f"{method.max_legs:,.0f} legs"
        return (
            f"rel_error = {method.rel_error:g} was not reached: milestoning stopped at its limit of {limit} "
            f"with an error of {self.error:.2g}; raise {setting}, or ask for less"
        )


def model_for(kind: LegKind, simulation: Simulation) -> Built:
    """The model in the steady state in which a leg of this kind begins."""
    plan, start = simulation.plan, beginning(kind)
    if kind.direction == 0:
        return simulation.build(start)
    if not plan.shaped:
        return simulation.build(start, "up" if kind.direction > 0 else "down")
    # Interpolated, since every milestone has a drag of its own.
    down, up = plan.curve.velocities(np.clip(plan.drag(start), *plan.drags))
    return simulation.build(start, float(up if kind.direction > 0 else down))


def allocate(variance: Floats, launched: Floats, cost: Floats, spent: float, budget: float) -> Floats:
    """More legs of each kind for a `budget` of work, given the `variance` that each kind adds now.

    By Neyman's rule, the totals are in proportion to a leg's standard deviation over the root of its cost.
    """
    share = np.sqrt(variance * launched / cost)
    low, high = 0.0, (spent + budget) / float(share @ cost)
    for _ in range(50):
        level = (low + high) / 2
        more = np.maximum(level * share - launched, 0)
        if more @ cost < budget:
            low = level
        else:
            high = level
    return more
