"""The bias of milestoning against direct trials, and its scatter between seeds against its stated errors."""

from functools import partial

import numpy as np

import jaxmotors as jm
from experiments.report import SEED, Report, compared
from experiments.spine_shapes import SHAPES

DEFAULT = jm.Parameters()
QUANTITIES = ("probability", "mean_time")
# For each case: the parameters, the length, and the relative error of each method.
BIAS = {
    "the defaults, L = 200": (DEFAULT, 200, 0.004),
    "10 motors of p1 = 40 pN, L = 100": (DEFAULT.replace(motors=10, force_scale=40), 100, 0.005),
    "drag 0.05, L = 200": (DEFAULT.replace(drag=0.05), 200, 0.007),
    "97 motors against 100, L = 200": (DEFAULT.replace({"up.motors": 97}), 200, 0.01),
    "a mushroom, L = 300": (DEFAULT.replace(vesicle_radius=100, profile=SHAPES["mushroom"]), 300, 0.015),
}
SCATTER = {
    "the defaults, L = 2000": (DEFAULT, 2000, 0.03),
    "90 motors against 100, L = 300": (DEFAULT.replace({"up.motors": 90}), 300, 0.2),
}


def run(report: Report) -> None:
    bias(report)
    scatter(report)


def bias(report: Report) -> None:
    rows = []
    for name, (params, length, error) in list(BIAS.items())[: report.size(None, 1)]:
        run = partial(jm.translocate, params, length=length, rel_error=report.size(error, 0.3), seed=SEED)
        chained, direct = run(method="milestones"), run(trials=10**7, residence=False)
        rows.append([name, *(compared(getattr(chained, each), getattr(direct, each)) for each in QUANTITIES)])
    report.table("milestone_bias", ["milestones over direct trials", "probability", "mean time"], rows)


def scatter(report: Report) -> None:
    rows, seeds = [], range(report.size(200, 2))
    for name, (params, length, error) in list(SCATTER.items())[: report.size(None, 1)]:
        runs = [
            jm.translocate(params, length=length, method="milestones", rel_error=error, seed=i) for i in seeds
        ]
        cells = []
        for quantity in QUANTITIES:
            values, errors = np.array([getattr(each, quantity)[:2] for each in runs]).T
            ratio = np.log(values).std(ddof=1) / np.sqrt(np.mean((errors / values) ** 2))
            cells.append(f"{ratio:.2f} ± {ratio / np.sqrt(2 * len(seeds) - 2):.2f}")
        rows.append([name, *cells])
    report.table(
        "milestone_scatter", [f"scatter of {len(seeds)} seeds over the stated error", "ln P", "ln T"], rows
    )
