"""Values at even positions along a spine, and how far a flight may go before it reads them again."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.compiler.arrays import look_up
from jaxmotors.numerics import Floats

CHANGE = 0.05
"""Over one reach, a value changes by about this share."""
APPROACH = 4
"""A steep place is at least so many reaches away."""


def looked_up(values: Floats, node: Array) -> tuple[Array, Array, Array, Array]:
    """The values on either side, the share of the way between them, and the nodes beyond the table's ends."""
    index = jnp.clip(node.astype(jnp.int32), 0, len(values) - 2)
    low, high = (look_up([values], own)[0] for own in (index, index + 1))
    share = jnp.clip(node - index, 0, 1)
    return low, high, share, abs(node - index - share)


def steepest_slopes(values: Floats, spacing: float) -> Floats:
    """On either side of each node."""
    rises = np.abs(np.diff(values))
    return np.maximum(np.append(rises, 0), np.append(0, rises)) / spacing


def lower_envelope(values: Floats, slope: float) -> Floats:
    """The least of values[j] + slope·|i − j|, for each i."""
    ramp = slope * np.arange(len(values))
    from_below = np.minimum.accumulate(values - ramp) + ramp
    from_above = np.minimum.accumulate((values + ramp)[::-1])[::-1] - ramp
    return np.minimum(from_below, from_above)
