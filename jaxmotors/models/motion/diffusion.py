"""Brownian motion at a constant drift v, between a stop a below and a stop b above, until a random event at
the rate λ.

With s = √(v² + 4Dλ) and σ = s/D, the whole flight has a closed form. As D goes to 0 it becomes a straight
one.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmotors.compiler.arrays import once
from jaxmotors.models.motion.elementary import expm1, log
from jaxmotors.models.motion.hitting import duration_of_a_move
from jaxmotors.models.motion.stream import normal_at
from jaxmotors.numerics import choose

_LEAST_DIFFUSION = 1e-18


class Leap(NamedTuple):
    """One flight.

    Attributes:
        duration: the mean over all paths that end so. `timed` draws one path's.
        spare: if it met no stop, a uniform number that is independent of the flight.
    """

    move: Array
    duration: Array
    met_lower: Array
    met_upper: Array
    spare: Array

    def timed(self, diffusion: Array, chances: tuple[Array, Array]) -> Array:
        """A duration with that mean. `chances` are two more uniform numbers."""
        level, chance = chances
        met_a_stop, normal = self.met_lower | self.met_upper, once(normal_at(level))
        drawn = duration_of_a_move(jnp.abs(self.move), self.duration, diffusion, met_a_stop, normal, chance)
        return once(jnp.maximum(drawn, 1e-6 * self.duration))


def diffuse(
    v: Array, diffusion: Array, rate: Array, a: Array, b: Array, chances: tuple[Array, Array]
) -> Leap:
    """`chances` are two uniform numbers."""
    moving, stopping = chances
    v, rate, a, b = once((v, rate, a, b))
    diffusion = jnp.maximum(diffusion, _LEAST_DIFFUSION)
    s = once(jnp.sqrt(v * v + 4 * diffusion * rate))
    free, sigma = once((_free_move(v, s, diffusion, rate, moving), s / diffusion))

    # One stop lies ahead of that move and one behind it. `left` is from its end to the one ahead.
    ahead, behind = once((jnp.where(free > 0, b, a), jnp.where(free > 0, a, b)))
    left = jnp.maximum(ahead - jnp.abs(free), 0)
    far_ahead, far_behind, far_left = (_Remoteness.of(sigma * each) for each in (ahead, behind, left))
    between = far_ahead.plus(far_behind)

    # Given the move, the chance that the path met each stop first.
    ahead_first = far_behind.rise * (1 - far_left.rise) / between.rise
    behind_first = far_ahead.rise * (1 - far_behind.rise) / between.rise
    beyond_ahead, beyond_behind = once((stopping - ahead_first, stopping - ahead_first - behind_first))
    met_ahead = (beyond_ahead < 0) | ((left == 0) & (beyond_behind >= 0))
    met_behind = ~met_ahead & (beyond_behind < 0)
    met = once(met_ahead.astype(jnp.float32) - met_behind.astype(jnp.float32))
    side = once(jnp.where(free > 0, met, -met))
    move = once(jnp.where(side < 0, -a, jnp.where(side > 0, b, free)))
    unused = jnp.maximum(beyond_behind, 0)
    spare = once(unused / (unused + (1 - stopping)))

    # The duration is [h(a + b) − h(a − x⁻) − h(b − x⁺) + h(0)]/s, with h(y) = y·coth(σy/2).
    # Written as h(y) = y + (2/σ)·σy/(exp(σy) − 1), it stays accurate as D goes to 0.
    untouched = choose(met < 0, far_ahead, far_behind)
    excess = between.bernoulli - untouched.bernoulli + jnp.where(met == 0, 1 - far_left.bernoulli, 0)
    duration = (jnp.abs(move) + 2 * once(excess) / sigma) / s
    return Leap(move, once(jnp.maximum(duration, 1e-9 / rate)), side < 0, side > 0, spare)


def _free_move(v: Array, s: Array, diffusion: Array, rate: Array, chance: Array) -> Array:
    """Without stops the move is exponential, with one mean along the drift and another against it."""
    along, against = (s + jnp.abs(v)) / (2 * rate), 2 * diffusion / (s + jnp.abs(v))
    is_along = chance * (along + against) < along
    mean = jnp.where(is_along, along, against)
    level = once(jnp.where(is_along, chance, 1 - chance) * (along + against) / mean)
    return -log(level) * once(jnp.where(is_along == (v < 0), -mean, mean))


class _Remoteness(NamedTuple):
    """u = σ·y for a distance y, and the `rise` 1 − exp(−u)."""

    u: Array
    rise: Array

    @classmethod
    def of(cls, u: Array) -> "_Remoteness":
        u = once(jnp.clip(u, 1e-12, 60))
        return cls(u, once(-expm1(-u)))

    def plus(self, other: "_Remoteness") -> "_Remoteness":
        return _Remoteness(self.u + other.u, self.rise + other.rise * (1 - self.rise))

    @property
    def bernoulli(self) -> Array:
        """u/(exp(u) − 1)."""
        return self.u * (1 - self.rise) / self.rise


def travel_rate(v: Array, diffusion: Array, distance: Array) -> Array:
    """One over the time in which the drift and the spread cover a distance."""
    return (2 * diffusion / distance + jnp.abs(v)) / distance


def overshoot(move: Array, variance: Array, chance: Array) -> Array:
    """How far past its end a Brownian step went, upward, given its move."""
    return (jnp.sqrt(move * move - 2 * variance * log(chance)) - move) / 2
