"""The parts of the benchmark that time this version over an earlier release, in pairs of runs.

None of these tables is published.
"""

import itertools
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from experiments.benchmarks.batches import laboratory_jobs
from experiments.benchmarks.methods import sizes_survey
from experiments.benchmarks.processes import Yardsticks, command, public_case
from experiments.report import Report, spread


def earlier(report: Report, yardsticks: Yardsticks) -> None:
    """The long job, from a cold start."""
    job = "translocate", "--length=800", f"--trials={report.size(50_000, 200)}"
    measures = {
        "50,000 trials at L = 800, one core": partial(_wall, 1, job, {}),
        "the same on two cores": partial(_wall, 2, job, {}),
    }
    _in_pairs(report, "earlier", measures, yardsticks.earlier)


def earlier_short(report: Report, yardsticks: Yardsticks) -> None:
    """Two jobs of some seconds."""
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
    """A table of sizes whose atlases are stored, on two cores."""
    with tempfile.TemporaryDirectory() as cache:
        job = sizes_survey(Path(cache), report.size(1000, 3), report.size([], ["--max-events=5e7"]))
        stored = partial(_wall, 2, job, {"JAXMOTORS_CACHE_DIR": cache})
        stored(sys.executable), stored(yardsticks.earlier)
        _in_pairs(report, "earlier_survey", {"1,000 rows of sizes": stored}, yardsticks.earlier, repeats=2)


def earlier_events(report: Report, yardsticks: Yardsticks) -> None:
    """The cost of an event on one core."""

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
    """Whole commands that run legs, on two cores with their programs stored."""
    with tempfile.TemporaryDirectory() as cache:

        def stored(arguments: str, python: str) -> float:
            shutil.rmtree(Path(cache, "atlases"), ignore_errors=True)
            return _wall(2, arguments.split(), {"JAXMOTORS_CACHE_DIR": cache}, python)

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


def earlier_laboratory(report: Report, yardsticks: Yardsticks) -> None:
    """A laboratory's jobs, each a whole command with its programs and its atlas stored."""
    with tempfile.TemporaryDirectory() as cache:
        measures = {}
        for name, (cores, arguments) in laboratory_jobs(report, yardsticks, Path(cache)).items():
            measures[name] = stored = partial(_wall, cores, arguments, {"JAXMOTORS_CACHE_DIR": cache})
            stored(sys.executable), stored(yardsticks.earlier)
        _in_pairs(report, "earlier_laboratory", measures, yardsticks.earlier, repeats=5)


def _wall(cores: int, arguments: Sequence[str], variables: Mapping[str, str], python: str) -> float:
    return command(cores, *arguments, python=python, **variables)["wall"]


def _in_pairs(
    report: Report, table: str, measures: Mapping[str, Callable[[str], float]], other: str, repeats: int = 3
) -> None:
    rows = []
    for name, measure in measures.items():
        ratios = [measure(sys.executable) / measure(other) for _ in range(report.size(repeats, 1))]
        rows.append([name, *spread(ratios)])
    report.table(table, ["over the earlier release", "median", "least", "greatest"], rows)
