"""The parts of the benchmark about waiting for the compiler, and about an earlier release."""

import statistics
import sys
import tempfile
from collections.abc import Callable
from functools import partial

from experiments.benchmarks.processes import Yardsticks, command, process, public_case
from experiments.report import Report


def waiting(report: Report, yardsticks: Yardsticks) -> None:
    """On two cores."""
    trials, rows = report.size(1000, 40), []
    with tempfile.TemporaryDirectory() as cache:
        for name in "a first process, with an empty cache", "a second process":
            done = public_case("calls", 2, {"trials": trials}, JAXMOTORS_CACHE_DIR=cache)
            rows.append([name, len(done["compiled"]), ", ".join(done["compiled"]), f"{done['wall']:.1f}"])
        report.table("calls", ["13 ordinary calls", "that compile", "which", "wall (s)"], rows)

        ratios = []
        for _ in range(report.size(9, 1)):
            ours = command(2, "translocate", f"--trials={trials}", JAXMOTORS_CACHE_DIR=cache)
            ratios.append(ours["wall"] / process([sys.executable, "-c", "import jax"], 2)["wall"])
    name = f"a repeated command of {trials:,} trials, over `import jax`"
    report.table("repeated", ["ratio", "median", "least", "greatest"], [[name, *_spread(ratios)]])


def earlier(report: Report, yardsticks: Yardsticks) -> None:
    """This version over the one that `--earlier` names, in pairs of runs.

    The table is printed, and not published.
    """
    if yardsticks.earlier is None:
        return

    def cold(length: int, cores: int, python: str) -> float:
        trials = report.size(50_000, 200)
        return command(cores, "translocate", f"--length={length}", f"--trials={trials}", python=python)[
            "wall"
        ]

    def event(motors: int, trials: int, max_time: float, python: str) -> float:
        settings = {"motors": motors, "trials": trials, "max_time": report.size(max_time, 0.001)}
        return public_case("event_cost", 1, settings, python=python)["ns"]

    measures: dict[str, Callable[[str], float]] = {
        "50,000 trials at L = 800, one core": partial(cold, 800, 1),
        "the same on two cores": partial(cold, 800, 2),
        "50,000 trials at L = 200, one core": partial(cold, 200, 1),
        "an event at 1,000 motors a team": partial(event, 1000, 512, 0.6),
        "an event at 10,000 motors a team": partial(event, 10_000, 64, 0.1),
    }
    rows = []
    for name, measure in measures.items():
        ratios = [measure(sys.executable) / measure(yardsticks.earlier) for _ in range(report.size(3, 1))]
        rows.append([name, *_spread(ratios)])
    report.table("earlier", ["over the earlier release", "median", "least", "greatest"], rows)


def _spread(values: list[float]) -> list[str]:
    return [f"{summary(values):.2f}" for summary in (statistics.median, min, max)]
