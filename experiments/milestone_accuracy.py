"""The bias of milestoning against direct trials."""

from functools import partial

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
    "a mushroom, L = 300": (
        DEFAULT.replace(vesicle_radius=100, profile=SHAPES["mushroom"], drag_law="lubrication"),
        300,
        0.015,
    ),
}


def run(report: Report) -> None:
    rows = []
    for name, (params, length, error) in list(BIAS.items())[: report.size(None, 1)]:
        run = partial(jm.translocate, params, length=length, rel_error=report.size(error, 0.3), seed=SEED)
        chained, direct = run(method="milestones"), run(trials=10**7, residence=False)
        rows.append([name, *(compared(getattr(chained, each), getattr(direct, each)) for each in QUANTITIES)])
    report.table("milestone_bias", ["milestones over direct trials", "probability", "mean time"], rows)
