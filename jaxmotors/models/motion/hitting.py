"""When a Brownian path first meets a level. The law is an inverse Gaussian one.

It is drawn as Michael, Schucany and Haas (1976) do. A normal number ν gives two times, the mean over w and
the mean times w, and a uniform number takes the first with the chance w/(w + 1).
"""

import jax.numpy as jnp
from jax import Array

from jaxmotors.compiler.arrays import once

_TINY = 1e-30


def _scatter(scale: Array, spread: Array, normal: Array, chance: Array) -> tuple[Array, Array]:
    """scale·w, and whether the earlier time is taken, for a squared relative scatter of spread/scale."""
    half = spread * normal * normal / 2
    scaled = once(scale + half + jnp.sqrt(half * (half + 2 * scale)) + _TINY)
    return scaled, chance * (scaled + scale) < scaled


def share_of_a_bridge(before: Array, after: Array, variance: Array, normal: Array, chance: Array) -> Array:
    """How far through a flight its path first met a level, given that it did.

    The flight begins and ends at these distances from the level, and has that variance. With t and T for the
    two times, t/(T − t) is inverse Gaussian.
    """
    scaled, is_early = _scatter(before * after, variance, normal, chance)
    gone, left = jnp.where(is_early, before * before, scaled), jnp.where(is_early, scaled, after * after)
    return gone / (gone + left)


def duration_of_a_move(
    distance: Array, mean: Array, diffusion: Array, met_a_stop: Array, normal: Array, chance: Array
) -> Array:
    """Of a flight that went this far, and ended at a stop or else at a random event. It has that `mean`.

    With no stop nearby, the time to a stop is inverse Gaussian with the mean distance/s, and the time to an
    event is the reciprocal of one, with the mean distance/s + 2D/s². Stops nearby end the long paths, as a
    greater s would. So s is taken to be what gives the true mean.
    """
    to_an_event = (distance + jnp.sqrt(distance * distance + 8 * diffusion * mean)) / 2
    slowness = once(mean / jnp.maximum(jnp.where(met_a_stop, distance, to_an_event), 1e-12))
    scaled, is_early = _scatter(distance, 2 * diffusion * slowness, normal, chance)
    return slowness * jnp.where(is_early == met_a_stop, distance * distance / scaled, scaled)
