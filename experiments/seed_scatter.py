"""The scatter between seeds of each study that runs legs, over its stated errors."""

import math
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import jaxmotors as jm
from experiments.report import Report
from jaxmotors.analysis.agreement import logarithms_of
from jaxmotors.ensemble.context import Context
from jaxmotors.methods.answer import Answer
from jaxmotors.methods.case import Case
from jaxmotors.methods.effort import FOR_MANY_SPINES, Effort
from jaxmotors.methods.solve import solve

Measured = list[tuple[float, float]]
"""A value and its standard error, for P and then for T."""

DEFAULT = jm.Parameters()
WARM = DEFAULT.replace(temperature=310)
WAIST = DEFAULT.replace(
    vesicle_radius=100, profile=jm.Profile([0, 80, 120, 200], [140, 114, 114, 150]), drag_law="lubrication"
)


def milestoning(params: jm.Parameters, length: float, start: float, error: float, seed: int) -> Measured:
    result = jm.translocate(
        params, length=length, start=start, method="milestones", rel_error=error, seed=seed, progress=False
    )
    return [(math.log(each.value), each.se / each.value) for each in (result.probability, result.mean_time)]


def survey(seed: int) -> Measured:
    """`jm.survey` has the same atlas for every seed, so this makes another for each."""
    case = Case(WAIST.replace(temperature=310), "agents-thermal", seed, [200.0], [20.0])
    effort = Effort(
        "atlas", defaults=FOR_MANY_SPINES._replace(atlas_events=1e8, atlas_seed=seed, own_legs=0.25)
    )
    with Context(seed, progress=False) as context:
        ((_, answer),) = solve({0: (case, effort)}, context)
    assert isinstance(answer, Answer)
    return list(logarithms_of(answer.rows[0]).values())


def elasticity(name: str, seed: int) -> Measured:
    result = jm.sensitivity(WAIST, length=200, vary=name, max_events=1.5e8, seed=seed, progress=False)
    return [each.at(0)[:2] for each in (result.probability, result.mean_time)]


def emulator(seed: int) -> Measured:
    ranges = {"vesicle_radius": (90, 100), "detach_rate": (115, 140)}
    fit = jm.emulate(ranges, WAIST, length=200, max_events=2e8, seed=seed, progress=False)
    answer = fit({"vesicle_radius": 98, "detach_rate": 120})
    time = math.log(answer.mean_time), float(answer.mean_time_se / answer.mean_time)
    return [(float(answer.log_probability), float(answer.log_probability_se)), time]


# For each case: how many seeds, and the run for one.
CASES: dict[str, tuple[int, Callable[[int], Measured]]] = {
    "milestoning, L = 2000": (100, partial(milestoning, DEFAULT, 2000, 0, 0.03)),
    "90 motors against 100, L = 300": (
        50,
        partial(milestoning, DEFAULT.replace({"up.motors": 90}), 300, 0, 0.2),
    ),
    "310 K, from 10 to 200 nm": (100, partial(milestoning, WARM, 200, 10, 0.07)),
    "a drag of 4, from 1 to 6 nm": (100, partial(milestoning, DEFAULT.replace(drag=4), 6, 1, 0.07)),
    "a survey of a waist at 310 K": (25, survey),
    "the elasticities to `up.motors` in that waist": (25, partial(elasticity, "up.motors")),
    "those to `width`": (15, partial(elasticity, "width")),
    "an emulator in that waist": (10, emulator),
}


def run(report: Report) -> None:
    rows = []
    for name, (count, measure) in list(CASES.items())[: report.size(None, 1)]:
        with warnings.catch_warnings(
            action="ignore", category=jm.SimulationWarning
        ):  # The work is cut short.
            values, errors = np.array([measure(seed) for seed in range(report.size(count, 2))]).T
        ratios = values.std(1, ddof=1) / np.sqrt(np.mean(errors**2, 1))
        rows.append(
            [name, count, *(f"{ratio:.2f} ± {ratio / math.sqrt(2 * count - 2):.2f}" for ratio in ratios)]
        )
    report.table("seed_scatter", ["scatter over the stated error", "seeds", "P", "T"], rows)
