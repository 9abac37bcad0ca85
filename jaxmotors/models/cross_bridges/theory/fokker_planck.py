"""Exact results for the Langevin approximation dV = (F(V) − load − ζV)/M dt + σ′ dW."""

import numpy as np

from jaxmotors.errors import RegimeError
from jaxmotors.models.cross_bridges.theory.mean_field import driving_force
from jaxmotors.models.cross_bridges.theory.steady import outer_velocities
from jaxmotors.numerics import Floats, Real
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.parameters import Parameters, drag_at
from jaxmotors.quantities import scalar, spelled
from jaxmotors.units import takes_units

_POINTS = 20_001


def log_integral(log_values: Floats, grid: Floats) -> Floats:
    """The log of the running trapezoid integral of exp(log_values), safe from overflow."""
    pieces = np.logaddexp(log_values[1:], log_values[:-1]) + np.log(np.abs(np.diff(grid)) / 2)
    return np.concatenate([[-np.inf], np.logaddexp.accumulate(pieces)])


def _potential(params: Parameters[Team], sigma: float, mass: float) -> tuple[Floats, Floats]:
    """A grid that holds all the probability, and log p_s on it up to a constant."""
    sigma, mass = scalar("noise", sigma, "sigma"), scalar("mass", mass)
    if params.shaped:
        raise RegimeError("the Langevin theory needs a constant drag; give drag or neck_radius, not a shape")
    drag = float(drag_at(params))
    down, up = outer_velocities(params)
    margin = 10 * sigma * np.sqrt(mass / drag)
    grid = np.linspace(down - margin, up + margin, _POINTS)
    drift = (driving_force(params, grid) - drag * grid) / mass
    work = np.concatenate([[0], np.cumsum((drift[1:] + drift[:-1]) / 2 * np.diff(grid))])
    return grid, 2 * work / sigma**2


@takes_units(velocity="nm/s", sigma="nm/s^1.5", mass="pN*s^2/nm")
def langevin_density(params: Parameters[Team], velocity: Real, sigma: float, mass: float = 1.0) -> Floats:
    """The stationary density p_s(V) in s/nm. `sigma` is σ′ = σ/√N, in nm/s^1.5."""
    grid, potential = _potential(params, sigma, mass)
    return np.exp(np.interp(velocity, grid, potential - log_integral(potential, grid)[-1], -np.inf, -np.inf))


@takes_units(sigma="nm/s^1.5", mass="pN*s^2/nm")
def langevin_switch_time(params: Parameters[Team], sigma: float, mass: float = 1.0, to: str = "up") -> float:
    """The mean time in s to reach the outer stable velocity in direction `to`, from the other one.

    Upward, T = 2/σ′² ∫ dy / p_s(y) ∫_{−∞}^{y} p_s(v) dv, with y between the two velocities.
    """
    if spelled(to) not in ("up", "down"):
        raise RegimeError(f"to = {to!r} is not a direction; use 'up' or 'down'")
    grid, potential = _potential(params, sigma, mass)
    down, up = outer_velocities(params)
    if not down < 0 < up:
        raise RegimeError(
            "there is nothing to switch between: the vesicle has no stable velocity in each direction"
        )
    order = slice(None, None, 1 if spelled(to) == "up" else -1)
    integrand = log_integral(potential[order], grid[order])[order] - potential
    between = np.linspace(down, up, _POINTS)
    with np.errstate(over="ignore"):
        return float(2 / sigma**2 * np.exp(log_integral(np.interp(between, grid, integrand), between)[-1]))


def fit_sigma(params: Parameters, edges: Floats, density: Floats, mass: float) -> float:
    """The σ′ whose stationary Langevin density is nearest the histogram, by least squares over its bins."""
    from scipy.optimize import minimize_scalar

    inside = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(8) + 0.5) / 8

    def misfit(log_sigma: float) -> float:
        return float(
            np.sum((langevin_density(params, inside, np.exp(log_sigma), mass).mean(1) - density) ** 2)
        )

    # A σ′ of this size would spread the velocity over the whole histogram.
    grid = np.log(edges[-1] * np.sqrt(drag_at(params) / mass)) + np.linspace(-7, 2, 37)
    best = grid[np.argmin([misfit(value) for value in grid])]
    return float(np.exp(minimize_scalar(misfit, bounds=(best - 0.25, best + 0.25), method="bounded").x))
