"""Check an emulator against fresh runs of milestoning."""

import math
from contextlib import suppress

import numpy as np

from jaxmotors.analysis.estimates import UNDEFINED
from jaxmotors.analysis.polynomials import Box
from jaxmotors.ensemble.context import Context
from jaxmotors.errors import InputError, RegimeError, warn
from jaxmotors.milestoning.answers import Answer
from jaxmotors.milestoning.method import Method
from jaxmotors.milestoning.rounds import run_legs
from jaxmotors.milestoning.run import MilestoneRun
from jaxmotors.parameter_space.samplers import seeds_from
from jaxmotors.parameter_space.training import plan_at, values_at
from jaxmotors.quantities import optional, whole
from jaxmotors.results.emulator import Emulator
from jaxmotors.results.emulator_check import Answered, CheckedPoint, EmulatorCheck
from jaxmotors.trials.simulation import Simulation
from jaxmotors.units import Quantity

_METHOD = Method(rel_error=0.025, max_events=2e9)


def check_emulator(
    emulator: Emulator,
    box: Box,
    points: Quantity,
    length: Quantity | None,
    seed: Quantity | None,
    progress: bool,
) -> EmulatorCheck:
    context, count, names = Context(seed, progress=progress), whole("points", points), list(emulator.ranges)
    end = optional("length", length) or max(200.0, math.ceil(emulator.least_length))
    random = np.random.default_rng(seeds_from(context.seed, 1, purpose=1))
    values = values_at(box, names, random.uniform(-1, 1, (8 * count, len(names))))
    emulated = np.array(emulator(dict(zip(names, values.T, strict=True)), end), float).T
    chosen = np.flatnonzero(np.isfinite(emulated[:, 0]))[:count].tolist()
    if not chosen:
        raise InputError(
            f"the emulator does not reach length = {end:g} nm; give {emulator.least_length:.0f} nm or more"
        )
    runs, seeds = {}, seeds_from(context.seed, len(values), purpose=2)
    for i in chosen:
        with suppress(RegimeError):  # Beside a stall there may be no fresh answer.
            runs[i] = MilestoneRun(
                Simulation(plan_at(emulator.parameters, names, values[i]), seeds[i]), [end], [0.0], _METHOD
            )
    failed = run_legs(runs, context)
    checked = []
    for i in chosen:
        log_probability, time, log_probability_se, time_se = emulated[i].tolist()
        own = Answer(log_probability, log_probability_se, math.log(time), time_se / time)
        fresh = (
            _answered(runs[i].answers[0][0])
            if i in runs and i not in failed
            else Answered(UNDEFINED, UNDEFINED)
        )
        checked.append(CheckedPoint(dict(zip(names, values[i].tolist(), strict=True)), _answered(own), fresh))
    result = EmulatorCheck(end, context.seed, checked)
    if result.agrees is False:
        warn("the check failed: fresh runs give other answers; emulate a smaller box, or raise max_events")
    return result


def _answered(answer: Answer) -> Answered:
    estimates = answer.estimates()
    return Answered(estimates["log10_probability"], estimates["mean_time"])
