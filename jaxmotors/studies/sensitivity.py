"""Which parameters matter: the elasticities of the probability and the mean time."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from jax import Array

from jaxmotors.analysis.agreement import logarithms_of
from jaxmotors.analysis.estimates import normal
from jaxmotors.analysis.retries import Retry
from jaxmotors.ensemble.cluster import Client
from jaxmotors.ensemble.context import Context, seeds_from
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.errors import InputError, warn
from jaxmotors.io.files import PathLike
from jaxmotors.methods.answer import Answer
from jaxmotors.methods.case import Case
from jaxmotors.methods.effort import FOR_FEW_CASES, Effort
from jaxmotors.methods.milestoning.stopping import overrun
from jaxmotors.methods.regression.elasticities import allowed_error, elasticities, legs_for
from jaxmotors.methods.regression.nudges import Nudge, scaled, step_of, varied_names
from jaxmotors.methods.regression.values import checked_names, value_of
from jaxmotors.methods.rounds import run_alone
from jaxmotors.methods.solve import solve
from jaxmotors.methods.trials.advice import warn_of_model
from jaxmotors.models.building import chosen_model
from jaxmotors.models.plan import Plan, checked_velocity, warn_of_spine
from jaxmotors.models.table import MODELS
from jaxmotors.parameters.local_values import over_length, values_at
from jaxmotors.parameters.parameters import Parameters
from jaxmotors.parameters.passage import checked_parameters, lengths_in, one_start, own_heads
from jaxmotors.parameters.teams import by_team
from jaxmotors.quantities import optional, scalar, split_name
from jaxmotors.results.sensitivity import Elasticity, Sensitivity, SensitivityRun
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
    scheduler: str | Client = None,
    work: PathLike | None = None,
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
        model, scheduler, work, options: as for `translocate`.
    """
    context = Context(seed, key, workers, device, progress, scheduler, work)
    params = checked_parameters(params)
    asked = None if vary is None else checked_names(vary)
    model, params = chosen_model(model, params, asked or (), scales=True)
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
    wanted, limit = scalar("error", error), optional("max_events", max_events) or FOR_FEW_CASES.leg_events
    retries = Retry(scalar("retry", retry), scalar("pause", pause))
    velocity = checked_velocity(initial_velocity)
    case = Case(params, model, context.seed, lengths, [origin], options, velocity)
    plan = case.plan
    warn_of_spine(params, max(lengths))
    names = varied_names(plan, asked, MODELS[model].unused)
    built, legs = case.build(origin), legs_for(case, names)
    with context:
        found = run_alone(elasticities(legs, wanted, limit, retries), context)
        if excess := overrun(found.work, limit):
            warn(excess)

        rows = [
            Elasticity(
                length=end,
                name=name,
                value=_value(plan, name, origin),
                probability=normal(found.value[i, 0, j], found.se[i, 0, j]),
                mean_time=normal(found.value[i, 1, j], found.se[i, 1, j]),
                with_retries_probability=normal(found.value[i, 2, j], found.se[i, 2, j]),
                with_retries_mean_time=normal(found.value[i, 3, j], found.se[i, 3, j]),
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
        difference = _central_difference(case, rows, found.share, limit, context) if check else None
    run = SensitivityRun(
        model=case.model,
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
    warn_of_model(case.model)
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
    return float(np.mean([value for part in by_team(name) if (value := value_of(local, part)) is not None]))


def _central_difference(
    case: Case,
    rows: Sequence[Elasticity],
    share: float,
    limit: float,
    context: Context,
) -> Elasticity:
    """For the elasticity that stands out most at the shortest length, from two runs of milestoning."""
    params, plan = case.plan.params, case.plan
    shortest = [row for row in rows if row.length == min(row.length for row in rows)]
    row = max(
        shortest,
        key=lambda row: (
            abs(row.mean_time.value / row.mean_time.se) + abs(row.probability.value / row.probability.se)
        ),
    )
    side, name = split_name(row.name)
    step = _CHECK_STEP * share * step_of(plan, Nudge(name, apart=bool(side)))
    step = min(step, 0.4 / max(abs(row.probability.value), abs(row.mean_time.value)), 0.5)
    effort = Effort("milestones", rel_error=0.01, max_events=limit / 2)
    nudged = {sign: scaled(params, dict.fromkeys(by_team(row.name), sign * step)) for sign in (1, -1)}
    problems = {
        sign: (case.replace(params=nudged[sign], lengths=[row.length], seed=seed), effort)
        for sign, seed in zip(nudged, seeds_from(case.seed, 2, purpose=100), strict=True)
    }
    found = dict(solve(problems, context))
    passages = [answer.rows[0] for sign in nudged if isinstance(answer := found[sign], Answer)]
    difference = Elasticity(length=row.length, name=row.name, value=row.value)
    if len(passages) < 2 or any(passage.shortfall for passage in passages):
        return difference
    more, less = (logarithms_of(passage).values() for passage in passages)
    probability, time = (
        normal((high - low) / (2 * step), math.hypot(high_se, low_se) / (2 * step))
        for (high, high_se), (low, low_se) in zip(more, less, strict=True)
    )
    return dataclasses.replace(difference, probability=probability, mean_time=time)
