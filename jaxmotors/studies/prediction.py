"""What the theory says: steady velocities, and the telegraph approximation with given or measured rates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.io.netcdf import Variable
from jaxmotors.models.table import checked_options, start_velocity
from jaxmotors.parameters import Parameters
from jaxmotors.quantities import scalar
from jaxmotors.results.base import describe
from jaxmotors.results.prediction import Prediction
from jaxmotors.studies import common
from jaxmotors.studies.switching import CALIBRATION_WAITS, measure_rates, nothing_to_switch_between
from jaxmotors.theory.landscape import switch_thresholds, thresholds_by_drag
from jaxmotors.theory.lubrication import drag_at, warn_of_wide_gap
from jaxmotors.theory.mean_field import net_force
from jaxmotors.theory.run_and_reverse import general_telegraph, telegraph
from jaxmotors.theory.steady import solve, velocity_grid

_NODES = 401
_DRAG_RATIO = 1.5
"""The most that neighbouring drags of a calibration differ by."""


def check_starts(lengths: Sequence[float], starts: Sequence[float]) -> None:
    for start in (start for start in starts if not 0 <= start <= min(lengths)):
        raise InputError(f"start = {start:g} nm is outside [0, {min(lengths):g}] nm; give a start within every length")


def telegraph_passages(
    params: Parameters,
    lengths: Sequence[float],
    starts: Sequence[float],
    upward: bool,
    switch_rate: Any,
    seed: int,
    workers: int | None,
    progress: bool,
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """The probability and mean time for each length and start, and the rates behind them.

    The speeds are the local steady velocities. Without `switch_rate`, the rates are measured at a few
    drags and interpolated between them.
    """
    z = np.linspace(0, max(lengths), _NODES if params.shaped else 2)
    drags = drag_at(params, z)
    outer = thresholds_by_drag(params, drags) if params.shaped else [switch_thresholds(params, drags[0])] * 2
    speeds = np.abs(outer).T[::-1]
    if np.isinf(speeds).any():
        where = np.isinf(speeds[0]).argmax()
        place = f" all along the spine, and fails at z = {z[where]:.4g} nm" if params.shaped else ""
        raise nothing_to_switch_between(drags[where], f"the telegraph theory needs both{place}")

    if switch_rate is None:
        count = 1 + int(np.ceil(np.log(drags.max() / drags.min()) / np.log(_DRAG_RATIO) - 1e-6))
        levels = np.geomspace(drags.min(), drags.max(), count)
        measured = measure_rates(
            params, levels.tolist(), max(CALIBRATION_WAITS // count, 4000), seed, workers, progress
        )
    else:
        levels, measured = drags[:1], np.broadcast_to(np.reshape(switch_rate, (-1, 1)), (2, 1))
    rates = np.array([np.interp(np.log(drags), np.log(levels), row) for row in measured])

    uniform = np.ptp(speeds) <= 1e-9 * speeds.max() and np.ptp(rates) == 0
    passages = []
    for length in lengths:
        if uniform:
            passages.append(telegraph(speeds[0, 0], rates[0, 0], length, np.array(starts)))
        else:
            nodes = np.append(z[z < length], length)
            coefficients = (np.interp(nodes, z, np.maximum(row, 1e-12)) for row in (*speeds, *rates))
            passages.append(general_telegraph(nodes, *coefficients, start=starts))  # type: ignore[misc]
    probability, time = np.array(passages).transpose(1, 0, 2)[(0 if upward else 1) :: 2]
    used = {
        "measured": switch_rate is None,
        "drag": levels,
        "up_to_down": measured[0],
        "down_to_up": measured[1],
    }
    return probability, time, used


def predict(
    params: Parameters | None = None,
    *,
    length: Any = 200.0,
    start: Any = 0.0,
    switch_rate: Any = None,
    calibrate: bool = False,
    initial_velocity: Any = "up",
    key: Any = None,
    seed: Any = None,
    workers: Any = None,
    progress: bool = True,
) -> Prediction:
    """The drag, the force curve and the steady velocities at `start`.

    With `switch_rate` (λ in 1/s, or the pair up to down, down to up), it adds the telegraph theory's
    probability and mean time. With `calibrate`, the rates are measured from short exact runs instead.
    """
    params, length, start = (
        common.checked_parameters(params),
        scalar("length", length),
        scalar("start", start),
    )
    check_starts([length], [start])
    switch_rate = checked_options("telegraph", {"switch_rate": switch_rate}).get("switch_rate")
    if calibrate and switch_rate is not None:
        raise InputError("both switch_rate and calibrate are given; keep one")
    seed, workers = common.resolve_seed(seed, key), common.optional("workers", workers)
    drag = float(drag_at(params, start))
    warn_of_wide_gap(params, 0, length)
    upward = start_velocity(params, drag, initial_velocity) >= 0
    run = {"parameters": describe(params), "drag": drag, "length": length, "start": start}
    if calibrate or switch_rate is not None:
        probability, time, rates = telegraph_passages(
            params, [length], [start], upward, switch_rate, seed, workers, progress
        )
        run |= {
            "telegraph": {"probability": probability.item(), "mean_time": time.item()},
            "telegraph_rates": rates,
        }
        run |= {"seed": seed} if calibrate else {}

    roots, stable = solve(params, drag)
    grid, found = velocity_grid(params, drag), ~np.isnan(roots)
    data = {
        "steady_velocity": Variable(("root",), roots[found], "nm/s"),
        "stable": Variable(("root",), stable[found].astype(np.int8)),
        "velocity": Variable(("velocity",), grid, "nm/s"),
        "force": Variable(("velocity",), net_force(params, grid), "pN"),
    }
    return Prediction(run, data)
