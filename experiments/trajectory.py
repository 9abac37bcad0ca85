"""One second of the agents."""

import jaxmotors as jm
from experiments.report import SEED, Report


def run(report: Report) -> None:
    with report.figure("trajectory") as axes:
        jm.trajectory(duration=1, sample_every=2e-4, seed=SEED).plot(axes)
