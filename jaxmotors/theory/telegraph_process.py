"""First passage of the telegraph process: a vesicle that runs steadily and reverses at random."""

from typing import NamedTuple

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.models.cross_bridges.theory.fokker_planck import log_integral
from jaxmotors.numerics import Floats, Real, namespace
from jaxmotors.units import takes_units


class TelegraphPassage(NamedTuple):
    """The probability E± of reaching L before 0, and the mean time T± in s given that, by initial direction.

    A time is NaN where its probability is 0.
    """

    probability_up: Real
    probability_down: Real
    time_up: Real
    time_down: Real


@takes_units(speed="nm/s", rate="1/s", length="nm", start="nm")
def telegraph(speed: Real, rate: Real, length: Real, start: Real = 0.0) -> TelegraphPassage:
    """The closed forms for one speed (nm/s) and one rate (1/s). Works under `jit`, `vmap` and `grad`."""
    xp = namespace(speed, rate, length, start)
    speed, rate, length, start = (xp.asarray(value) * 1.0 for value in (speed, rate, length, start))
    # A vesicle at rest never arrives: its probabilities are the limits, and its times undefined.
    moving = xp.where(speed > 0, speed, 1.0)
    whole = xp.where((speed > 0) | (rate > 0), speed + rate * length, 1.0)
    common = rate * (length**2 - start**2) / moving**2 + length / whole + 2 * length / moving
    head_start = 2 * start / moving + start / (moving + rate * start)
    return TelegraphPassage(
        (speed + rate * start) / whole,
        rate * start / whole,
        xp.where(speed > 0, (common - head_start) / 3, np.nan)[()],
        xp.where((speed > 0) & (rate * start > 0), common / 3, np.nan)[()],
    )


@takes_units(
    z="nm", speed_up="nm/s", speed_down="nm/s", rate_up_to_down="1/s", rate_down_to_up="1/s", start="nm"
)
def general_telegraph(
    z: Real, speed_up: Real, speed_down: Real, rate_up_to_down: Real, rate_down_to_up: Real, start: Real = 0.0
) -> TelegraphPassage:
    """E± and T± where speeds and rates differ by direction and vary with position.

    `z` rises from 0 to L, and each coefficient is a positive number or its values at `z`. The problem is

        ±v±·E±′ − λ±·(E± − E∓) = 0,    ±v±·S±′ − λ±·(S± − S∓) = −E±,    S = E·T,

    with E+(L) = 1 and E−(0) = S−(0) = S+(L) = 0.
    """
    z, start = np.asarray(z, float), np.asarray(start, float)
    if z.ndim != 1 or z.size < 2 or z[0] != 0 or not np.all(np.diff(z) > 0):
        raise InputError("z must rise from 0 to the length; give at least [0, length]")
    if not np.all((start >= 0) & (start <= z[-1])):
        raise InputError(f"start = {start} is outside [0, {z[-1]:g}]; give a start within the spine")
    given = [np.asarray(value, float) for value in (speed_up, speed_down, rate_up_to_down, rate_down_to_up)]
    if not all(value.shape in ((), z.shape) and np.all((value > 0) & np.isfinite(value)) for value in given):
        raise InputError("each speed and rate must be positive: one number, or one for each z")
    folds = z[-1] * np.max(np.abs(given[2] / given[0] - given[3] / given[1]))
    grid = np.linspace(0, z[-1], int(np.clip(500 * folds, 20_000, 2_000_000)) + 1)
    v_up, v_down, rate_up, rate_down = (
        np.interp(grid, z, np.broadcast_to(value, z.shape)) for value in given
    )

    def from_top(log_values: Floats) -> Floats:
        return log_integral(log_values[::-1], grid[::-1])[::-1]

    # D = E+ − E− obeys D′ = (λ+/v+ − λ−/v−)·D, and variation of constants gives S from E and R = 1 − E.
    # Every term is positive and is kept as a log, so a tiny probability keeps its relative accuracy.
    a, b = rate_up / v_up, rate_down / v_down
    d = np.concatenate([[0], np.cumsum(((a - b)[1:] + (a - b)[:-1]) / 2 * np.diff(grid))])
    d -= np.logaddexp(log_integral(np.log(b) + d, grid)[-1], d[-1])
    e_down, r_up = log_integral(np.log(b) + d, grid), from_top(np.log(a) + d)
    e_up, r_down = np.logaddexp(e_down, d), np.logaddexp(r_up, d)
    below = log_integral(e_up + e_down - d + np.log(1 / v_up + 1 / v_down), grid)
    above = np.exp(from_top(np.logaddexp(r_up + e_down - np.log(v_down), r_down + e_up - np.log(v_up)) - d))
    time_up = np.exp(below + r_up - e_up) + above
    time_down = np.concatenate([[0], np.exp(below[1:] + r_down[1:] - e_down[1:])]) + above
    values = [np.interp(start, grid, curve) for curve in (np.exp(e_up), np.exp(e_down), time_up, time_down)]
    return TelegraphPassage(values[0], values[1], values[2], np.where(start > 0, values[3], np.nan)[()])
