"""The chain of milestones in a cylinder, in closed form for any real number of spacings. It is pure JAX.

Let a and b be the chances of going onward after arriving up and down, and a′ and b′ those of going back. The
committors obey

    U(i) = a·U(i + 1) + a′·D(i − 1),    D(i) = b·D(i − 1) + b′·U(i + 1),    D(0) = 0.

With r = √(ab) and cosh κ = (1 + ab − a′b′)/2r, and up to one factor,

    U(k + 1) = c(k)·[1 + t(k)·(1 − ab + a′b′)/2r],    D(k) = c(k)·t(k)·b′/r,
    c(k) = (b/a)^(k/2)·cosh kκ,    t(k) = tanh kκ/sinh κ.

With each chance discounted by exp(−λ·duration), the same formulas give the mean of exp(−λ·time) over the
deliveries. So the mean time is the derivative of their logarithm by −λ.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array

UP, DOWN, FROM_THE_BASE, FROM_WITHIN = range(4)
"""The kinds of leg. The last two are first legs: from 0 to one spacing, and to a spacing either way."""
LEAST_SPACINGS = 2


def passage(numbers: Array, length: Array, start: Array) -> Array:
    """ln P and ln T. `numbers` has a leg's three numbers for each kind.

    The length and the start are in spacings.
    """
    log_probability, slope = jax.jvp(
        lambda rate: _log_discounted(numbers, length, start, rate),
        (jnp.zeros_like(length),),
        (jnp.ones_like(length),),
    )
    return jnp.stack([jnp.minimum(log_probability, 0), jnp.log(jnp.maximum(-slope, 1e-30))])


def _log_discounted(numbers: Array, length: Array, start: Array, rate: Array) -> Array:
    logits, durations = numbers[:, 0], jnp.exp(numbers[:, 1:])
    log_onward = jax.nn.log_sigmoid(logits) - rate * durations[:, 0]
    log_back = jax.nn.log_sigmoid(-logits) - rate * durations[:, 1]
    r, both_back = jnp.exp((log_onward[UP] + log_onward[DOWN]) / 2), jnp.exp(log_back[UP] + log_back[DOWN])

    # cosh κ − 1, to first order in λ, in a form that does not cancel.
    drift = (jax.nn.log_sigmoid(logits[DOWN]) - jax.nn.log_sigmoid(logits[UP])) / 2
    excess, onward_time, back_time = (
        2 * jnp.sinh(drift / 2) ** 2,
        durations[:2, 0].sum(),
        durations[:2, 1].sum(),
    )
    excess += rate * ((1 - r + excess) * onward_time + both_back / r * back_time) / 2
    kappa_squared = _even(
        lambda root: 4 * jnp.arcsinh(root) ** 2, (0, 4, -4 / 3, 32 / 45, -16 / 35), excess / 2
    )
    sinh_ratio = _even(lambda root: jnp.sinh(root) / root, (1, 1 / 6, 1 / 120, 1 / 5040), kappa_squared)

    def log_c_and_t(k: Array) -> tuple[Array, Array]:
        square = k**2 * kappa_squared
        log_cosh = _even(
            lambda root: jnp.logaddexp(root, -root) - jnp.log(2.0),
            (0, 1 / 2, -1 / 12, 1 / 45, -17 / 2520),
            square,
        )
        tanh_ratio = _even(
            lambda root: jnp.tanh(root) / root, (1, -1 / 3, 2 / 15, -17 / 315, 62 / 2835), square
        )
        return k * (log_onward[DOWN] - log_onward[UP]) / 2 + log_cosh, k * tanh_ratio / sinh_ratio

    def log_up(milestone: Array) -> Array:
        log_c, t = log_c_and_t(milestone - 1)
        return log_c + jnp.log1p(t * (1 - r**2 + both_back) / (2 * r))

    within = jnp.clip(start, 1, length - 1)
    log_c, t = log_c_and_t(within - 1)
    log_rising = log_onward[FROM_WITHIN] + log_up(within + 1)
    falling = t / r * jnp.exp(log_back[FROM_WITHIN] + log_back[DOWN] + log_c - log_rising)
    from_within = log_rising + jnp.log1p(falling) - log_up(length)

    # Within a spacing of an end, the value is interpolated as a diffusion with the chain's drift would have
    # it.
    is_low = start < 1
    at_the_end = jnp.where(is_low, log_onward[FROM_THE_BASE] - log_up(length), 0)
    distance = jnp.clip(jnp.where(is_low, start, length - start), 0, 1)
    tilt = jnp.where(is_low, 2, -2) * jnp.where(jnp.abs(drift) < 1e-4, 1e-4, drift)
    share = jnp.expm1(tilt * distance) / jnp.expm1(tilt)
    at_the_end = jnp.where(distance < 1, at_the_end, from_within)
    largest = jax.lax.stop_gradient(jnp.maximum(at_the_end, from_within))
    return largest + jnp.log(
        (1 - share) * jnp.exp(at_the_end - largest) + share * jnp.exp(from_within - largest)
    )


def _even(function: Callable[[Array], Array], series: Sequence[float], square: Array) -> Array:
    """An even function, given the square of its argument. Near 0 its series keeps the derivatives finite."""
    is_small = square < 0.05
    small = jnp.polyval(jnp.array(series[::-1], square.dtype), jnp.where(is_small, square, 0))
    return jnp.where(is_small, small, function(jnp.sqrt(jnp.where(is_small, 1, square))))
