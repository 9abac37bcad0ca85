"""Load sharing as a Markov chain of the attached motors (U, D), solved without simulating.

States are eliminated one by one, after Grassmann, Taksar and Heyman. That never subtracts, so it stays
accurate however rarely two large teams exchange the lead.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from jaxmotors.models.walkers import laws
from jaxmotors.models.walkers.laws import Motor
from jaxmotors.numerics import Flags, Floats
from jaxmotors.parameters.parameters import Parameters
from jaxmotors.parameters.walkers import Walkers


class Solution(NamedTuple):
    """By U and then D: each state's share of the time and its velocity. `diffusion` is in nm²/s."""

    probability: Floats
    velocity: Floats
    diffusion: float


def solve(params: Parameters[Walkers], drag: float) -> Solution:
    """A team that cannot attach is left out, since it is soon gone for good."""
    teams = params.up, params.down
    sizes = up, down = [int(team.motors) if team.attach_rate else 0 for team in teams]
    motors, attached = (Motor.of(teams[0]), Motor.of(teams[1])), np.indices((up + 1, down + 1), float)
    sharing = laws.shared_load(motors, (attached[0], attached[1]), params.load, drag)
    rates = laws.sharing_rates(motors, (sizes[0], sizes[1]), (attached[0], attached[1]), sharing)
    velocity = np.asarray(sharing.velocity)

    jumps = dict(zip((down + 1, -down - 1, 1, -1), map(np.ravel, rates), strict=True)) if down else {}
    jumps = jumps or {1: np.ravel(rates.attach_up), -1: np.ravel(rates.detach_up)}
    # Sums over the other states lose least where the state that is kept to the last is the likeliest.
    chain = _Reduced(jumps, int(_Reduced(jumps, 0).probability().argmax()))
    probability = chain.probability()
    excess = velocity.ravel() - probability @ velocity.ravel()
    with np.errstate(all="ignore"):
        diffusion = float(probability * excess @ chain.accumulated(excess))
    return Solution(probability.reshape(velocity.shape), velocity, diffusion)


def peaks(probability: Floats) -> Flags:
    """The states that are likelier than any that differs by at most one motor in each team."""
    nearby = sliding_window_view(np.pad(probability, 1), (3, 3)).max((2, 3))
    return (probability >= nearby * (1 - 1e-9)) & (probability > 1e-290)


class _Reduced:
    """A chain with every state but the `last` eliminated. `jumps` are the rates from state i to i + key."""

    def __init__(self, jumps: dict[int, Floats], last: int) -> None:
        self._band, self._size, self._last = max(jumps), len(jumps[1]), last
        banded = np.zeros((self._size + 1, 2 * self._band + 1))
        for offset, rates in jumps.items():
            banded[:-1, self._band + offset] = rates
        # The band, addressed like the whole matrix.
        strides = 2 * self._band * banded.itemsize, banded.itemsize
        self._rates = as_strided(banded.ravel()[self._band :], (self._size, self._size), strides)
        self._leaving = np.ones(self._size)
        for state, rest in self._order():
            self._leaving[state] = self._rates[state, rest].sum()
            onward = self._rates[state, rest] / self._leaving[state]
            self._rates[rest, rest] += np.outer(self._rates[rest, state], onward)

    def _order(self) -> Iterator[tuple[int, slice]]:
        """Each state in turn, with its neighbours that are still left."""
        for state in range(self._size - 1, self._last, -1):
            yield state, slice(max(state - self._band, 0), state)
        for state in range(self._last):
            yield state, slice(state + 1, min(state + self._band, self._last) + 1)

    def probability(self) -> Floats:
        weight = np.zeros(self._size)
        weight[self._last] = 1
        for state, rest in reversed(list(self._order())):
            weight[state] = weight[rest] @ self._rates[rest, state] / self._leaving[state]
            if weight[state] > 1e100:
                weight /= weight[state]
        return weight / weight.sum()

    def accumulated(self, gain: Floats) -> Floats:
        """From each state, the mean time integral of `gain` until the chain first reaches the last state."""
        gain, total = gain.copy(), np.zeros(self._size)
        for state, rest in self._order():
            gain[rest] += self._rates[rest, state] * (gain[state] / self._leaving[state])
        for state, rest in reversed(list(self._order())):
            total[state] = (gain[state] + self._rates[state, rest] @ total[rest]) / self._leaving[state]
        return total
