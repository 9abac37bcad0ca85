"""The part of the benchmark that times a laboratory's jobs, in which many spines share a batch."""

import tempfile
from pathlib import Path

from experiments.benchmarks.methods import sizes_survey
from experiments.benchmarks.processes import Yardsticks, command
from experiments.benchmarks.walkers import MYOSINS, NECK, flags_of, neck_in
from experiments.report import Report

DRAWS = "vesicle_radius=lognormal(50,15)", "up.motors=poisson(3)"


def laboratory_jobs(report: Report, yardsticks: Yardsticks, folder: Path) -> dict[str, tuple[int, list[str]]]:
    """The cores and the arguments of each. They name every setting whose default has ever changed."""
    walkers = [*flags_of(MYOSINS | {"drag_law": "wall"}), "--start=50"]
    population = [*(f"--draw={draw}" for draw in DRAWS), "--within=60", "--retry=1"]
    population += report.size([], ["--sample-size=32"])
    meshes, four = ([str(path) for path in paths] for paths in (yardsticks.meshes, yardsticks.four_meshes))
    neck = [*flags_of(MYOSINS | NECK), f"--profile={neck_in(folder)}", "--length=600", "--start=20"]
    rows = sizes_survey(folder, report.size(300, 3), report.size([], ["--max-events=5e7"]))
    cylinder = [*flags_of(MYOSINS | {"drag": 0.002}), "--length=500", "--start=50"]
    many, some = (f"--trials={report.size(trials, 200)}" for trials in (50_000, 20_000))
    return {
        "a population of walkers in four spines": (2, ["survey", *four, *walkers, *population]),
        # No vesicle so large fits, so nothing is simulated.
        f"measuring {len(meshes)} meshes": (2, ["survey", *meshes, "--set=vesicle_radius=5000"]),
        "20,000 walkers through a neck": (1, ["translocate", *neck, some]),
        "300 rows from an atlas, with a deadline and retries": (2, [*rows, "--within=600", "--retry=1"]),
        "50,000 trials at L = 200": (2, ["translocate", "--length=200", many]),
        "50,000 walkers in a cylinder": (1, ["translocate", *cylinder, many]),
    }


def batches(report: Report, yardsticks: Yardsticks) -> None:
    """Whole commands with their programs and their atlas stored. Each is the quickest of three."""
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for name, (cores, arguments) in laboratory_jobs(report, yardsticks, Path(cache)).items():
            _, *runs = (
                command(cores, *arguments, JAXMOTORS_CACHE_DIR=cache) for _ in range(report.size(4, 2))
            )
            done = min(runs, key=lambda run: run["wall"])
            rows.append([name, cores, f"{done['wall']:.1f}", f"{done['memory']:.0f}"])
    report.table("batches", ["", "cores", "wall (s)", "peak MB"], rows)
