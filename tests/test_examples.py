"""The docs, notebooks and experiments run, with small samples."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest
from matplotlib import pyplot
from nbclient import NotebookClient
from support import ROOT

import jaxmotors as jm
from experiments.__main__ import NAMES
from experiments.__main__ import main as run_experiments

pytestmark = pytest.mark.filterwarnings("ignore::jaxmotors.SimulationWarning")

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (.*) -->\n\n?)?```(\w+)\n((?s:.*?))```")


def shrunk(text):
    text = re.sub(r"\b(trials|waits)( ?= ?| )[\d_]+", r"\1\g<2>20", text)
    return re.sub(r"(--rel-error \S+)", r"\1 --trials 20", text)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_hold(page, cli):
    text, namespace = page.read_text(encoding="utf-8"), {}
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


def test_every_public_name_is_documented():
    reference = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    names = [*jm.__all__, *jm.theory.__all__, *jm.models.__all__]
    for cls in (
        jm.Translocation,
        jm.Switching,
        jm.Trajectory,
        jm.Prediction,
        jm.Sweep,
        jm.Parameters,
        jm.Team,
        jm.Profile,
    ):
        names += [name for name in dir(cls) if not name.startswith("_")]
    assert [name for name in names if not re.search(rf"`[\w.]*\b{name}\b", reference)] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_experiment(name, tmp_path):
    run_experiments([name, "--quick", "--out", str(tmp_path)])
    assert [*tmp_path.glob("*.png"), *tmp_path.glob("*.md")]


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXMOTORS_QUICK", "1")
    monkeypatch.delenv("MPLBACKEND")
    notebook = NotebookClient(nbformat.read(path, 4), resources={"metadata": {"path": tmp_path}}).execute()
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))
