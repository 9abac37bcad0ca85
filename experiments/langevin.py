"""The Langevin equation can match the agents' velocity histogram, and still switch far too slowly."""

import numpy as np

import jaxmotors as jm
from experiments import published
from experiments.report import SEED, Report, difference


def run(report: Report) -> None:
    params, sigma = jm.Parameters(), published.SIGMA[100]
    results = {}
    with report.figure("langevin", 2) as axes:
        for (top, bottom), model, duration in zip(axes.T, ("agents", "langevin"), (2, 1500), strict=True):
            jm.trajectory(model=model, duration=duration, seed=SEED).plot(top)
            result = results[model] = jm.switching(
                model=model, waits=report.size(40_000, 20), fit=(), seed=SEED
            )
            top.set_title(f"{model}: mean wait {result.mean_wait.text()} s")
            result.plot([None, bottom])
            velocity = np.linspace(-1, 1, 400) * result["velocity_edges"][-1]
            density = jm.theory.langevin_density(params, velocity, sigma)
            bottom.plot(velocity, density, color="C2", label=f"Langevin theory, σ′ = {sigma}")
            bottom.set_ylim(0, 0.007)
            bottom.legend()

    wait, exact = results["langevin"].mean_wait, jm.theory.langevin_switch_time(params, sigma)
    rows: list[list[object]] = [
        [
            "simulated",
            published.LANGEVIN_WAIT,
            wait.text(),
            difference(wait.value, published.LANGEVIN_WAIT, wait.se),
        ],
        ["by quadrature", "", f"{exact:.1f}", ""],
    ]
    report.table("langevin_wait", ["Langevin's mean wait (s)", "published", "ours", "difference"], rows)

    rows = []
    for motors in report.size(list(published.SIGMA), [100]):
        waits = report.size(640 if motors > 150 else 2560, 20)
        runs = [jm.switching(published.scaled(motors), waits=waits, fit=(), seed=SEED + i) for i in range(4)]
        fits, theirs = [run.fit_sigma() for run in runs], published.SIGMA[motors]
        mean, se = float(np.mean(fits)), float(np.std(fits, ddof=1) / len(fits) ** 0.5)
        rows.append([motors, theirs, f"{mean:.2f} ± {se:.2f}", difference(mean, theirs, se)])
    report.table("sigma", ["N", "published σ′", "ours, mean of four fits", "difference"], rows)
