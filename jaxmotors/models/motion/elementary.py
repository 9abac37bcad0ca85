"""Logarithms and exponentials that are good to float32 and cost less than XLA's, which must also serve edge
cases.

NumPy arrays get NumPy's own functions.
"""

from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.numerics import Floats

Values = TypeVar("Values", Array, Floats)

_LN2 = 0.6931471805599453
_ROOT_HALF_BITS = 0x3F3504F3
LEAST_EXPONENT = -80.0


def _twice_atanh(s: Array) -> Array:
    """ln((1 + s)/(1 − s)) for |s| up to 0.2, by its series."""
    q = s * s
    return s * (2 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9)))))


def _octave(x: Array) -> tuple[Array, Array]:
    """n and m with x = 2ⁿ·m, and m between √½ and √2."""
    bits = jax.lax.bitcast_convert_type(x, jnp.int32)
    n = (bits - _ROOT_HALF_BITS) >> 23
    return n.astype(jnp.float32), jax.lax.bitcast_convert_type(bits - (n << 23), jnp.float32)


def log(x: Array) -> Array:
    """ln x, for a finite positive x."""
    n, m = _octave(x)
    return n * _LN2 + _twice_atanh((m - 1) / (m + 1))


def log1p(x: Values) -> Values:
    """ln(1 + x), for a finite x. From −1 down, it is about −69."""
    if not isinstance(x, Array):
        return np.log1p(np.maximum(x, np.nextafter(-1, 0)))
    n, m = _octave(jnp.maximum(1 + x, 1e-30))
    excess = jnp.where(n == 0, x, m - 1)
    return n * _LN2 + _twice_atanh(excess / (excess + 2))


def log1p_of_ratio(change: Values, base: Values) -> Values:
    """ln(1 + change/base), with one division in place of two in a row. From −1 down, it is far below 0."""
    if not isinstance(change, Array):
        return log1p(change / base)
    change, base = jnp.where(base < 0, -change, change), jnp.abs(base)
    changed = jnp.maximum(base + change, 1e-30)
    # The difference of their bits tells how many octaves apart they are, to the nearest.
    before, after = (jax.lax.bitcast_convert_type(each, jnp.int32) for each in (base, changed))
    n = (after - before + (1 << 22)) >> 23
    near = jax.lax.bitcast_convert_type(before + (n << 23), jnp.float32)
    excess = jnp.where(n == 0, change, changed - near)
    return n.astype(jnp.float32) * _LN2 + _twice_atanh(excess / (changed + near))


def exp_and_expm1(x: Values) -> tuple[Values, Values]:
    """exp(x) and exp(x) − 1, for x up to 80. Below `LEAST_EXPONENT` they stay as they are there."""
    if not isinstance(x, Array):
        return np.exp(np.maximum(x, LEAST_EXPONENT)), np.expm1(x)
    x = jnp.maximum(x, LEAST_EXPONENT)
    n = jnp.floor(x * (1 / _LN2) + 0.5)
    r = (x - n * 0.693359375) + n * 2.1219444e-4  # ln 2 in two parts, of which the first multiplies exactly
    series = r + r * r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040))))))
    # Not a conversion to int32, which has to guard against overflow: n + 127 lands in the last bits of the
    # sum.
    scale = jax.lax.bitcast_convert_type(
        jax.lax.bitcast_convert_type(n + 8388735.0, jnp.int32) << 23, jnp.float32
    )
    return scale * series + scale, scale * series + (scale - 1)


def expm1(x: Values) -> Values:
    return exp_and_expm1(x)[1]
