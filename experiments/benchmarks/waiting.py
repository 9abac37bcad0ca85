"""The parts of the benchmark about waiting for the compiler, and about an earlier release."""

import itertools
import shutil
import statistics
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from experiments.benchmarks.methods import sizes_survey
from experiments.benchmarks.processes import Yardsticks, command, process, public_case
from experiments.benchmarks.public_cases import USES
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


def earlier(report: Report, yardsticks: Yardsticks) -> None:
    """This version over the one that `--earlier` names, in pairs of runs: the long job, from a cold start.

    No such table is published.
    """
    if yardsticks.earlier is None:
        return
    job = "translocate", "--length=800", f"--trials={report.size(50_000, 200)}"
    measures = {
        "50,000 trials at L = 800, one core": partial(_wall, 1, job, {}),
        "the same on two cores": partial(_wall, 2, job, {}),
    }
    _in_pairs(report, "earlier", measures, yardsticks.earlier)


def earlier_short(report: Report, yardsticks: Yardsticks) -> None:
    """As `earlier`, for two jobs of some seconds."""
    if yardsticks.earlier is None:
        return
    small = "translocate", "--length=200", f"--trials={report.size(1000, 40)}"
    trials = f"--trials={report.size(10_000, 40)}"
    warm = "translocate", "--length=60", "--start=5", "--set=temperature=310", trials
    with tempfile.TemporaryDirectory() as cache:
        stored = partial(_wall, 1, warm, {"JAXMOTORS_CACHE_DIR": cache})
        stored(sys.executable), stored(yardsticks.earlier)
        measures = {
            "1,000 trials at L = 200, cold, two cores": partial(_wall, 2, small, {}),
            "10,000 trials at 310 K from 5 to 60 nm, stored, one core": stored,
        }
        _in_pairs(report, "earlier_short", measures, yardsticks.earlier, repeats=7)


def earlier_survey(report: Report, yardsticks: Yardsticks) -> None:
    """As `earlier`, for a table of sizes whose atlases are stored, on two cores."""
    if yardsticks.earlier is None:
        return
    with tempfile.TemporaryDirectory() as cache:
        job = sizes_survey(Path(cache), report.size(1000, 3), report.size([], ["--max-events=5e7"]))
        stored = partial(_wall, 2, job, {"JAXMOTORS_CACHE_DIR": cache})
        stored(sys.executable), stored(yardsticks.earlier)
        _in_pairs(report, "earlier_survey", {"1,000 rows of sizes": stored}, yardsticks.earlier, repeats=2)


def earlier_events(report: Report, yardsticks: Yardsticks) -> None:
    """As `earlier`, for the cost of an event on one core."""
    if yardsticks.earlier is None:
        return

    def event(motors: int, trials: int, max_time: float, python: str) -> float:
        settings = {"motors": motors, "trials": trials, "max_time": report.size(max_time, 0.001)}
        return public_case("event_cost", 1, settings, python=python)["ns"]

    measures = {
        "an event at 100 motors a team": partial(event, 100, 2048, 2),
        "an event at 1,000 motors a team": partial(event, 1000, 512, 0.6),
        "an event at 10,000 motors a team": partial(event, 10_000, 64, 0.1),
    }
    _in_pairs(report, "earlier_events", measures, yardsticks.earlier)


def earlier_legs(report: Report, yardsticks: Yardsticks) -> None:
    """As `earlier`, for whole commands that run legs, on two cores with their programs stored."""
    if yardsticks.earlier is None:
        return
    with tempfile.TemporaryDirectory() as cache:

        def stored(arguments: str, python: str) -> float:
            shutil.rmtree(Path(cache, "atlases"), ignore_errors=True)
            return command(2, *arguments.split(), python=python, JAXMOTORS_CACHE_DIR=cache)["wall"]

        profile = Path(cache, "spine.csv")
        profile.write_text("z,radius\n0,70\n600,70\n700,250\n1000,250\n")
        chained, budget = "translocate --method=milestones", "--max-events=5e8"
        jobs = {
            "milestoning, 2 µm to 1%": f"{chained} --length=2um",
            "95 motors against 100": f"{chained} --length=400 --set=up.motors=95 --rel-error=0.1",
            "an atlas of 5e8 events": f"survey {profile} --length=1um --set=vesicle_radius=50 {budget}",
        }
        for arguments, python in itertools.product(jobs.values(), (sys.executable, yardsticks.earlier)):
            stored(f"{arguments} --max-events=2e7", python)
        measures = {name: partial(stored, arguments) for name, arguments in jobs.items()}
        _in_pairs(report, "earlier_legs", measures, yardsticks.earlier)


def _wall(cores: int, arguments: Sequence[str], variables: Mapping[str, str], python: str) -> float:
    return command(cores, *arguments, python=python, **variables)["wall"]


def _in_pairs(
    report: Report, table: str, measures: Mapping[str, Callable[[str], float]], earlier: str, repeats: int = 3
) -> None:
    rows = []
    for name, measure in measures.items():
        ratios = [measure(sys.executable) / measure(earlier) for _ in range(report.size(repeats, 1))]
        rows.append([name, *_spread(ratios)])
    report.table(table, ["over the earlier release", "median", "least", "greatest"], rows)


def _spread(values: list[float]) -> list[str]:
    return [f"{summary(values):.2f}" for summary in (statistics.median, min, max)]
