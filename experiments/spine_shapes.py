"""Thin, stubby and mushroom spines. The shapes are illustrative: drawn for this example, not measured."""

import numpy as np

import jaxmotors as jm
from experiments.report import SEED, Report

LENGTH, VESICLE_RADIUS = 300, 100
SHAPES = {
    "thin": jm.Profile([0, 40, 220, 300], [135, 115, 115, 130]),
    "stubby": jm.Profile([0, 300], [135, 150]),
    "mushroom": jm.Profile([0, 60, 110, 220, 300], [135, 110, 110, 190, 190]),
}


def run(report: Report) -> None:
    z, rows = np.linspace(0, LENGTH, 301), []
    with report.figure("spine_shapes", 2) as axes:
        (wall, drag), (everyone, arrivals) = axes
        for (name, profile), line in zip(SHAPES.items(), ("-", "--", "-."), strict=True):
            params = jm.Parameters(vesicle_radius=VESICLE_RADIUS, profile=profile, drag_law="lubrication")
            result = jm.translocate(params, length=LENGTH, trials=report.size(30_000, 32), seed=SEED)
            wall.plot(z, profile.radius_at(z), line, label=name)
            drag.plot(z, drags := jm.theory.drag_at(params, z), line)
            centres = result["bin_centre"][0]
            for ax, variable in (everyone, "residence_time"), (arrivals, "translocated_residence_time"):
                value, se = (result[variable + end][0, 0] / np.diff(centres)[0] for end in ("", "_se"))
                ax.plot(centres, value, line)
                ax.fill_between(centres, value - 1.96 * se, value + 1.96 * se, alpha=0.25)
            rows.append([name, f"{np.max(drags):.2f}", result.probability.text(), result.mean_time.text()])
        wall.axhline(VESICLE_RADIUS, color="black", linestyle=":", label="vesicle")
        wall.set(ylabel="radius (nm)", title="illustrative shapes")
        wall.legend()
        drag.set(ylabel="drag (pN·s/nm)")
        everyone.set(ylabel="residence time (s/nm)", title="all trials, with 95% bands")
        arrivals.set(ylabel="residence time (s/nm)", title="trials that translocate")
        for ax in axes.flat:
            ax.set_xlabel("position (nm)")
    header = ["illustrative shape", "greatest drag (pN·s/nm)", "probability", "mean time (s)"]
    report.table("spine_shapes", header, rows)
