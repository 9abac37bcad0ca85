"""Delivery against a load, and against the detachment force from a catch bond to a slip bond."""

import jaxmotors as jm
from experiments.report import SEED, Report, error_bars

LENGTH = 200
LOADS = [-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0]
DETACH_FORCES: list[float | None] = [-15.0, -20.0, -30.0, -60.0, None, 60.0, 30.0, 20.0, 15.0]
QUANTITIES = {"probability": "translocation probability", "mean_time": "mean time (s)"}


def run(report: Report) -> None:
    loads, forces = report.size(LOADS, LOADS[3:5]), report.size(DETACH_FORCES, DETACH_FORCES[4:5])
    studies = {
        "load toward the base (pN)": (loads, [jm.Parameters(load=load) for load in loads]),
        "1/detach_force (1/pN): catch < 0 < slip": (
            [1 / force if force else 0.0 for force in forces],
            [jm.Parameters().replace(detach_force=force) for force in forces],
        ),
    }
    with report.figure("motor_laws", 2) as axes:
        for row, (label, (x, points)) in zip(axes, studies.items(), strict=True):
            results = [
                jm.translocate(each, length=LENGTH, trials=report.size(30_000, 200), seed=SEED)
                for each in points
            ]
            for ax, (name, title) in zip(row, QUANTITIES.items(), strict=True):
                error_bars(ax, x, [getattr(result, name) for result in results], "C0o-", None)
                ax.axvline(0, color="0.6", linewidth=0.8)
                ax.set(xlabel=label, ylabel=title)
        axes[0, 0].set(yscale="log", title=f"L = {LENGTH} nm, exact trials, 95% intervals")
