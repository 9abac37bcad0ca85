"""Spend legs in rounds, where they cut the error most, until the error is small enough or the work is too much."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.estimates import Z_95
from jaxmotors.ensemble.jobs import Job
from jaxmotors.ensemble.lanes import Setup
from jaxmotors.ensemble.observers.legs import Leg
from jaxmotors.errors import RegimeError
from jaxmotors.milestones.chain import ONWARD
from jaxmotors.milestones.course import Course
from jaxmotors.milestones.legs import LegKind
from jaxmotors.milestones.tally import Tally
from jaxmotors.numerics import Floats, Integers
from jaxmotors.theory.landscape import Landscape

DEFAULT_MAX_EVENTS = 5e10
_FIRST_LEGS = 256
_MOST_WORK_IN_A_ROUND = 4e9
_MOST_WORK_IN_A_JOB = 2e7
_HOPELESS = 2e6
"""So many legs with no success are taken to mean that there will be none."""
_SURELY_AT_ONCE = 1e5
"""So many legs that all took no time are enough."""


class Effort(NamedTuple):
    """When to stop: at a relative error, or else at a limit."""

    rel_error: float
    max_events: float = DEFAULT_MAX_EVENTS
    max_legs: float = math.inf


class Answer(NamedTuple):
    """ln P and ln T with their standard errors. If no leg made some step of the way, P is only a `bound`."""

    log_probability: float
    log_probability_se: float
    log_time: float
    log_time_se: float
    bound: bool


class Launcher:
    """Turns numbers of legs into jobs, and their records into a tally."""

    def __init__(self, kinds: Sequence[LegKind], setups: Sequence[Setup], landscape: Landscape | None) -> None:
        self.kinds, self._setups, self._landscape = kinds, setups, landscape
        self.tally, self.computed = Tally.empty(len(kinds)), 0
        self._owners: list[int] = []
        self._arrived: dict[int, Tally] = {}

    def jobs(self, more: Integers) -> list[Job]:
        """Jobs for so many more legs of each kind."""
        jobs, self._owners, self._arrived = [], [], {}
        sizes = np.maximum(_MOST_WORK_IN_A_JOB // self.work_per_leg, 64).astype(int)
        for kind in np.argsort(-self.work_per_leg, kind="stable").tolist():  # the longest first, to shorten the tail
            first, size = int(self.tally.launched[kind]), int(sizes[kind])
            for begin in range(first, stop := first + int(more[kind]), size):
                jobs.append(Job(self._setups[kind], self._landscape, range(begin, min(begin + size, stop))))
                self._owners.append(kind)
        return jobs

    def receive(self, job: int, legs: Leg) -> bool:
        """Take one job's records. Once all have come, add them to the tally in a fixed order, and return True."""
        kind = self.kinds[self._owners[job]]
        self._arrived[job] = tally = Tally.of(legs, kind.direction)
        self.computed += int(tally.launched)
        if complete := len(self._arrived) == len(self._owners):
            for index, owner in enumerate(self._owners):
                self.tally.add(owner, self._arrived[index])
        return complete

    def check_for_stalls(self, job: int) -> None:
        """Refuse to go on if a leg of a job that has been received did not end."""
        if self._arrived[job].stalled:
            kind = self._owners[job]
            place = f" at z = {self.kinds[kind].position:g} nm" if self._landscape else ""
            raise RegimeError(
                f"milestoning cannot tell: a leg{place} had not ended after "
                f"{self._setups[kind].observer.max_time:.3g} s; raise max_time, or use method direct"  # type: ignore[attr-defined]
            )

    @property
    def work_per_leg(self) -> Floats:
        return np.maximum(self.tally.work, 1) / np.maximum(self.tally.launched, 1)


class Campaign:
    """The legs of one course. The rounds depend on the legs alone, so a smaller `rel_error` only adds later ones.

    Attributes:
        answers: by length and start, after the last round.
        error: the greatest relative error among them.
    """

    def __init__(self, course: Course, launcher: Launcher, effort: Effort) -> None:
        self.course, self.launcher, self.effort = course, launcher, effort
        self.answers: list[list[Answer]] = []
        self.rounds, self.error = 0, math.inf
        self._need = np.ones(len(course.kinds))

    @property
    def legs(self) -> int:
        return int(self.launcher.tally.launched.sum())

    @property
    def reached(self) -> bool:
        return self.error <= self.effort.rel_error

    @property
    def expected_legs(self) -> float:
        """How many it will have taken by the end, as far as can be told now."""
        tally, effort = self.launcher.tally, self.effort
        if not self.rounds or self.reached:
            return self.legs or _FIRST_LEGS * len(self._need)
        growth = min((1.05 * self.error / effort.rel_error) ** 2, effort.max_events / float(tally.work.sum()))
        return max(min(self.legs * growth, effort.max_legs), self.legs)

    def next_round(self) -> Integers | None:
        """How many more legs of each kind to run, or None if it is over."""
        tally, cost, effort = self.launcher.tally, self.launcher.work_per_leg, self.effort
        if not self.rounds:
            return np.full(len(cost), int(np.clip(effort.max_legs / len(cost), 1, _FIRST_LEGS)))
        spent = float(tally.work.sum())
        if self.reached or not self._need.any() or spent >= effort.max_events or self.legs >= effort.max_legs:
            return None
        # Neyman's rule: legs in proportion to their standard deviation over the root of their cost.
        budget = min((1.0 if self.error > 0.05 else 0.25) * spent, _MOST_WORK_IN_A_ROUND)
        share = np.sqrt(self._need * tally.launched / cost)
        low, high = 0.0, (spent + budget) / float(share @ cost)
        for _ in range(50):
            level = (low + high) / 2
            more = np.maximum(level * share - tally.launched, 0)
            low, high = (level, high) if more @ cost < budget else (low, level)
        allowed = min(1, (effort.max_events - spent) / (more @ cost), (effort.max_legs - self.legs) / more.sum())
        more = np.diff(np.ceil(np.cumsum(more * allowed) - 1e-6), prepend=0).astype(int)
        return more if more.any() else None

    def review(self) -> None:
        """Solve the chains with the legs so far, and see which kinds their errors come from."""
        tally, legs = self.launcher.tally, self.launcher.tally.legs()
        self.rounds, self.answers, variances = self.rounds + 1, [], []
        never = tally.number[ONWARD] == 0
        hopeless = never & (tally.launched >= _HOPELESS)
        for route in self.course.routes:
            self.answers.append([])
            for start, journey in enumerate(route.journeys(route.chain(legs), legs)):
                variance = np.nan_to_num(tally.variances(route.by_kind(start, journey, len(never))), posinf=1e30)
                first = route.firsts[start]
                # The legs that every translocation needs: from each milestone that a first leg can end at, on up.
                needed = [*route.kinds[0, first.above - 1 :], *([first.kind] if first.below == 0 else [])]
                if bound := bool(never[needed].any()):
                    variance = np.zeros_like(variance)
                    variance[0, needed] = never[needed] * ~hopeless[needed].any()
                errors, log_time = np.sqrt(variance.sum(1)).tolist(), journey.log_time
                if not bound and tally.time[:, first.kind].sum() == 0:
                    # From the very end, every leg so far has left at once. That says nothing of the time's error.
                    log_time, errors[1], variance[1] = -math.inf, math.nan, 0
                    variance[1, first.kind] = 1 if tally.launched[first.kind] < _SURELY_AT_ONCE else 0
                elif self.course.kinds[first.kind].above == 0:
                    # From the very end the time may be nearly none. It is then held to a share of a motor's lifetime.
                    variance[1] *= min(1.0, math.exp(log_time) / self.course.memory.lifetime) ** 2
                variances.append(variance)
                self.answers[-1].append(Answer(journey.log_probability, errors[0], log_time, errors[1], bound))
        each = np.concatenate(variances)
        totals = each.sum(1)
        self.error = math.inf if any(answer.bound for row in self.answers for answer in row) else totals.max() ** 0.5
        self._need = (totals / max(totals.max(), 1e-300)) ** 3 @ each  # The worst estimates count most.
        if totals.max() <= self.effort.rel_error**2:
            self._need = np.zeros_like(self._need)

    def upper_bound(self, length: int, start: int) -> float:
        """For a probability that is only a bound: its value if each step never made had Wilson's upper chance."""
        route, legs = self.course.routes[length], self.launcher.tally.legs(unseen=Z_95**2)
        return math.exp(list(route.journeys(route.chain(legs), legs))[start].log_probability)
