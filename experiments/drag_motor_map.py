"""Switching and translocation over drag and team size, with the mean field's bistable region."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

import jaxmotors as jm
from experiments.report import SEED, Report

STUDY = Path(__file__).with_suffix(".toml")


def run(report: Report) -> None:
    folder = report.folder / "drag_motor_map"
    shutil.rmtree(folder, ignore_errors=True)  # An experiment measures afresh; it does not resume.
    grid: Any = report.size(STUDY, {"drag": [0.4, 3.6], "motors": [96, 100]})
    small: Any = report.size({}, {"trials": 16, "length": 5, "max_time": 1, "seed": SEED})
    passage = jm.sweep(grid, out=folder / "translocate", **small)
    axes = passage.axes
    waits = jm.sweep(
        axes, measure="switching", waits=report.size(2000, 20), seed=SEED, out=folder / "switching"
    )

    # The force is proportional to N, so the greatest drag that leaves a running state is too.
    velocity = np.geomspace(1, 100, 2000)
    fold = np.max(jm.theory.net_force(jm.Parameters(), velocity) / velocity) / 100
    motors = np.linspace(axes["motors"][0] - 10, axes["motors"][-1] + 10, 2)
    with report.figure("drag_motor_map", 2) as panels:
        for row, result, name, label in zip(
            panels,
            (waits, passage),
            ("mean_wait", "probability"),
            ("mean wait (s)", "probability"),
            strict=True,
        ):
            for ax, end, colours in zip(row, ("", "_se"), ("viridis", "cividis"), strict=True):
                scale = "log" if name == "mean_wait" else "linear"
                cells = ax.pcolormesh(
                    *axes.values(), result[name + end].T, cmap=colours, norm=scale, shading="nearest"
                )
                ax.figure.colorbar(cells, label=f"standard error of {label}" if end else label)
                ax.set(xlabel="drag (pN·s/nm)", ylabel="motors in each team", facecolor="0.85")
                ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
                ax.plot(
                    fold * motors, motors, "-", color="#D55E00", linewidth=2, label="bistable to the left"
                )
        panels[0, 0].legend(loc="lower right", title="grey: no switching", title_fontsize="small")
        cut_short = np.nonzero(passage["unfinished"] > 0)
        marks = (values[index] for values, index in zip(axes.values(), cut_short, strict=True))
        panels[1, 0].plot(*marks, "^", color="white", markeredgecolor="black")
        panels[1, 0].set_title("△: some trials unfinished at 60 s")
