"""The agents against the master equation: paths, histograms, meshes and small teams."""

from typing import Any

import jaxmotors as jm
from experiments import published
from experiments.report import SEED, Report, compared


def run(report: Report) -> None:
    def measure(motors: int, model: str, waits: int, **options: Any) -> jm.Switching:
        params, waits = published.scaled(motors), report.size(waits, 20)
        return jm.switching(params, model=model, waits=waits, fit=(), seed=SEED, **options)

    default = {"agents": measure(100, "agents", 200_000), "master": measure(100, "master", 30_000)}
    with report.figure("master", 2) as axes:
        for (top, bottom), (model, result) in zip(axes.T, default.items(), strict=True):
            jm.trajectory(model=model, duration=2, seed=SEED).plot(top)
            top.set_title(f"{model}: mean wait {result.mean_wait.text()} s")
            result.plot([None, bottom])

    rows = {"default: edge −2.7 nm, 96 + 41 cells": default["master"].mean_wait}
    meshes = {
        "the paper's: edge 0, 41 + 41 cells": (30_000, published.MESH),
        "the paper's edge, finer: 164 + 41 cells": (20_000, published.MESH | {"cells_below": 164}),
        "much finer: edge −2.7 nm, 384 + 82 cells": (15_000, {"cells_below": 384, "cells_above": 82}),
    }
    for name, (waits, mesh) in report.size(meshes, {}).items():
        rows[name] = measure(100, "master", waits, **mesh).mean_wait
    table: list[list[object]] = [
        [name, wait.text(), compared(wait, default["agents"].mean_wait)] for name, wait in rows.items()
    ]
    report.table("meshes", ["mesh of `master`", "mean wait (s)", "against `agents`"], table)

    table = []
    for motors, counts in report.size(
        {10: (40_000, 10_000), 50: (20_000, 2560), 200: (2560, 640)}, {100: (1, 0)}
    ).items():
        exact = measure(motors, "agents", 5 * counts[0]).mean_wait
        table.append([motors, exact.text()])
        for model, waits in zip(("master", "master-upwind"), counts, strict=True):
            # Long waits need a longer step, and so wider cells, to be affordable.
            mesh = {"cells_above": 14} if (model, motors) == ("master-upwind", 200) else {}
            wait = measure(motors, model, waits, **mesh).mean_wait if waits else None
            table[-1] += [wait.text(), compared(wait, exact)] if wait else ["", ""]
    header = ["N", "`agents` (s)", "`master` (s)", "difference", "`master-upwind` (s)", "difference"]
    report.table("master_by_motors", header, table)
