"""What the theory says: steady velocities, and the telegraph approximation with given or measured rates."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jax import Array

from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.errors import InputError
from jaxmotors.models.registry import checked_option
from jaxmotors.numerics import Floats
from jaxmotors.parameters import Parameters
from jaxmotors.plan import Plan, checked_velocity
from jaxmotors.quantities import scalar
from jaxmotors.results.prediction import Forces, Predicted, Prediction, PredictionRun
from jaxmotors.results.run import TelegraphRates
from jaxmotors.studies.context import Context
from jaxmotors.studies.inputs import DEFAULT_LENGTH, check_starts, checked_parameters, given, lengths_in
from jaxmotors.studies.switching import CALIBRATION_WAITS, measure_rates, nothing_to_switch_between
from jaxmotors.theory._telegraph import general_telegraph, telegraph
from jaxmotors.theory.drag import drag_at, warn_of_wide_gap
from jaxmotors.theory.mean_field import net_force
from jaxmotors.theory.steady import solve, velocity_grid
from jaxmotors.units import Quantities, Quantity

_NODES = 401
_DRAG_RATIO = 1.5
"""The most that neighbouring drags of a calibration differ by."""


def telegraph_passages(
    plan: Plan, lengths: Sequence[float], starts: Sequence[float], upward: bool, switch_rate: object, context: Context
) -> tuple[Floats, Floats, TelegraphRates]:
    """The probability and mean time for each length and start, and the rates behind them.

    The speeds are the local steady velocities. Without `switch_rate`, the rates are measured at a few
    drags and interpolated between them.
    """
    shaped = plan.params.shaped
    z = np.linspace(0, max(lengths), _NODES if shaped else 2)
    drags = np.asarray(drag_at(plan.params, z))
    speeds = np.abs(plan.curve.thresholds(drags) if shaped else [plan.outer(plan.drags[0]).thresholds] * 2).T[::-1]
    if np.isinf(speeds).any():
        where = np.isinf(speeds[0]).argmax()
        place = f" all along the spine, and fails at z = {z[where]:.4g} nm" if shaped else ""
        raise nothing_to_switch_between(drags[where], f"the telegraph theory needs both{place}")

    if switch_rate is None:
        count = 1 + int(np.ceil(np.log(drags.max() / drags.min()) / np.log(_DRAG_RATIO) - 1e-6))
        levels = np.geomspace(drags.min(), drags.max(), count)
        measured = measure_rates(plan.params, levels.tolist(), max(CALIBRATION_WAITS // count, 4000), context)
    else:
        levels, measured = (
            drags[:1],
            np.broadcast_to(np.reshape(checked_option("switch_rate", switch_rate), (-1, 1)), (2, 1)),
        )
    rates = np.array([np.interp(np.log(drags), np.log(levels), row) for row in measured])

    uniform = np.ptp(speeds) <= 1e-9 * speeds.max() and np.ptp(rates) == 0
    passages = []
    for length in lengths:
        if uniform:
            passages.append(telegraph(speeds[0, 0], rates[0, 0], length, np.array(starts)))
        else:
            nodes = np.append(z[z < length], length)
            up, down, from_up, from_down = (np.interp(nodes, z, np.maximum(row, 1e-12)) for row in (*speeds, *rates))
            passages.append(general_telegraph(nodes, up, down, from_up, from_down, np.array(starts)))
    probability, time = np.array(passages).transpose(1, 0, 2)[(0 if upward else 1) :: 2]
    return probability, time, TelegraphRates(switch_rate is None, levels.tolist(), *measured.tolist())


def predict(
    params: Parameters | None = None,
    *,
    length: Quantity = DEFAULT_LENGTH,
    start: Quantity = 0.0,
    switch_rate: Quantities | None = None,
    calibrate: bool = False,
    initial_velocity: Quantity = "up",
    key: Array | None = None,
    seed: Quantity | None = None,
    workers: Quantity | None = None,
    device: DeviceChoice = None,
    progress: bool = True,
) -> Prediction:
    """The drag, the force curve and the steady velocities at `start`.

    With `switch_rate` (λ in 1/s, or the pair up to down, down to up), it adds the telegraph theory's
    probability and mean time. With `calibrate`, the rates are measured from short exact runs instead.
    """
    context = Context(seed, key, workers, device, progress, lazy=not calibrate)
    params, start, asked = checked_parameters(params), scalar("start", start), checked_velocity(initial_velocity)
    lengths = lengths_in(params, length, says_so=False)
    if len(lengths) > 1:
        raise InputError(f"length has {len(lengths)} values; give one")
    check_starts(lengths, [start])
    if calibrate and switch_rate is not None:
        raise InputError("both switch_rate and calibrate are given; keep one")
    drag = float(drag_at(params, start))
    warn_of_wide_gap(params, 0, lengths[0])
    roots, grid = solve(params, drag), velocity_grid(params, drag)
    run = PredictionRun(
        parameters=params,
        drag=drag,
        length=lengths[0],
        start=start,
        device="cpu",
        default_length=length is DEFAULT_LENGTH or None,
        given=given(initial_velocity=None if asked == "up" else asked),
    )
    if calibrate or switch_rate is not None:
        upward = (roots.outer[asked == "up"] if isinstance(asked, str) else asked) >= 0
        plan = Plan(params, lengths[0], warns=False)
        probability, time, rates = telegraph_passages(plan, lengths, [start], upward, switch_rate, context)
        run = dataclasses.replace(run, telegraph=Predicted(probability.item(), time.item()), telegraph_rates=rates)
    forces = Forces(
        steady_velocity=roots.velocity[roots.found],
        stable=roots.stable[roots.found].astype(np.int8),
        velocity=grid,
        force=np.asarray(net_force(params, grid)),
    )
    return Prediction(context.stamped(run) if calibrate else run, forces)
