"""Translocation against start and length: agents, master equation and telegraph theory."""

from typing import Any

import numpy as np

import jaxmotors as jm
from experiments import published
from experiments.report import SEED, Report, error_bars

LENGTHS, STARTS = [200, 400, 600, 800], [50, 100, 150, 175]
# Trials from the base, and from each other start.
TRIALS = {"agents": (50_000, 50_000), "master": (10_000, 2000)}
QUANTITIES = {"probability": "translocation probability", "mean_time": "mean time (s)"}


def measure(model: str, report: Report) -> dict[tuple[int, int], dict[str, Any]]:
    (base, other), lengths = report.size(TRIALS[model], (32, 8)), report.size(LENGTHS, LENGTHS[:1])
    settings: dict[str, Any] = {"model": model, "seed": SEED, "max_time": report.size(3600, 2)}
    results = [
        jm.translocate(length=lengths, trials=base, **settings),
        jm.translocate(start=STARTS, trials=other, **settings),
    ]
    points = [(length, 0) for length in lengths], [(200, start) for start in STARTS]
    return {
        point: {name: getattr(result, name).at(i) for name in QUANTITIES}
        for result, own in zip(results, points, strict=True)
        for i, point in enumerate(own)
    }


def run(report: Report) -> None:
    measured = {model: measure(model, report) for model in TRIALS}
    speed = jm.theory.outer_velocities(jm.Parameters())[1]
    rate = 1 / jm.switching(waits=report.size(200_000, 20), fit=(), seed=SEED).mean_wait.value

    def telegraph(name: str, length: Any, start: Any) -> Any:
        passage = jm.theory.telegraph(speed, rate, length, start)
        return passage.probability_up if name == "probability" else passage.time_up

    points = sorted(measured["agents"])
    with report.figure("translocation", 2) as axes:
        for axis, (row, label) in enumerate(
            zip(axes, ("length (nm), from 0", "start (nm), of 200 nm"), strict=True)
        ):
            own = [point for point in points if point[1 - axis] == (0, 200)[axis]]
            x = [point[axis] for point in own]
            curve = np.linspace(min(x), max(x), 100)
            for ax, (index, (name, title)) in zip(row, enumerate(QUANTITIES.items()), strict=True):
                for model, style in ("agents", "C0o"), ("master", "C2^"):
                    error_bars(ax, x, [measured[model][point][name] for point in own], style, model)
                ax.plot(
                    curve,
                    telegraph(name, *((200, curve) if axis else (curve, 0))),
                    "k--",
                    label="telegraph theory",
                )
                marks = [published.TRANSLOCATION[point][index] for point in own]
                ax.plot(x, marks, "s", color="0.4", fillstyle="none", label="Park, Singh and Fai")
                ax.set(xlabel=label, ylabel=title)
        axes[0, 0].legend(title="bars: 95% intervals", title_fontsize="small")

    for name in QUANTITIES:
        rows = []
        for point in points:
            exact, master = (each[point][name] for each in measured.values())
            rows.append([*point, exact.text(), master.text(), f"{telegraph(name, *point):.3g}"])
        header = ["L (nm)", "z0 (nm)", "`agents`", "`master`", "telegraph theory"]
        report.table(name, header, rows)
