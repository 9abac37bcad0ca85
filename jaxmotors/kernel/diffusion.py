"""Brownian motion at a constant drift v, between a stop a below and a stop b above, until a random event at
the rate λ.

With s = √(v² + 4Dλ) and σ = s/D, the whole flight has a closed form. As D goes to 0 it becomes a straight
one.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmotors.compiler.arrays import once
from jaxmotors.kernel.elementary import exp_and_expm1, expm1, log

_LEAST_DIFFUSION = 1e-18


class Leap(NamedTuple):
    """`duration` is the mean over all paths that end so. Adding those up keeps mean times exact."""

    move: Array
    duration: Array
    met_lower: Array
    met_upper: Array


def diffuse(
    v: Array, diffusion: Array, rate: Array, a: Array, b: Array, chances: tuple[Array, Array, Array]
) -> Leap:
    """`chances` are three uniform numbers."""
    size, direction, stopping = chances
    diffusion = jnp.maximum(diffusion, _LEAST_DIFFUSION)
    s = jnp.sqrt(v * v + 4 * diffusion * rate)
    sigma = s / diffusion

    # Without stops the move would be exponential, with one mean along the drift and another against it.
    along, against = (s + jnp.abs(v)) / (2 * rate), 2 * diffusion / (s + jnp.abs(v))
    free = -log(size) * jnp.where(direction * (along + against) < along, along, -against)
    free, s, sigma, a, b = once((jnp.where(v < 0, -free, free), s, sigma, a, b))

    # Given that move, the chance that the path met each stop first.
    width = _scaled(sigma, a + b)
    between = -expm1(-width)
    upper_first = -expm1(-_scaled(sigma, a)) * _decay(sigma * jnp.maximum(b - jnp.maximum(free, 0), 0))
    lower_first = -expm1(-_scaled(sigma, b)) * _decay(sigma * jnp.maximum(a + jnp.minimum(free, 0), 0))
    met_upper = stopping * between < upper_first
    met_lower = ~met_upper & (((1 - stopping) * between < lower_first) | (free <= -a))
    met_upper |= ~met_lower & (free >= b)
    stopped = once(met_upper.astype(jnp.float32) - met_lower.astype(jnp.float32))
    move = once(jnp.where(stopped < 0, -a, jnp.where(stopped > 0, b, free)))

    # The duration is [h(a + b) − h(a − x⁻) − h(b − x⁺) + h(0)]/s, with h(y) = y·coth(σy/2).
    # Written as h(y) = y + (2/σ)·σy/(exp(σy) − 1), it stays accurate as D goes to 0.
    left_below, left_above = (
        _scaled(sigma, a + jnp.minimum(move, 0)),
        _scaled(sigma, b - jnp.maximum(move, 0)),
    )
    excess = _bernoulli(width) - _bernoulli(left_below) - _bernoulli(left_above) + 1
    duration = (jnp.abs(move) + 2 * excess / sigma) / s
    return Leap(move, jnp.maximum(duration, 1e-9 / rate), stopped < 0, stopped > 0)


def travel_rate(v: Array, diffusion: Array, distance: Array) -> Array:
    """One over the time in which the drift and the spread cover a distance."""
    return (2 * diffusion / distance + jnp.abs(v)) / distance


def overshoot(move: Array, variance: Array, chance: Array) -> Array:
    """How far past its end a Brownian step went, upward, given its move."""
    return (jnp.sqrt(move * move - 2 * variance * log(chance)) - move) / 2


def _scaled(sigma: Array, distance: Array) -> Array:
    """σ·y, kept where its exponential is neither 1 nor too large."""
    return jnp.clip(sigma * distance, 1e-12, 60)


def _decay(exponent: Array) -> Array:
    return exp_and_expm1(-exponent)[0]


def _bernoulli(u: Array) -> Array:
    return u / expm1(u)
