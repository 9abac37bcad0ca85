"""How often each 95% interval of a population holds the truth, from seed to seed."""

import itertools
import math
import warnings
from typing import Any

import numpy as np

import jaxmotors as jm
from experiments.free_diffusion import FreeVesicles
from experiments.report import Report

FREE = jm.Parameters(preset="myosin-v", motors=0)
LENGTH, START, DEADLINE = 500.0, 50.0, 2.0
DRAG, DRAG_SD, LOAD_SD = 2e-4, 6e-5, 0.01
DRAW = {"drag": f"lognormal({DRAG},{DRAG_SD})", "load": f"normal(0,{LOAD_SD})"}
NAMES = {
    "probability": "P",
    "mean_time": "T",
    "time_10": "10%",
    "median_time": "median",
    "time_90": "90%",
    "mean_return_time": "return",
    "within_probability": "P(t)",
    "delivered_mean": "drag of the delivered",
}
WITH_RETRIES = {
    "with_retries_probability": "P",
    "with_retries_mean_time": "T",
    "with_retries_median_time": "median",
    "with_retries_attempts": "attempts",
    "with_retries_within_probability": "P(t)",
}
EFFORTS: dict[str, dict[str, Any]] = {
    "32 vesicles, 4,000 trials": {"sample_size": 32, "trials": 4000},
    "128 vesicles, 2,000 trials": {"sample_size": 128, "trials": 2000},
}


def truths(retry: float) -> dict[str, float]:
    """By Gauss and Hermite's quadrature over the two laws."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    spread = math.log1p((DRAG_SD / DRAG) ** 2)
    drags = DRAG * np.exp(math.sqrt(spread) * nodes - spread / 2)
    drag, load = np.array(list(itertools.product(drags, LOAD_SD * nodes))).T
    once = FreeVesicles(LENGTH, START, drag, load, np.outer(weights, weights).ravel() / weights.sum() ** 2)
    again = once._replace(retry=retry)
    values = (
        *(once.probability, once.mean_time, *map(once.quantile, (0.1, 0.5, 0.9)), once.mean_return_time),
        *(once.within(DEADLINE), DRAG),
        *(again.probability, again.mean_time, again.quantile(0.5), again.attempts, again.within(DEADLINE)),
    )
    return dict(zip(NAMES | WITH_RETRIES, values, strict=True))


def coverage(seeds: int, retry: float, is_later: bool = False, **effort: Any) -> dict[str, float]:
    """The share of the seeds, by name. Retries that are asked for later get no trials of their own."""
    right = truths(retry)
    held = dict.fromkeys(right, 0)
    settings = {
        "length": LENGTH,
        "start": START,
        "draw": DRAW,
        "within": DEADLINE,
        "progress": False,
        **effort,
    }
    for seed in range(seeds):
        with warnings.catch_warnings(action="ignore", category=jm.SimulationWarning):
            result = jm.translocate(FREE, seed=seed, retry=None if is_later else retry, **settings)
        result = result.with_retries(retry) if is_later else result
        for name, truth in right.items():
            low, high = (result[f"{name}_{end}"].flat[0] for end in ("low", "high"))
            held[name] += bool(low - 1e-6 * truth <= truth <= high + 1e-6 * truth)
    return {name: count / seeds for name, count in held.items()}


def run(report: Report) -> None:
    seeds, once, retried = report.size(200, 1), [], []
    for label, effort in list(EFFORTS.items())[: report.size(None, 1)]:
        for retry, is_later in report.size([(0.9, False), (1.0, False), (1.0, True)], [(0.9, False)]):
            shares = coverage(seeds, retry, is_later, **effort)
            if is_later or report.quick:
                once.append([label, *(f"{shares[name]:.0%}" for name in NAMES)])
            asked = f"{retry:g}, asked later" if is_later else f"{retry:g}"
            retried.append([label, asked, *(f"{shares[name]:.0%}" for name in WITH_RETRIES)])
    report.table("coverage", [f"at one attempt, in {seeds} seeds", *NAMES.values()], once)
    report.table("coverage_with_retries", ["with retries", "chance", *WITH_RETRIES.values()], retried)
