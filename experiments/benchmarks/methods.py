"""The parts of the benchmark that time milestoning and the survey, as whole cold commands."""

import tempfile
from pathlib import Path

import numpy as np

from experiments.benchmarks.processes import Yardsticks, case, command
from experiments.example_spines import Design
from experiments.report import SEED, Report

_VESICLE = 50


def milestones(report: Report, yardsticks: Yardsticks) -> None:
    """On one core. The yardstick's time for direct trials is scaled up from a sample of them."""
    error, unequal, sample = report.size(0.01, 0.2), report.size(0.1, 0.5), report.size(3000, 10)
    rows: list[list[object]] = []
    for motors, length, rel_error in (
        (100, 2000, error),
        (100, 20_000, error),
        (95, 400, unequal),
        (95, 800, unequal),
    ):
        settings = f"--length={length}", f"--rel-error={rel_error}", f"--set=up.motors={motors}"
        done, gain = command(1, "translocate", "--method=milestones", *settings), ""
        probability = done["results"][0]["probability"]
        if not rows:
            direct = (
                yardsticks.scalar_run(sample, length)["run"]
                / sample
                * (1 - probability)
                / probability
                / error**2
            )
            gain = f"{direct / done['wall']:,.0f}"
        case_cells = [f"{motors} and 100", f"{length:,}", f"{rel_error:.0%}", f"{probability:.3g}"]
        rows.append([*case_cells, f"{done['legs']:,}", f"{done['wall']:.1f}", f"{done['memory']:.0f}", gain])
    header = ["motors up and down", "L (nm)", "error", "probability", "legs", "wall (s)", "peak MB"]
    report.table("milestones", [*header, f"times faster than {yardsticks.name}"], rows)


def survey(report: Report, yardsticks: Yardsticks) -> None:
    """On two cores."""
    count, rows = report.size(1000, 3), []
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as folder:
        files = _random_profiles(Path(folder), count)
        settings = f"--set=vesicle_radius={_VESICLE}", "--length=head", *report.size([], ["--max-events=5e7"])
        for name, spines in (
            ("the first call, with one profile", files[0]),
            (f"then {count:,} profiles", folder),
        ):
            done = command(2, "survey", str(spines), *settings, JAXMOTORS_CACHE_DIR=cache)
            answered = sum(row["reason"] is None for row in done["results"])
            beyond = sum(bool(row["simulated_legs"]) for row in done["results"])
            rows.append([name, f"{done['wall']:.1f}", f"{done['memory']:.0f}", answered, beyond])
    mesh = case("mesh_seconds", 2, faces=20_000)
    rows.append(
        ["a mesh of 20,000 faces, once loaded", f"{mesh['run']:.2f}", f"{mesh['memory']:.0f}", "", ""]
    )
    report.table("survey", ["", "wall (s)", "peak MB", "with an answer", "with legs of their own"], rows)


def laboratory(report: Report, yardsticks: Yardsticks) -> None:
    """On two cores, each after a short run that stores its programs. The spines are those of `--spines`."""
    meshes = yardsticks.meshes
    mesh = next((path for path in meshes if path.stem == "dxplorer_2"), meshes[0])
    vesicle, warm = [f"--set=vesicle_radius={_VESICLE}"], "--set=temperature=310"
    passage = "--method=milestones", "--start=10", "--length=1um", "--rel-error=0.02"
    surveyed = ["survey", *map(str, meshes), *vesicle, warm]
    jobs = {
        "milestoning at 310 K, from 10 nm to 1 µm, to 2%": ["translocate", warm, *passage],
        "a survey at 310 K, with its atlas": surveyed,
        "the same again": surveyed,
        f"the elasticities in {mesh.stem}, to ± 0.15 or 5%": [
            "sensitivity",
            f"--profile={mesh}",
            *vesicle,
            "--error=0.15",
        ],
    }
    rows, limit = [], report.size([], ["--max-events=5e7"])
    with tempfile.TemporaryDirectory() as cache:
        for name, arguments in jobs.items():
            if name != "the same again":
                command(2, *arguments, "--max-events=2e7", JAXMOTORS_CACHE_DIR=cache)
            done = command(2, *arguments, *limit, JAXMOTORS_CACHE_DIR=cache)
            rows.append([name, f"{done['wall']:.1f}", f"{done['memory']:.0f}"])
    report.table("laboratory", ["", "wall (s)", "peak MB"], rows)


def sizes_survey(folder: Path, count: int, limits: list[str]) -> list[str]:
    """The command for a table of random sizes. About 6% of its necks are too narrow, and 2% allow no runs."""
    random, path = np.random.default_rng(SEED), folder / "sizes.csv"
    length, neck, head = np.exp(random.normal(np.log([1400, 85, 280]), [0.35, 0.35, 0.3], (count, 3))).T
    table = np.column_stack(
        [np.arange(count), np.clip(length, 500, 3500), neck, np.maximum(head, 1.1 * neck)]
    )
    header = "name,length (nm),neck_radius (nm),head_radius (nm)"
    np.savetxt(path, table, ["%d", "%.1f", "%.1f", "%.1f"], ",", header=header, comments="")
    return ["survey", f"--sizes={path}", f"--set=vesicle_radius={_VESICLE}", "--set=drag_law=wall", *limits]


def _random_profiles(folder: Path, count: int) -> list[Path]:
    """Spines of 0.8 to 2.5 µm, with necks from barely passable to wide, which open abruptly into their
    heads.
    """
    random, files = np.random.default_rng(SEED), [folder / f"spine{i}.csv" for i in range(count)]
    for path in files:
        neck, head, length, flare = random.uniform(
            [1.08 * _VESICLE, 150, 800, 1], [2.5 * _VESICLE, 350, 2500, 2]
        )
        z = np.linspace(0, length, 200)
        radius = Design(neck, head, length, flare=flare).radius_at(z)
        np.savetxt(path, np.column_stack([z, radius]), "%.2f", ",", header="z,radius", comments="")
    return files
