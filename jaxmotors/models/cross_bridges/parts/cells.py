"""A team's density of extensions on a grid of cells, stored as the mass below each cell edge.

Moving a piecewise constant density is then a linear interpolation, which conserves mass whatever the
cell widths. Positions are offsets x − A, so the two parts meet at 0.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmotors.compiler.arrays import batch_last, column, once, ordered_sum, pick
from jaxmotors.models.cross_bridges.parts.shapes import ByEdge
from jaxmotors.models.cross_bridges.theory.mean_field import attached_fraction, detach_share
from jaxmotors.models.motion.flight import NEGLIGIBLE_RATE
from jaxmotors.models.motion.stream import Stream
from jaxmotors.numerics import Real, pytree, static
from jaxmotors.parameters.cross_bridges import Team


class Transport(NamedTuple):
    """The masses after a move, and how much left through B and through the lower edge."""

    mass: ByEdge
    yielded: Array
    lost: Array


@pytree
class Cells:
    """`below` cells of width `coarse` under A, and `above` cells of width `fine` from A to B."""

    coarse: Real
    fine: Real
    below: int = static()
    above: int = static()

    @property
    def _cells_from_a(self) -> ByEdge:
        return (column(self.below + self.above + 1, self.fine) - self.below).astype(jnp.float32)

    def offset(self, cells_from_a: Array) -> Array:
        return cells_from_a * jnp.where(cells_from_a < 0, self.coarse, self.fine)

    @property
    def edges(self) -> ByEdge:
        return self.offset(self._cells_from_a)

    def steady(self, team: Team, stretch_rate: Real) -> ByEdge:
        """The mean field's density at a constant stretch rate."""
        scale = jnp.maximum(jnp.abs(stretch_rate), NEGLIGIBLE_RATE) / team.detach_rate
        relaxed = jnp.exp(jnp.minimum(self.edges, 0) / scale)
        stretched = -jnp.expm1(-jnp.maximum(self.edges, 0) / scale) / detach_share(team, stretch_rate)
        share = jnp.where(stretch_rate < 0, relaxed - relaxed[0], stretched)
        return share * attached_fraction(team, stretch_rate)

    def mass_below(self, mass: ByEdge, offsets: Array) -> Array:
        place = offsets / jnp.where(offsets < 0, self.coarse, self.fine)
        cell = jnp.clip(jnp.floor(place), -self.below, self.above - 1)
        # Paired as complex numbers, the mass below a cell and the mass in it cost one look-up.
        pair = pick(
            once(jax.lax.complex(mass[:-1], mass[1:] - mass[:-1])), cell.astype(jnp.int32) + self.below
        )
        return pair.real + jnp.clip(place - cell, 0, 1) * pair.imag


@batch_last
def remap(cells: Cells, mass: ByEdge, stretch: Array, decay: Array, inflow: Array) -> Transport:
    """Move by any distance, keep the share exp(−decay), and add `inflow` spread over the distance."""
    stretch, decay, inflow = once((stretch, decay, inflow))
    # The inflow entered at A at a steady rate; what entered first has moved furthest and decayed most.
    survival, decay = jnp.exp(-decay), jnp.maximum(decay, 1e-6)
    survival, whole, per_nm = once(
        (survival, 1 / _decayed(decay), 1 / jnp.where(stretch == 0, 1e-20, stretch))
    )
    age = jnp.clip(cells.edges * per_nm, 0, 1)
    younger = jnp.where(age < 1, _decayed(decay * age) * whole, 1)
    source = inflow * jnp.where(stretch < 0, 1 - younger, younger)
    return _absorb(
        survival * cells.mass_below(mass, cells.edges - stretch) + source, survival * mass[-1] + inflow
    )


@batch_last
def upwind(cells: Cells, mass: ByEdge, stretch: Array, survival: Array, inflow: Array) -> Transport:
    """One explicit upwind step of at most one cell, with the source in the cell downstream of A."""
    stretch, survival, inflow = once((stretch, survival, inflow))
    padded = jnp.concatenate([mass[:1], mass, mass[-1:]])
    before, same, after = padded[:-2], padded[1:-1], padded[2:]
    rising = stretch >= 0
    # The edge at A takes from a coarse cell when the motors are stretched, and from a fine one otherwise.
    fine = cells.edges >= jnp.where(rising, cells.fine / 2, 0)
    courant = jnp.where(fine, stretch / cells.fine, stretch / cells.coarse)
    moved = same - courant * jnp.where(rising, same - before, after - same)
    return _absorb(survival * moved + jnp.where(fine, inflow, 0), survival * mass[-1] + inflow)


@batch_last
def moments(cells: Cells, mass: ByEdge) -> tuple[Array, Array]:
    """The mean and variance of the offset. An empty density stands for motors that have just attached."""
    middle = column(len(mass) - 1, cells.fine).astype(jnp.float32) + (0.5 - cells.below)
    in_cell, width = jnp.maximum(mass[1:] - mass[:-1], 0), jnp.where(middle < 0, cells.coarse, cells.fine)
    total = jnp.maximum(mass[-1], 1e-30)
    mean = ordered_sum(in_cell * width * middle) / total
    square = ordered_sum(in_cell * width**2 * (middle**2 + 1 / 12)) / total
    return mean, jnp.maximum(square - mean**2, 0)


def drawn_offsets(
    slots: int,
    cells: tuple[Cells, Cells],
    masses: tuple[ByEdge, ByEdge],
    counts: tuple[Array, Array],
    stream: Stream,
) -> tuple[Array, Array]:
    """For each team, the sum of `count` offsets drawn from its density by inverse transform, within
    `slots`.
    """

    @batch_last
    def draw(
        cells: tuple[Cells, Cells], masses: tuple[ByEdge, ByEdge], counts: tuple[Array, Array], stream: Stream
    ) -> tuple[Array, Array]:
        count, slot = cells[0].below + cells[0].above, column(slots, counts[0])
        is_up, both = slot < counts[0], once(jnp.concatenate(masses))
        total = jnp.where(is_up, masses[0][-1], masses[1][-1])
        target = once(stream.uniform(slot + 1)[0] * total)

        edge = base = jnp.where(is_up, 0, count + 1).astype(jnp.int32)
        for bit in reversed(range((count - 1).bit_length())):  # a binary search for the last edge below
            probe = jnp.minimum(edge + (1 << bit), base + count - 1)
            edge = once(jnp.where(pick(both, probe) < target, probe, edge))
        low, high = pick(both, edge), pick(both, edge + 1)
        place = (edge - base - cells[0].below) + jnp.clip(
            (target - low) / jnp.maximum(high - low, 1e-30), 0, 1
        )
        place = once(jnp.where((total > 0) & (slot < counts[0] + counts[1]), place, 0))
        up, down = cells[0].offset(place), cells[1].offset(place)
        return ordered_sum(jnp.where(is_up, up, 0)), ordered_sum(jnp.where(is_up, 0, down))

    return draw(cells, masses, counts, stream)


def _decayed(exponent: Array) -> Array:
    """1 − exp(−x), at half the cost of `expm1`."""
    half = jnp.tanh(exponent / 2)
    return 2 * half / (1 + half)


def _absorb(mass: ByEdge, total: Array) -> Transport:
    """Drop what lies beyond the ends, from masses that are counted from −∞."""
    mass = once(mass)
    return Transport(once(mass - mass[0]), total - mass[-1], mass[0])
