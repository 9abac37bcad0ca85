"""The telegraph approximation, with rates that are given or are measured from short exact runs."""

from collections.abc import Sequence

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.errors import RegimeError
from jaxmotors.methods.case import Case
from jaxmotors.methods.trials.waits import SwitchingTrials, nothing_to_switch_between, trials_for
from jaxmotors.models.building import checked_option
from jaxmotors.models.plan import Plan
from jaxmotors.models.table import exact_model
from jaxmotors.numerics import Floats
from jaxmotors.parameters.parameters import check_uniform
from jaxmotors.results.run import TelegraphRates
from jaxmotors.results.switching import WaitSummary
from jaxmotors.theory.telegraph_process import general_telegraph, telegraph

_WAITS = 20_000
_NODES = 401
_DRAG_RATIO = 1.5
"""The most that neighbouring drags of a calibration differ by."""


def measure_rates(plan: Plan, drags: Sequence[float], waits: int, context: Context) -> Floats:
    """The exact model's rates (up to down, down to up) at each drag, from trials independent of the
    study's own.
    """
    trials = []
    for drag in drags:
        params = plan.motors.replace(drag=drag)
        case = Case(params, exact_model(params, warm=False), context.seed ^ 0x9E3779B97F4A7C15)
        if not case.plan.theory.outer(drag).bistable:
            raise nothing_to_switch_between(drag, "the telegraph theory needs a lower drag or balanced teams")
        trials.append(SwitchingTrials(case))
    rates, jobs = np.empty((2, len(drags))), [sampler.job(range(trials_for(waits))) for sampler in trials]
    for index, records in context.run(jobs, "trials for the switching rate"):
        run, data = trials[index].measured(trials[index].read(records), waits)
        if run.unfinished:
            raise RegimeError(
                f"at drag = {drags[index]:.4g} pN·s/nm the motors switch too rarely to measure the rate in "
                f"{run.max_time:g} s; give switch_rate"
            )
        summary = WaitSummary.of(data, 0)
        if plan.symmetric:
            rates[:, index] = 1 / summary.mean_wait.value
        else:
            rates[:, index] = summary.rate_up_to_down.value, summary.rate_down_to_up.value
    return rates


def calibrated(case: Case, context: Context) -> Case:
    """The case, with the switch rate measured if its model needs one and has none."""
    if not case.lacks_switch_rate:
        return case
    case.check()
    up, down = measure_rates(case.plan, [float(case.plan.drags[0])], _WAITS, context)[:, 0].tolist()
    return case.replace(options={**case.options, "switch_rate": up if up == down else (up, down)})


def telegraph_passages(
    plan: Plan,
    lengths: Sequence[float],
    starts: Sequence[float],
    upward: bool,
    switch_rate: object,
    context: Context,
) -> tuple[Floats, Floats, TelegraphRates]:
    """The probability and mean time for each length and start, and the rates behind them.

    The speeds are the local steady velocities. Without `switch_rate`, the rates are measured at a few
    drags and interpolated between them.
    """
    check_uniform("the telegraph theory", plan.params)
    z, drags, speeds = _speeds_along(plan, max(lengths))
    if switch_rate is None:
        count = 1 + int(np.ceil(np.log(drags.max() / drags.min()) / np.log(_DRAG_RATIO) - 1e-6))
        levels = np.geomspace(drags.min(), drags.max(), count)
        measured = measure_rates(plan, levels.tolist(), max(_WAITS // count, 4000), context)
    else:
        levels = drags[:1]
        given = np.reshape(checked_option("switch_rate", switch_rate), (-1, 1))
        measured = np.broadcast_to(given, (2, 1))
    rates = np.array([np.interp(np.log(drags), np.log(levels), row) for row in measured])

    uniform = np.ptp(speeds) <= 1e-9 * speeds.max() and np.ptp(rates) == 0
    probability, time = [], []
    for length in lengths:
        if uniform:
            passage = telegraph(speeds[0, 0], rates[0, 0], length, np.array(starts))
        else:
            nodes = np.append(z[z < length], length)
            up, down, from_up, from_down = (
                np.interp(nodes, z, np.maximum(row, 1e-12)) for row in (*speeds, *rates)
            )
            passage = general_telegraph(nodes, up, down, from_up, from_down, np.array(starts))
        probability.append(passage.probability_up if upward else passage.probability_down)
        time.append(passage.time_up if upward else passage.time_down)
    used = TelegraphRates(switch_rate is None, levels.tolist(), measured[0].tolist(), measured[1].tolist())
    return np.array(probability), np.array(time), used


def _speeds_along(plan: Plan, length: float) -> tuple[Floats, Floats, Floats]:
    """Positions, the drag at each, and the steady speeds (up, down) there."""
    if plan.geometry and plan.shaped:
        z = np.linspace(0, length, _NODES)
        drags = np.asarray(plan.geometry.drag(z))
        down, up = plan.theory.thresholds(drags).T
    else:
        z, drags = np.array([0, length]), np.full(2, plan.drags[0])
        down, up = np.array([plan.theory.switch_velocities(float(plan.drags[0]))] * 2).T
    if np.isinf(up).any():
        where = np.isinf(up).argmax()
        place = f" all along the spine, and fails at z = {z[where]:.4g} nm" if plan.shaped else ""
        raise nothing_to_switch_between(drags[where], f"the telegraph theory needs both{place}")
    return z, drags, np.array([up, -down])


def switching_trials(case: Case, threshold: object, max_time: object, context: Context) -> SwitchingTrials:
    """Bad input is refused before any rate is measured."""
    trials = SwitchingTrials(case.with_any_switch_rate(), threshold, max_time)
    return (
        SwitchingTrials(calibrated(case, context), threshold, max_time) if case.lacks_switch_rate else trials
    )
