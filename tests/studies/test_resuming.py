"""No long study loses its work."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess

import numpy as np
import pytest
import trimesh
from support import COMMAND, ROOT, assert_same_numbers, wait_until

import jaxmotors as jm
from jaxmotors.ensemble.runner import Machine
from jaxmotors.measured.readers import Unmeasured

TELEGRAPH = {"model": "telegraph", "switch_rate": 5, "length": 100, "seed": 1}
POPULATION = {"draw": {"drag": "uniform(0.3,0.5)"}, "sample_size": 32}
SPINES = [jm.Profile([0, 100], [130 + width, 120], f"spine {width}") for width in range(3)]
SURVEY = {"model": "load-sharing", "viscosity": 0.1, "length": 100, "seed": 1}
STUDIES = {
    "trials": lambda **more: jm.translocate(trials=4000, **TELEGRAPH, **more),
    "legs": lambda **more: jm.translocate(method="milestones", rel_error=0.02, **TELEGRAPH, **more),
    "population": lambda **more: jm.translocate(trials=4000, **POPULATION, **TELEGRAPH, **more),
    "survey": lambda **more: jm.survey(SPINES, vesicle_radius=80, **SURVEY, **more),
}


class Simulated:
    """Counts the trials that are run, and presses Ctrl-C once there have been `most`."""

    def __init__(self, monkeypatch):
        self.trials, self.most, run = 0, np.inf, Machine.run

        def counted(machine, jobs, *progress):
            for index, records in run(machine, jobs, *progress):
                if self.trials >= self.most:
                    raise KeyboardInterrupt
                self.trials += len(jobs[index].trials)
                yield index, records

        monkeypatch.setattr(Machine, "run", counted)

    def during(self, study, most=np.inf):
        self.trials, self.most = 0, most
        return study(), self.trials


@pytest.fixture
def simulated(monkeypatch, tmp_path):
    monkeypatch.setattr("jaxmotors.io.cache.work_folder", lambda: tmp_path / "cached")
    return Simulated(monkeypatch)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize("has_folder", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_after_ctrl_c_the_same_call_does_only_the_rest(name, has_folder, simulated, tmp_path):
    def study():
        return STUDIES[name](work=tmp_path / "work" if has_folder else None)

    unbroken, work = simulated.during(STUDIES[name])
    with pytest.raises(KeyboardInterrupt, match="seed=1 resumes"):
        simulated.during(study, most=0.6 * work)
    resumed, rest = simulated.during(study)
    assert 0 < rest < work
    assert_same_numbers(resumed, unbroken)
    assert not list(tmp_path.glob("cached/*"))
    again, repeated = simulated.during(study)
    assert repeated == (0 if has_folder else work)
    assert_same_numbers(again, unbroken)


@pytest.mark.parametrize("change", [{"seed": 2}, {"switch_rate": 6}, {"length": 101}, {"max_time": 1e4}])
def test_no_other_study_takes_that_work(change, simulated, tmp_path):
    STUDIES["trials"](work=tmp_path / "work")
    other, work = simulated.during(
        lambda: jm.translocate(trials=4000, **TELEGRAPH | change, work=tmp_path / "work")
    )
    assert work >= 4000
    assert_same_numbers(other, jm.translocate(trials=4000, **TELEGRAPH | change))


def test_work_that_a_kill_has_cut_short_counts_as_far_as_it_goes(simulated, tmp_path):
    whole = STUDIES["trials"](work=tmp_path / "work")
    (journal,) = tmp_path.glob("work/blocks/*.work")
    os.truncate(journal, journal.stat().st_size // 2 + 700)
    resumed, rest = simulated.during(lambda: STUDIES["trials"](work=tmp_path / "work"))
    assert 0 < rest < 4000
    assert_same_numbers(resumed, whole)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:there are doubts:jaxmotors.SimulationWarning")
def test_no_spine_is_measured_twice(simulated, monkeypatch, tmp_path):
    """The vesicle fits none of them, so all the work is in measuring."""
    (folder := tmp_path / "spines").mkdir()
    for name, radius in ("a", 0.1), ("b", 0.12):
        trimesh.creation.capsule(1.0, radius, count=[12, 12]).export(folder / f"{name}.off")
    z, y, x = np.ogrid[-20:21, -9:10, -9:10]
    image = (np.hypot(x, y) < 6) & (abs(z) < 17)
    measured, measure, most = [], Unmeasured.measure, 3

    def counted(spine, *points):
        if len(measured) == most:
            raise KeyboardInterrupt
        measured.append(spine.name)
        return measure(spine, *points)

    def survey(**more):
        measured.clear()
        meshes = jm.survey(
            folder, vesicle_radius=900, seed=1, workers=1, sheet=tmp_path / "sheet.pdf", **more
        )
        return meshes, re.sub(rb"/CreationDate \(.*?\)", b"", (tmp_path / "sheet.pdf").read_bytes())

    monkeypatch.setattr(Unmeasured, "measure", counted)
    unbroken, sheet = survey()
    most = 1
    with pytest.raises(KeyboardInterrupt, match="seed=1 resumes"):
        survey()
    resumed, same_sheet = survey()
    assert measured == ["b"] and same_sheet == sheet
    assert_same_numbers(resumed, unbroken)

    most, work = 3, tmp_path / "work"
    survey(work=work)
    trimesh.creation.capsule(1.0, 0.15, count=[12, 12]).export(folder / "b.off")
    assert survey(work=work)[0]["volume"][1] > 1.5 * unbroken["volume"][1] and measured == ["b"]
    assert survey(work=work, bases={"a": (0, 0, 0.6)})[0]["base_from"][0] == "given" and measured == ["a"]
    assert survey(work=work, unit="2 um")[0]["volume"][0] == pytest.approx(8 * unbroken["volume"][0])

    measured.clear()
    first, again, wider = (
        jm.survey(image, unit=unit, vesicle_radius=900, work=work) for unit in ("20 nm", "20 nm", "30 nm")
    )
    assert len(measured) == 2 and wider["volume"][0] > 3 * first["volume"][0]
    assert_same_numbers(again, first)


def test_a_folder_of_other_files_is_refused_and_kept(tmp_path, no_simulation):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(jm.InputError, match="not empty"):
        STUDIES["trials"](work=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


@pytest.mark.filterwarnings("ignore:.*other versions:jaxmotors.SimulationWarning")
def test_a_stored_folder_of_work_opens(tmp_path):
    """Its shards serve only the code that made them, but its seed serves any."""
    folder = shutil.copytree(ROOT / "tests/fixtures/0.5.0/work", tmp_path / "work")
    settings = TELEGRAPH | {"trials": 40}
    assert_same_numbers(jm.translocate(**settings | {"seed": None}, work=folder), jm.translocate(**settings))


@pytest.mark.filterwarnings("ignore:.*(other versions|not reached|sample):jaxmotors.SimulationWarning")
def test_a_population_of_legs_that_0_4_0_saved_resumes(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/0.4.0/folders", tmp_path / "folders")
    stored = jm.load(folder / "legs")
    resumed = jm.sweep(folder / "legs.toml", out=folder / "legs")
    assert resumed.to_dict()["computed_trials"] == 0
    for name in "probability", "mean_time":
        np.testing.assert_allclose(resumed[name], stored[name], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.usefixtures("ctrl_c")
def test_a_survey_of_populations_outlasts_ctrl_c_and_a_kill(tmp_path):
    rows = "".join(f"s{number},{500 + 20 * number},100,200\n" for number in range(6))
    (tmp_path / "my sizes.csv").write_text(f"name,length,neck_radius,head_radius\n{rows}")
    arguments = [
        "survey",
        "--sizes",
        "my sizes.csv",
        "--unit=nm",
        "--model=stepping",
        "--json",
        "--workers=1",
    ]
    arguments += ["--draw=vesicle_radius=uniform(40,60)", "--sample-size=32", "--trials=40000"]
    place = {
        "cwd": tmp_path,
        "env": os.environ | {"JAXMOTORS_CACHE_DIR": str(tmp_path / "cache")},
        "text": True,
    }

    def saved():
        return sum(path.stat().st_size for path in tmp_path.glob("cache/work/*.work"))

    def stopped(stop):
        before = saved()
        with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, **place) as process:
            try:
                wait_until(lambda: saved() > before, process)
            finally:
                process.send_signal(stop)
            return process.stderr.read(), process.wait()

    def finished():
        done = subprocess.run([*COMMAND, *arguments], capture_output=True, check=True, **place)
        return json.loads(done.stdout)["results"]

    message, status = stopped(signal.SIGINT)
    program, *arguments = shlex.split(message.splitlines()[-1])
    assert (status, program) == (130, "jaxmotors") and "--seed" in arguments
    assert stopped(signal.SIGKILL)[1] == -signal.SIGKILL
    resumed = finished()
    assert saved() == 0 and resumed == finished()
