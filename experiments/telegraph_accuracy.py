"""Where the calibrated telegraph theory agrees with the agents, and where it fails."""

import jaxmotors as jm
from experiments import published
from experiments.report import SEED, Report, difference
from experiments.spine_shapes import LENGTH, SHAPES, VESICLE_RADIUS

DEFAULT = jm.Parameters()
# The parameters, the length and the start.
CASES = {
    "defaults, from the base": (DEFAULT, 200, 0),
    "defaults, from the middle": (DEFAULT, 200, 100),
    "105 up motors": (DEFAULT.replace({"up.motors": 105}), 200, 0),
    "95 up motors": (DEFAULT.replace({"up.motors": 95}), 100, 50),
    "200 motors": (published.scaled(200), 200, 0),
    "10 motors": (published.scaled(10), 50, 0),
    "drag 3.0, near the end of bistability": (DEFAULT.replace(drag=3.0), 10, 0),
    **{
        f"{name} spine": (
            jm.Parameters(vesicle_radius=VESICLE_RADIUS, profile=SHAPES[name], drag_law="lubrication"),
            LENGTH,
            0,
        )
        for name in ("stubby", "mushroom")
    },
}


def run(report: Report) -> None:
    rows = []
    for name, (params, length, start) in list(CASES.items())[: report.size(None, 1)]:
        result = jm.translocate(
            params, length=length, start=start, trials=report.size(15_000, 32), compare=True, seed=SEED
        )
        rows.append([name, length, start])
        for quantity in "probability", "mean_time":
            exact, theory = getattr(result, quantity), result[f"telegraph_{quantity}"].item()
            rows[-1] += [exact.text(), difference(theory, exact.value, exact.se * theory / exact.value)]
    header = ["case", "L (nm)", "z0 (nm)", "agents' P", "theory's error", "agents' T (s)", "theory's error"]
    report.table("telegraph_accuracy", header, rows)
