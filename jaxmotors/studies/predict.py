"""What the theory says: steady velocities, and the telegraph approximation with given or measured rates."""

import dataclasses

import numpy as np
from jax import Array

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.errors import InputError
from jaxmotors.methods.trials.calibration import telegraph_passages
from jaxmotors.models.building import assumed_in, chosen_model
from jaxmotors.models.plan import Plan, checked_velocity
from jaxmotors.models.table import exact_model, family_of, theory_of
from jaxmotors.models.theory import MeanFieldTheory, SmallChain
from jaxmotors.parameters.local_values import over_length, values_at
from jaxmotors.parameters.parameters import (
    Parameters,
    check_cross_bridges,
    drag_at,
    geometry_of,
    motors_of,
)
from jaxmotors.parameters.passage import checked_parameters, given, lengths_in, one_start
from jaxmotors.results.motility import Motility, MotilityRun, MotilityStates
from jaxmotors.results.prediction import Forces, Predicted, Prediction, PredictionRun
from jaxmotors.units import Quantities, Quantity


def predict(
    params: Parameters | None = None,
    *,
    length: Quantity | None = None,
    start: Quantity | None = None,
    switch_rate: Quantities | None = None,
    calibrate: bool = False,
    initial_velocity: Quantity = "up",
    model: str | None = None,
    key: Array | None = None,
    seed: Quantity | None = None,
    workers: Quantity | None = None,
    device: DeviceChoice = None,
    progress: bool = True,
) -> Prediction | Motility:
    """The drag, the force curve and the steady velocities at `start`.

    With `switch_rate` (λ in 1/s, or the pair up to down, down to up), it adds the telegraph theory's
    probability and mean time. With `calibrate`, the rates are measured from short exact runs instead.

    For walkers it gives the stationary distribution of load sharing, with its mean velocity, its diffusion
    coefficient and its peaks. `model` serves only to choose the family of motors.
    """
    context = Context(seed, key, workers, device, progress, lazy=not calibrate)
    params, asked = chosen_model(model, checked_parameters(params))[1], checked_velocity(initial_velocity)
    lengths = lengths_in(params, length)
    if len(lengths) > 1:
        raise InputError(f"length has {len(lengths)} values; give one")
    start = one_start(params, start, lengths)
    if calibrate and switch_rate is not None:
        raise InputError("both switch_rate and calibrate are given; keep one")
    local = values_at(over_length(params, lengths[0]), start)
    drag = float(drag_at(local, start))
    if geometry := geometry_of(params):
        geometry.warn_of_wide_gap(0, lengths[0])
    theory = theory_of(local, drag)
    if calibrate or switch_rate is not None:
        check_cross_bridges("the telegraph theory", params)
    if isinstance(theory, SmallChain):
        theory.check_range()
        solved, _ = chosen_model(family_of(local).solves, motors_of(local))
        assumed = assumed_in(solved, params)
        about = MotilityRun(
            model=solved, parameters=params, assumed=assumed, drag=drag, start=start, device="cpu"
        )
        return Motility(about, MotilityStates.of(theory.stationary(drag, float(params.temperature))))
    assert isinstance(theory, MeanFieldTheory)
    (grid, force), roots = theory.force_curve(), theory.roots(drag)
    run = PredictionRun(
        parameters=params,
        assumed=assumed_in(exact_model(params, warm=False), params),
        drag=drag,
        length=lengths[0],
        start=start,
        device="cpu",
        given=given(initial_velocity=None if asked == "up" else asked),
    )
    if calibrate or switch_rate is not None:
        plan = Plan(params, lengths[0])
        upward = plan.velocity(asked, drag) >= 0
        probability, time, rates = telegraph_passages(plan, lengths, [start], upward, switch_rate, context)
        run = dataclasses.replace(
            run, telegraph=Predicted(probability.item(), time.item()), telegraph_rates=rates
        )
    forces = Forces(
        steady_velocity=roots.velocity[roots.found],
        stable=roots.stable[roots.found].astype(np.int8),
        velocity=grid,
        force=force,
    )
    return Prediction(context.stamped(run) if calibrate else run, forces)
