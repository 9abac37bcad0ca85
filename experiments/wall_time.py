"""Wall time against the number of motors, for the agents and the master equation."""

import warnings
from typing import Any

import numpy as np

import jaxmotors as jm
from experiments import published
from experiments.report import SEED, Report

TRIALS = 32
MODELS = {"agents": "o-", "agents-euler": "s--", "master": "^-", "master-upwind": "v--"}


def cost(model: str, motors: int, least_wall: float) -> list[float]:
    """Wall seconds for each simulated second, in three runs that are long enough to hide their start."""

    def wall(duration: float) -> float:
        # No vesicle gets out of so long a spine, so every trial lasts the whole duration.
        settings: dict[str, Any] = {
            "length": 2e5,
            "start": 1e5,
            "trials": TRIALS,
            "workers": 1,
            "progress": False,
        }
        with warnings.catch_warnings(action="ignore", category=jm.SimulationWarning):
            result = jm.translocate(
                published.scaled(motors), model=model, max_time=duration, seed=SEED, **settings
            )
        return result.wall_seconds or 0

    wall(duration := 1e-4)  # This one compiles.
    while wall(duration) < least_wall:
        duration *= 3
    return [wall(duration) / (duration * TRIALS) for _ in range(3)]


def run(report: Report) -> None:
    sizes, rows = report.size([10, 100, 1000, 10_000], [100]), []
    with report.figure("wall_time", columns=1) as ax:
        for model, style in list(MODELS.items())[: report.size(None, 1)]:
            low, middle, high = np.sort([cost(model, motors, report.size(0.5, 0)) for motors in sizes]).T
            ax.errorbar(sizes, middle, [middle - low, high - middle], fmt=style, label=model, capsize=2)
            rows.append([f"`{model}`", *(f"{seconds:.2g}" for seconds in middle)])
        ax.set(
            xscale="log",
            yscale="log",
            xlabel="motors in each team",
            ylabel="wall time (s) for a simulated second",
        )
        ax.legend(ncols=2, loc="lower right")
    report.table("wall_time", ["wall s for a simulated s", *(f"N = {motors:,}" for motors in sizes)], rows)
