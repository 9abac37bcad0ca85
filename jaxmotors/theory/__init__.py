"""Results without randomness: mean field, drag, Langevin quadratures and telegraph theory.

Plain numbers give NumPy results in double precision. JAX arrays give JAX results.
"""

from jaxmotors.models.cross_bridges.theory.fokker_planck import langevin_density, langevin_switch_time
from jaxmotors.models.cross_bridges.theory.mean_field import (
    attached_fraction,
    extension_density,
    net_force,
    team_force,
)
from jaxmotors.models.cross_bridges.theory.steady import outer_velocities, steady_velocities
from jaxmotors.parameters.parameters import drag_at
from jaxmotors.theory.telegraph_process import general_telegraph, telegraph

__all__ = [
    "attached_fraction",
    "drag_at",
    "extension_density",
    "general_telegraph",
    "langevin_density",
    "langevin_switch_time",
    "net_force",
    "outer_velocities",
    "steady_velocities",
    "team_force",
    "telegraph",
]
