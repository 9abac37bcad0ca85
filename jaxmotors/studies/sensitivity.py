"""Which parameters matter: the elasticities of the probability and the mean time."""

import math
from collections.abc import Sequence

import numpy as np
from jax import Array

from jaxmotors.analysis.estimates import Z_95, Estimate
from jaxmotors.analysis.retries import Retry
from jaxmotors.ensemble.context import Context, seeds_from
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.errors import InputError, warn
from jaxmotors.local_values import over_length, values_at
from jaxmotors.milestoning.cases import Case, Solved, milestoned
from jaxmotors.milestoning.method import DEFAULT_MAX_EVENTS, Method, overrun
from jaxmotors.milestoning.rounds import run_alone
from jaxmotors.models import registry
from jaxmotors.parameter_space.elasticities import allowed_error, elasticities, legs_for
from jaxmotors.parameter_space.nudges import Nudge, scaled, step_of, varied_names
from jaxmotors.parameter_space.values import checked_names, parts_of, value_of
from jaxmotors.parameters import Parameters
from jaxmotors.plan import Plan, checked_velocity
from jaxmotors.quantities import optional, scalar
from jaxmotors.results.sensitivity import Elasticity, Sensitivity, SensitivityRun
from jaxmotors.settings.inputs import (
    checked_parameters,
    lengths_in,
    one_start,
    own_heads,
)
from jaxmotors.trials import advice
from jaxmotors.trials.simulation import Simulation
from jaxmotors.units import Quantities, Quantity

_CHECK_STEP = 3
"""In nudges."""


def sensitivity(
    params: Parameters | None = None,
    *,
    length: Quantities | None = None,
    start: Quantity | None = None,
    vary: str | Sequence[str] | None = None,
    error: Quantity = 0.05,
    max_events: Quantity | None = None,
    check: bool = False,
    retry: Quantity = 1.0,
    pause: Quantity = 0.0,
    model: str | None = None,
    initial_velocity: Quantity = "up",
    key: Array | None = None,
    seed: Quantity | None = None,
    workers: Quantity | None = None,
    device: DeviceChoice = None,
    progress: bool = True,
    **options: object,
) -> Sensitivity:
    """The elasticities d ln P/d ln θ and d ln T/d ln θ of many parameters θ, from one run of milestoning's
    legs.

    Args:
        length, start: in nm. The length may be a sequence.
        vary: the names, such as "drag", "motors" for both teams or "up.motors" for one. By default it is the
            drag and each motor parameter. "slack" is B − A, which stays fixed as "attach_extension" varies.
            "width" scales every radius of the channel. A column of `along` is scaled as a whole.
        error: stop once each standard error is at most this, or 5% of its elasticity if that is larger.
        max_events: the limit of work; 5e10 by default.
        check: compare one elasticity with a central difference of two ordinary runs.
        retry, pause: as for `translocate`. Each row has the two elasticities `with_retries` too.
        model, options: as for `translocate`.
    """
    context, params = Context(seed, key, workers, device, progress), checked_parameters(params)
    asked = None if vary is None else checked_names(vary)
    model, params = registry.chosen(model, params, asked or (), scales=True)
    if own_heads(length, asked or ()):
        raise InputError(
            "the length of the neck or of the flare moves the head, but an elasticity holds the length "
            "fixed; give a length in nm, or sweep that size, which follows the head"
        )
    lengths = list(dict.fromkeys(lengths_in(params, length)))
    origin = one_start(params, start, lengths)
    if origin == min(lengths):
        raise InputError(
            f"start = {origin:g} nm is at the very end, where there is no passage to vary; lower it"
        )
    wanted, limit = scalar("error", error), optional("max_events", max_events) or DEFAULT_MAX_EVENTS
    retries = Retry(scalar("retry", retry), scalar("pause", pause))
    plan, velocity = Plan(params, max(lengths)), checked_velocity(initial_velocity)
    names = varied_names(plan, asked, registry.MODELS[model].unused)
    simulation = Simulation(plan, context.seed, model, options, velocity)
    built, legs = simulation.build(origin), legs_for(simulation, lengths, origin, names)
    found = run_alone(elasticities(legs, wanted, limit, retries), context)
    if excess := overrun(found.work, limit):
        warn(excess)

    rows = [
        Elasticity(
            length=end,
            name=name,
            value=_value(plan, name, origin),
            probability=_normal(found.value[i, 0, j], found.se[i, 0, j]),
            mean_time=_normal(found.value[i, 1, j], found.se[i, 1, j]),
            with_retries_probability=_normal(found.value[i, 2, j], found.se[i, 2, j]),
            with_retries_mean_time=_normal(found.value[i, 3, j], found.se[i, 3, j]),
        )
        for i, end in enumerate(lengths)
        for j, name in enumerate(names)
    ]
    shortfall = float(np.max((found.se / allowed_error(found.value, wanted))[:, :2]))
    if shortfall > 1:
        warn(
            f"error = {wanted:g} was not reached: at the limit of {limit:g} events, an error is still "
            f"{shortfall:.2g} times too large; raise max_events, or ask for less"
        )
    difference = _central_difference(simulation, rows, origin, found.share, limit, context) if check else None
    run = SensitivityRun(
        model=simulation.model,
        options=built.options or None,
        method=legs.method,
        parameters=params,
        simulated_seconds=float(found.tally.time.sum()),
        start=origin,
        initial_velocity=velocity,
        error=wanted,
        reached=shortfall <= 1,
        legs=int(found.tally.launched.sum()),
        spacing=legs.spacing,
        retry=retries.chance,
        pause=retries.pause,
    )
    result = Sensitivity(context.stamped(run), rows, difference)
    advice.warn_of_model(simulation.model)
    if result.agrees is False:
        warn(
            "the check failed: a central difference gives another elasticity; compare ordinary runs in a "
            "sweep"
        )
    elif result.check_reason:
        warn(f"the check cannot tell: {result.check_reason}")
    return result


def _value(plan: Plan, name: str, start: float) -> float:
    if name == "drag":
        return float(plan.drag(start))
    local = values_at(over_length(plan.params, plan.length), start)
    return float(np.mean([value for part in parts_of(name) if (value := value_of(local, part)) is not None]))


def _normal(value: float, se: float) -> Estimate:
    return Estimate(float(value), float(se), (float(value - Z_95 * se), float(value + Z_95 * se)))


def _central_difference(
    simulation: Simulation,
    rows: Sequence[Elasticity],
    start: float,
    share: float,
    limit: float,
    context: Context,
) -> Elasticity:
    """For the elasticity that stands out most at the shortest length, from two runs of milestoning."""
    params, plan = simulation.plan.params, simulation.plan
    shortest = [row for row in rows if row.length == min(row.length for row in rows)]
    row = max(
        shortest,
        key=lambda row: (
            abs(row.mean_time.value / row.mean_time.se) + abs(row.probability.value / row.probability.se)
        ),
    )
    side, _, name = row.name.rpartition(".")
    step = _CHECK_STEP * share * step_of(plan, Nudge(name, apart=bool(side)))
    step = min(step, 0.4 / max(abs(row.probability.value), abs(row.mean_time.value)), 0.5)
    method = Method(rel_error=0.01, max_events=limit / 2)
    cases = {
        sign: Case(scaled(params, dict.fromkeys(parts_of(row.name), sign * step)), row.length, start, seed)
        for sign, seed in zip((1, -1), seeds_from(simulation.seed, 2, purpose=100), strict=True)
    }
    found = milestoned(simulation, cases, method, context).values()
    answers = [each.answer for each in found if isinstance(each, Solved)]
    if len(answers) < 2:
        return Elasticity(length=row.length, name=row.name, value=row.value)
    more, less = answers
    return Elasticity(
        length=row.length,
        name=row.name,
        value=row.value,
        probability=_normal(
            (more.log_probability - less.log_probability) / (2 * step),
            math.hypot(more.log_probability_se, less.log_probability_se) / (2 * step),
        ),
        mean_time=_normal(
            (more.log_time - less.log_time) / (2 * step),
            math.hypot(more.log_time_se, less.log_time_se) / (2 * step),
        ),
    )
