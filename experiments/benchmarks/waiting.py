"""The parts of the benchmark about waiting for the compiler."""

import sys
import tempfile

from experiments.benchmarks.processes import Yardsticks, command, process, public_case
from experiments.benchmarks.public_cases import USES
from experiments.report import Report, spread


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
    report.table("repeated", ["ratio", "median", "least", "greatest"], [[name, *spread(ratios)]])


def emulator(report: Report, yardsticks: Yardsticks) -> None:
    """Each first use in a new process, with an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        path, ranges = f"{folder}/e.nc", ["drag=0.3,0.6", "up.motors=95,105", "detach_rate=110,140"]
        arguments = [f"--range={each}" for each in ranges[: report.size(3, 1)]]
        command(2, "emulate", *arguments, f"--max-events={report.size(1e9, 1e7)}", f"--out={path}")
        runs = {use: public_case("first_use", 2, {"path": path, "use": use}) for use in USES}
    rows = [
        [use, *(f"{run[name]:.3f}" for name in ("seconds", "processor")), f"{run['memory']:.0f}"]
        for use, run in runs.items()
    ]
    report.table("emulator", ["an emulator's first", "wall (s)", "processor (s)", "peak MB"], rows)
