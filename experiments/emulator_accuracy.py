"""An emulator of three parameters against direct trials and fresh milestoning."""

import math

import jaxmotors as jm
from experiments.report import SEED, Report

RANGES = {"up.motors": (85, 110), "drag": (0.2, 0.9), "detach_rate": (100, 160)}
# The values in the order of the ranges, the length, and the method to compare with.
CASES = [
    ((100, 0.4, 126), 200, "direct"),
    ((100, 0.4, 126), 800, "direct"),
    ((105, 0.4, 126), 200, "direct"),
    ((108, 0.25, 150), 800, "direct"),
    ((100, 0.85, 105), 400, "milestones"),
    ((95, 0.4, 126), 400, "milestones"),
    ((88, 0.7, 150), 200, "milestones"),
]


def run(report: Report) -> None:
    ranges = report.size(RANGES, {"drag": RANGES["drag"]})
    emulator = jm.emulate(ranges, max_events=report.size(None, 2e7), seed=SEED)
    emulator.save(report.folder / "emulator.nc")
    rows = []
    for numbers, length, method in CASES[: report.size(None, 1)]:
        values = dict(zip(RANGES, numbers, strict=True))
        own = emulator({name: values[name] for name in ranges}, length)
        error = report.size(0.02 if method == "direct" else 0.04, 0.5)
        other = jm.translocate(
            jm.Parameters().replace(values), length=length, method=method, rel_error=error, seed=SEED + 1
        )
        probability, time = other.probability, other.mean_time
        miss = float(own.log_probability) - math.log(probability.value)
        miss_se = math.hypot(own.log_probability_se, probability.se / probability.value)
        time_se = math.hypot(own.mean_time_se, time.se) / time.value
        cells = (
            f"{miss:+.3f} ± {miss_se:.3f}",
            f"{float(own.mean_time) / time.value - 1:+.1%} ± {time_se:.1%}",
        )
        rows.append([*numbers, length, method, f"{probability.value:.2g}", *cells])
    header = [*(f"`{name}`" for name in RANGES), "L (nm)", "against", "P", "miss in ln P", "miss in T"]
    report.table("emulator_accuracy", header, rows)
