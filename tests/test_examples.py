"""The docs, notebooks and experiments run, with small samples."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from matplotlib import pyplot
from support import ROOT

from experiments.__main__ import NAMES
from experiments.__main__ import main as run_experiments
from experiments.notebooks import executed

pytestmark = pytest.mark.filterwarnings("ignore::jaxmotors.SimulationWarning")

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (.*) -->\n\n?)?```(\w+)\n((?s:.*?))```")


def shrunk(text):
    text = re.sub(r"\b(trials|waits)( ?= ?| )[\d_]+", r"\1\g<2>20", text)
    text = re.sub(
        r"(jaxmotors survey|jaxmotors sensitivity|--method milestones)", r"\1 --max-events 5e7", text
    )
    text = re.sub(r"(jm\.(?:survey|sensitivity|emulate)\(.*)\)", r"\1, max_events=5e7)", text)
    return re.sub(r"^(?!.*milestones)(.*--rel-error \S+)", r"\1 --trials 20", text, flags=re.M)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_hold(page, cli):
    text, namespace = page.read_text(encoding="utf-8"), {}
    shutil.copytree(ROOT / "examples", "examples")
    for note, language, code in BLOCK.findall(text):
        if note.startswith("file "):
            Path(note.removeprefix("file ")).write_text(shrunk(code), encoding="utf-8")
        elif language == "python" and not note.startswith("needs"):
            exec(shrunk(code), namespace)
        elif language == "sh" and not note.startswith("needs"):
            for command in re.findall(r"(?:^|/)jaxmotors (.*)", shrunk(code), re.M):
                status, _, err = cli(*shlex.split(command, comments=True))
                assert status == 0, f"{command}: {err}"
    pyplot.close("all")
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    assert not re.search(r"<!-- table \w+ -->\n\n(?!\|)", text), "a table was never published"


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_experiment(name, tmp_path):
    run_experiments([name, "--quick", "--out", str(tmp_path)])
    assert [*tmp_path.glob("*.png"), *tmp_path.glob("*.md")]


@pytest.mark.slow
def test_the_command_for_a_gpu_in_its_quick_form(tmp_path):
    command = [
        sys.executable,
        "-m",
        "experiments.benchmarks.devices",
        "--quick",
        "--out",
        tmp_path / "out.json",
    ]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    figures = json.loads((tmp_path / "out.json").read_text())
    (verdicts,) = figures["verdicts"].values()
    assert verdicts["check_passed"] and verdicts["stored_program_loaded"] and verdicts["no_part_failed"]
    assert len(figures["cpu"]) == 9 and all(job["seconds"] > 0 for job in figures["cpu"].values())


def test_the_command_for_a_gpu_skips_what_a_cpu_could_not_finish(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from experiments.benchmarks import devices

    printed = {"platform": "cpu", "passed": True, "compilations": 0}

    def run(command, **_):
        seconds = 10 if "trials_800" in command[-1] else 1
        return subprocess.CompletedProcess(command, 0, json.dumps(printed | {"seconds": seconds}))

    monkeypatch.setattr(devices, "processor", lambda: "")
    monkeypatch.setattr(subprocess, "run", run)
    devices.measure(devices.Parts(tmp_path / "out.json", "", 460), 1, [])
    figures = json.loads((tmp_path / "out.json").read_text())
    assert [name for name, job in figures["cpu"].items() if "skipped" in job] == ["trials_million_800"]
    assert figures["verdicts"]["cpu"]["no_part_failed"]


def has_a_picture(notebook):
    return any(
        "image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    )


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path, monkeypatch):
    monkeypatch.setenv("JAXMOTORS_QUICK", "1")
    monkeypatch.delenv("MPLBACKEND")
    assert has_a_picture(stored := nbformat.read(path, 4)) and path.stat().st_size < 300_000
    assert has_a_picture(executed(stored))
