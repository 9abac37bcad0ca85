"""A team's density of extensions on a two-part mesh, stored as the mass below each cell edge.

Moving a piecewise constant density is then a linear interpolation, which conserves mass whatever the
cell widths. Positions are offsets x − A, so the two parts meet at 0.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmotors.models.kernel import NEGLIGIBLE_RATE
from jaxmotors.numerics import once, ordered_sum, pick, pytree, static
from jaxmotors.parameters import Team
from jaxmotors.theory.mean_field import attached_fraction, detach_share


class Transport(NamedTuple):
    """The masses after a move, and how much left through B and through the lower edge."""

    mass: Array
    yielded: Array
    lost: Array


@pytree
class Mesh:
    """`below` cells of width `coarse` under A, and `above` cells of width `fine` from A to B."""

    coarse: Any
    fine: Any
    below: int = static()
    above: int = static()

    @property
    def _steps_from_a(self) -> Array:
        return jnp.arange(-self.below, self.above + 1, dtype=jnp.float32)

    def offset(self, steps_from_a: Array) -> Array:
        return steps_from_a * jnp.where(steps_from_a < 0, self.coarse, self.fine)

    @property
    def edges(self) -> Array:
        return self.offset(self._steps_from_a)

    def steady(self, team: Team, stretch_rate: Array) -> Array:
        """The mean field's density at a constant stretch rate."""
        scale = jnp.maximum(jnp.abs(stretch_rate), NEGLIGIBLE_RATE) / team.detach_rate
        relaxed = jnp.exp(jnp.minimum(self.edges, 0) / scale)
        stretched = -jnp.expm1(-jnp.maximum(self.edges, 0) / scale) / detach_share(team, stretch_rate)
        share = jnp.where(stretch_rate < 0, relaxed - relaxed[0], stretched)
        return attached_fraction(team, stretch_rate) * share

    def mass_below(self, mass: Array, offsets: Array) -> Array:
        place = offsets / jnp.where(offsets < 0, self.coarse, self.fine)
        cell = once(jnp.clip(jnp.floor(place), -self.below, self.above - 1).astype(jnp.int32) + self.below)
        low, high = pick(mass, cell), pick(mass, cell + 1)
        return low + jnp.clip(place - (cell - self.below), 0, 1) * (high - low)

    def remap(self, mass: Array, stretch: Array, decay: Array, inflow: Array) -> Transport:
        """Move by any distance, keep the share exp(−decay), and add `inflow` spread over the distance."""
        # The inflow entered at A at a steady rate; what entered first has moved furthest and decayed most.
        age = jnp.clip(self.edges / jnp.where(stretch == 0, NEGLIGIBLE_RATE, stretch), 0, 1)
        survival, decay = jnp.exp(-decay), jnp.maximum(decay, 1e-6)
        younger = jnp.expm1(-decay * age) / jnp.expm1(-decay)
        source = inflow * jnp.where(stretch < 0, 1 - younger, younger)
        return _absorb(survival * self.mass_below(mass, self.edges - stretch) + source, survival * mass[-1] + inflow)

    def upwind(self, mass: Array, stretch: Array, survival: Array, inflow: Array) -> Transport:
        """One explicit upwind step of at most a fine cell, with the source in the cell downstream of A."""
        index = self._steps_from_a
        padded = jnp.concatenate([mass[:1], mass, mass[-1:]])
        before, after = padded[:-2], padded[2:]
        rising = stretch >= 0
        # Downstream of A lies the fine mesh when the motors are stretched, and the coarse one otherwise.
        beyond_a = index >= jnp.where(rising, 1, 0)
        flux = stretch / jnp.where(beyond_a, self.fine, self.coarse) * jnp.where(rising, mass - before, after - mass)
        return _absorb(survival * (mass - flux) + inflow * beyond_a, survival * mass[-1] + inflow)

    def moments(self, mass: Array) -> tuple[Array, Array]:
        """The mean and variance of the offset. An empty density stands for motors that have just attached."""
        edges, cells = self.edges, jnp.maximum(jnp.diff(mass), 0)
        centres, widths = (edges[1:] + edges[:-1]) / 2, jnp.diff(edges)
        total = jnp.maximum(mass[-1], 1e-30)
        mean = ordered_sum(cells * centres) / total
        square = ordered_sum(cells * (centres**2 + widths**2 / 12)) / total
        return mean, jnp.maximum(square - mean**2, 0)


def _absorb(mass: Array, total: Array) -> Transport:
    """Drop what lies beyond the ends, from masses that are counted from −∞."""
    return Transport(mass - mass[0], total - mass[-1], mass[0])
