"""The motors' extensions under an imposed velocity, against the closed form."""

import jaxmotors as jm
from experiments.report import SEED, Report


def run(report: Report) -> None:
    with report.figure("densities", 2) as axes:
        for row, model in zip(axes, ("agents", "master"), strict=True):
            duration, trials = report.size((2, 64), (0.05, 4))
            jm.trajectory(
                model=model, imposed_velocity=121, duration=duration, trials=trials, seed=SEED
            ).plot(row)
