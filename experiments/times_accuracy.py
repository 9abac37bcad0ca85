"""The distribution of times from legs: against direct trials, and from seed to seed."""

from typing import Any

import numpy as np

import jaxmotors as jm
from experiments.report import SEED, Report, compared

NAMES = {
    "time_10": "10%",
    "median_time": "median",
    "time_90": "90%",
    "mean_return_time": "return",
    "with_retries_median_time": "median with retries",
    "within_probability": "P(t) near the median",
}
# The changes to the parameters, the length, the start and a deadline.
CASES: dict[str, tuple[dict[str, float], float, float, float]] = {
    "the defaults, L = 400": ({}, 400, 0, 20),
    "103 up motors, L = 600": ({"up.motors": 103}, 600, 0, 25),
    "310 K, from 5 to 60 nm": ({"temperature": 310}, 60, 5, 7),
    "five legs: L = 50": ({}, 50, 0, 0.55),
    "two legs: L = 20": ({}, 20, 0, 0.2),
}


def estimates(case: str, **settings: Any) -> list[jm.Estimate]:
    changes, length, start, deadline = CASES[case]
    params = jm.Parameters().replace(changes)
    result = jm.translocate(params, length=length, start=start, within=deadline, retry=1, **settings)
    return [jm.Estimate(result[name].item(), result[f"{name}_se"].item(), (0, 0)) for name in NAMES]


def run(report: Report) -> None:
    cases, rows = report.size(list(CASES), list(CASES)[-1:]), []
    for case in cases:
        legs = estimates(case, method="milestones", rel_error=report.size(0.01, 0.2), seed=SEED)
        direct = estimates(case, trials=report.size(40_000, 200), seed=SEED + 1)
        rows.append([case, *map(compared, legs, direct)])
    report.table("times_accuracy", ["legs over direct trials", *NAMES.values()], rows)

    rows, seeds = [], report.size(40, 2)
    for case in cases[:2]:
        runs = (estimates(case, method="milestones", rel_error=0.04, seed=seed) for seed in range(seeds))
        values, errors = np.array([[own[:2] for own in each] for each in runs]).T
        rows.append([case, *(f"{ratio:.2f}" for ratio in values.std(1, ddof=1) / errors.mean(1))])
    report.table("times_scatter", [f"scatter over the stated error, in {seeds} seeds", *NAMES.values()], rows)
