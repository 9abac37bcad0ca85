"""The Markov chain of milestones, solved in closed form.

The milestones are numbered 0 to n, and the two ends absorb. A state is a direction of arrival (UP or DOWN)
and a milestone. A leg ends ONWARD, in the direction of arrival, or BACK. With a and b the chances of going
onward at milestone i after arriving up and down, and E the committor, which is the chance of reaching n, the
difference across a gap,

    J(i) = E(up, i + 1) − E(down, i),    obeys    J(i) = J(i − 1)·b/a.

Everything else is a running sum of positive terms. They are kept as logarithms, so that a probability of any
size keeps its relative precision, and the cost is in proportion to n.
"""

from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.leg_transforms import log_chances
from jaxmotors.numerics import Floats

UP, DOWN = 0, 1
ONWARD, BACK = 0, 1


class Transitions(NamedTuple):
    """The transition kernel: the chance of each outcome of a leg, and its mean lifetime in s.

    The outcome is axis 0.
    """

    chance: Floats
    lifetime: Floats

    @classmethod
    def of(cls, numbers: Floats) -> "Transitions":
        """From a leg's three numbers: the logit of going onward, and ln of each outcome's mean duration."""
        return cls(np.exp(log_chances(numbers[0])), np.exp(numbers[1:]))


class Chain:
    """`transitions` has the axes (outcome, direction, milestone), for the n − 1 inner milestones.

    Attributes:
        log_committor: ln E, by direction and milestone.
        log_weighted_time: ln S, where S/E is the mean time to reach n, given that it is reached.
    """

    @np.errstate(divide="ignore", invalid="ignore")
    def __init__(self, transitions: Transitions) -> None:
        self.transitions, self._log_chance = transitions, np.log(transitions.chance)
        (up_onward, down_onward), (up_back, down_back) = self._log_chance
        gap = np.append(0, np.cumsum(down_onward - up_onward))
        both_gaps = gap[1:] - down_onward
        from_below, from_above = _running(down_back + both_gaps), _running((up_back + both_gaps)[::-1])[::-1]
        whole = np.logaddexp(from_below[-1], gap[-1])
        # By gap: for the state at its bottom and the one at its top, E and the chance R = 1 − E of failing.
        self._gap, bottom_e, top_r = gap - whole, from_below - whole, from_above - whole
        self._e = np.logaddexp(bottom_e, self._gap), bottom_e
        self._r = top_r, np.logaddexp(top_r, self._gap)
        self.log_committor = _by_state(*self._e, -np.inf, 0)
        self._log_failure = _by_state(*self._r, 0, -np.inf)
        self._log_time = self._log_chance + np.log(transitions.lifetime)
        own = np.logaddexp(*(self._log_time + _next(self.log_committor)))
        at_an_end = np.full((2, 1), -np.inf)
        self.log_weighted_time = self._gathered(np.concatenate([at_an_end, own, at_an_end], 1))

    def _gathered(self, log_reward: Floats) -> Floats:
        """From each state, the expected sum of a reward over the states that are visited."""
        top, bottom = log_reward[UP, 1:] - self._gap, log_reward[DOWN, :-1] - self._gap
        above = _running(np.logaddexp(self._r[1] + top, self._r[0] + bottom)[::-1])[::-1]
        below = _running(np.logaddexp(self._e[1] + top, self._e[0] + bottom))
        return np.logaddexp(log_reward, np.logaddexp(self.log_committor + above, self._log_failure + below))

    def visits(self, log_entries: Floats) -> Floats:
        """The expected visits to each state, given the expected entries into the chain at each."""
        rising = _running(np.logaddexp(*(log_entries + self.log_committor)))[1:-1]
        falling = _running(np.logaddexp(*(log_entries + self._log_failure))[::-1])[::-1][1:-1]
        top = np.logaddexp(rising + self._r[1], falling + self._e[1]) - self._gap
        bottom = np.logaddexp(rising + self._r[0], falling + self._e[0]) - self._gap
        return np.logaddexp(log_entries, _by_state(top, bottom, -np.inf, -np.inf))

    def time_entering(self, log_visits: Floats) -> Floats:
        """The expected time spent on legs that end in each state."""
        time, entering = log_visits[:, 1:-1] + self._log_time, np.full_like(log_visits, -np.inf)
        entering[UP, 2:] = np.logaddexp(time[ONWARD, UP], time[BACK, DOWN])
        entering[DOWN, :-2] = np.logaddexp(time[ONWARD, DOWN], time[BACK, UP])
        return entering


class FirstPassage:
    """A first leg, which ends at milestone `above` (onward) or `below` (back), and the chain after it."""

    @np.errstate(divide="ignore", invalid="ignore")
    def __init__(self, chain: Chain, first: Transitions, below: int, above: int) -> None:
        self._chain, self._first, self._ends = chain, first, (np.array([UP, DOWN]), np.array([above, below]))
        log_chance, self._first_time = np.log(first.chance), np.log(first.chance * first.lifetime)
        success, weighted_time = chain.log_committor[self._ends], chain.log_weighted_time[self._ends]
        self.log_probability = float(np.logaddexp(*(log_chance + success)))
        self._log_weighted_time = np.logaddexp(
            *np.logaddexp(log_chance + weighted_time, self._first_time + success)
        )
        self.log_time = float(self._log_weighted_time - self.log_probability)
        self._log_visits = chain.visits(self._entries(log_chance))

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def gradients(self) -> tuple[Floats, Floats]:
        """The derivatives of ln P and ln T (axis 0) by a leg's three numbers (axis 1).

        One array is for the first leg. The other has further axes for the inner states.
        """
        chain = self._chain
        # A visit counts for the time that came before it as well as for the time that follows.
        elapsed = chain.visits(
            np.logaddexp(chain.time_entering(self._log_visits), self._entries(self._first_time))
        )

        def gradient(
            leg: Transitions, visits: Floats, elapsed: Floats, success: Floats, weighted_time: Floats
        ) -> Floats:
            """The others are logarithms: two of the leg's own state, and two of where it leads."""
            # By the chance of each outcome, and by its duration:
            on_probability = np.exp(visits + success - self.log_probability)
            on_weighted_time = np.exp(
                np.logaddexp(visits + weighted_time, elapsed + success) - self._log_weighted_time
            )
            on_duration = on_probability * leg.lifetime / np.exp(self.log_time)
            on_time = on_weighted_time - on_probability + on_duration

            by_logit = leg.chance[ONWARD] * leg.chance[BACK]
            by_chance = on_probability[ONWARD] - on_probability[BACK]
            of_probability = by_logit * by_chance, *np.zeros_like(on_time)
            of_time = by_logit * (on_time[ONWARD] - on_time[BACK]), *(leg.chance * on_duration)
            both = np.array([of_probability, of_time])
            return both if np.isfinite(both).all() else np.nan_to_num(both, posinf=1e15, neginf=-1e15)

        ends = chain.log_committor[self._ends], chain.log_weighted_time[self._ends]
        following = _next(chain.log_committor), _next(chain.log_weighted_time)
        return (
            gradient(self._first, np.zeros(()), np.full((), -np.inf), *ends),
            gradient(chain.transitions, self._log_visits[:, 1:-1], elapsed[:, 1:-1], *following),
        )

    @np.errstate(over="ignore", invalid="ignore")
    def times_spent(self) -> tuple[Floats, Floats]:
        """The mean time on the first leg and on legs from each inner milestone, in s.

        The first axis is over all trials, then over those that translocate.
        """
        chain, visits = self._chain, self._log_visits[:, 1:-1]
        first = self._first.chance * self._first.lifetime
        inner = chain.transitions.chance * chain.transitions.lifetime
        first_share = np.exp(chain.log_committor[self._ends] - self.log_probability)
        inner_share = np.exp(visits + _next(chain.log_committor) - self.log_probability)
        return (
            np.array([first.sum(), (first * first_share).sum()]),
            np.array([(inner * np.exp(visits)).sum((0, 1)), (inner * inner_share).sum((0, 1))]),
        )

    def _entries(self, log_values: Floats) -> Floats:
        entries = np.full_like(self._chain.log_committor, -np.inf)
        entries[self._ends] = log_values
        return entries


def _running(log_terms: Floats) -> Floats:
    """The logarithms of the sums of the first 0, 1, 2, ... terms."""
    return np.logaddexp.accumulate(np.concatenate(([-np.inf], log_terms)))


def _by_state(top: Floats, bottom: Floats, at_base: float, at_end: float) -> Floats:
    """Values by direction and milestone, from those of the states at the top and the bottom of each gap."""
    return np.concatenate(([at_base], top, bottom, [at_end])).reshape(2, -1)


def _next(values: Floats) -> Floats:
    """By outcome, direction and inner milestone: the value at the state in which a leg ends."""
    above, below = values[UP, 2:], values[DOWN, :-2]
    return np.array([[above, below], [below, above]])
