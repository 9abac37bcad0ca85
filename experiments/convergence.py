"""The mean wait of the two fixed-step models as the step shrinks."""

from typing import Any

import jaxmotors as jm
from experiments import published
from experiments.report import SEED, Report, difference, error_bars

# The waits for each step. The master equation's mesh is refined with its step, at a CFL number of 0.3.
STEPS = {
    "agents-euler": {1e-3: 20_000, 1e-4: 20_000, 1e-5: 5120, 3e-6: 2560},
    "master-upwind": {1.2e-5: 2560, 6e-6: 2560, 3e-6: 2560, 1.5e-6: 640},
}


def run(report: Report) -> None:
    exact, rows = jm.switching(waits=report.size(200_000, 20), fit=(), seed=SEED).mean_wait, []
    with report.figure("convergence") as axes:
        for ax, (model, steps) in zip(axes, STEPS.items(), strict=True):
            waits = {}
            for dt, count in report.size(steps, {max(steps): 10}).items():
                cells = round(41 * 3e-6 / dt)
                mesh: Any = {"mesh_edge": 0, "cells_below": max(cells, 41), "cells_above": cells}
                options = (mesh if model == "master-upwind" else {}) | report.size({}, {"max_time": 0.3})
                wait = waits[dt] = jm.switching(
                    model=model, dt=dt, waits=count, fit=(), seed=SEED, **options
                ).mean_wait
                theirs = published.WAITS[model].get(dt)
                se = (wait.se**2 + published.WAIT_SE[model] ** 2) ** 0.5
                versus = difference(wait.value, theirs, se) if theirs else ""
                rows.append([f"`{model}`", f"{dt:g}", f"{count:,}", theirs or "", wait.text(), versus])
            error_bars(ax, list(waits), list(waits.values()), "o-", "ours")
            known = published.WAITS[model]
            estimates = [jm.Estimate(value, published.WAIT_SE[model], (0, 0)) for value in known.values()]
            error_bars(ax, list(known), estimates, "C2s:", "Park, Singh and Fai")
            ax.axhline(exact.value, color="black", linestyle="--", label="exact agents")
            ax.set(xscale="log", xlabel="time step (s)", ylabel="mean wait (s), 95% interval", title=model)
            ax.legend()
    rows.append(["`agents`", "none", f"{report.size(200_000, 20):,}", "", exact.text(), ""])
    report.table("convergence", ["model", "dt (s)", "waits", "published (s)", "ours (s)", "difference"], rows)
