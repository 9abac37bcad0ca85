"""Terminals, folders and files as they really are. None of them may cost a result."""

import json
import os
import re
import shutil
import stat
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray
from support import COMMAND, DEFAULT, ROOT, python

import jaxmotors as jm

QUICK = ["--model=telegraph", "--switch-rate=5", "--seed=1"]
TELEGRAPH = {"model": "telegraph", "switch_rate": 5, "seed": 1}
WARNED = [*COMMAND, "translocate", *QUICK, "--trials=2000", "--max-time=4", "--out=kept.nc"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
@pytest.mark.parametrize(("redirection", "status"), [("2>/dev/full", 0), ("2>&-", 0), (">/dev/full", 1)])
def test_a_stream_that_cannot_be_written(redirection, status, tmp_path):
    environment = os.environ | {"PYTHONWARNINGS": "error::UserWarning"}
    done = subprocess.run(
        ["sh", "-c", f'"$@" {redirection}', "-", *WARNED], cwd=tmp_path, env=environment, capture_output=True
    )
    assert (
        done.returncode == status
        and b"Traceback" not in done.stderr
        and jm.load(tmp_path / "kept.nc").trials == 2000
    )


def test_a_progress_bar_that_cannot_be_written(monkeypatch):
    class Full:
        def isatty(self):
            return True

        def write(self, *_):
            raise OSError(28, "No space left on device")

        flush = write

    monkeypatch.setattr("sys.stderr", Full())
    assert jm.translocate(length=2000, trials=300_000, **TELEGRAPH).trials == 300_000


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.slow
def test_a_narrow_console(encoding, tmp_path):
    with pytest.warns(jm.SimulationWarning):
        jm.translocate(jm.Parameters(drag=0.5), trials=2000, max_time=4, **TELEGRAPH).save(tmp_path / "x.nc")
    code = (
        f"import jaxmotors as jm; r = jm.load({str(tmp_path / 'x.nc')!r}); print(r, r.mean_time, "
        "jm.list_parameters())"
    )
    done = subprocess.run(
        [COMMAND[0], "-c", code], env=os.environ | {"PYTHONIOENCODING": encoding}, capture_output=True
    )
    assert done.returncode == 0 and b">= " in done.stdout and b"?" not in done.stdout


def test_no_home_folder(tmp_path):
    code = f"""
import os, pwd
def unknown(_): raise KeyError
pwd.getpwuid = unknown
os.chdir({str(tmp_path)!r})
from jaxmotors.cli import main
main(["theory", "--out", "~run.nc"])
"""
    unset = ("HOME", "XDG_CACHE_HOME", "JAXMOTORS_CACHE_DIR", "JAX_COMPILATION_CACHE_DIR")
    assert "steady velocity" in python(
        code, {name: value for name, value in os.environ.items() if name not in unset}
    )
    assert [path.name for path in tmp_path.iterdir()] == ["~run.nc"]


@pytest.mark.slow
def test_a_damaged_compilation_cache_heals(tmp_path):
    def run():
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAXMOTORS_CACHE_DIR": ""}
        done = subprocess.run(
            [*COMMAND, "translocate", *QUICK, "--json"], env=environment, capture_output=True, check=True
        )
        assert b"cache" not in done.stderr
        return json.loads(done.stdout)["results"]

    first, entries = run(), list(tmp_path.glob("jaxmotors/*.program"))
    for entry in [*entries, *tmp_path.glob("*-cache")]:
        entry.write_bytes(b"damaged")
    assert entries and run() == first and all(entry.stat().st_size > 1000 for entry in entries)


@pytest.mark.parametrize("name", ["~run", "~root", "-x", "#1", ".hidden", " space", "$HOME", "[a]*", "=é"])
def test_odd_names(cli, name):
    Path(f"{name}.toml").write_text(
        f"trials = 5\nlength = 9\n[sweep]\nprofile = ['{name}.txt']\n", encoding="utf-8"
    )
    Path(f"{name}.txt").write_text("z,radius\n0,140\n")
    assert cli("theory", f"--out={name}.nc", f"--profile={name}.txt", "--set=vesicle_radius=100")[0] == 0
    assert cli("show", f"--out={name}.csv", "--", f"{name}.nc")[0] == 0 and Path(f"{name}.csv").exists()
    assert jm.load(f"{name}.nc").parameters.profile.radius == (140,)


def test_litter_in_a_folder(tmp_path):
    for name in (
        "._study.json",
        "~$result.csv",
        ".~lock.result.csv#",
        "notes~",
        ".#x",
        ".x.swp",
        "Thumbs.db",
        ".nfs00a1",
    ):
        (tmp_path / name).write_text("litter")
    (tmp_path / ".ipynb_checkpoints").mkdir()
    first = jm.sweep({"drag": [0.4]}, trials=10, out=tmp_path, **TELEGRAPH)
    (tmp_path / "blocks/._0_0-10.npz").write_text("litter")
    assert jm.sweep({"drag": [0.4]}, trials=10, out=tmp_path, **TELEGRAPH)["mean_time"] == first["mean_time"]


def test_a_replaced_file_keeps_its_access_and_its_folder_is_synced(tmp_path, monkeypatch):
    path, synced, fsync = tmp_path / "x.csv", [], os.fsync
    path.write_text("earlier")
    group = 12345 if os.geteuid() == 0 else os.getgroups()[-1]
    os.chown(path, -1, group)
    path.chmod(0o640)
    monkeypatch.setattr(
        os, "fsync", lambda handle: synced.append(stat.S_ISDIR(os.fstat(handle).st_mode)) or fsync(handle)
    )
    jm.predict().save(path)
    assert (path.stat().st_gid, stat.S_IMODE(path.stat().st_mode), synced) == (group, 0o640, [False, True])


def test_a_file_that_a_spreadsheet_holds_open(tmp_path, monkeypatch):
    def locked(source, target, replace=os.replace):
        if Path(target).name == "result.csv":
            raise PermissionError(13, "The process cannot access the file because it is being used")
        replace(source, target)

    jm.sweep({"drag": [0.4]}, trials=10, out=tmp_path, **TELEGRAPH)
    earlier = (tmp_path / "result.csv").read_text()
    monkeypatch.setattr(os, "replace", locked)
    with pytest.warns(jm.SimulationWarning, match=r"result\.csv cannot be replaced.*result-2\.csv"):
        jm.sweep({"drag": [0.4]}, trials=20, out=tmp_path, **TELEGRAPH)
    assert (tmp_path / "result.csv").read_text() == earlier and ",20," in (
        tmp_path / "result-2.csv"
    ).read_text()
    assert jm.load(tmp_path)["trials"] == 20


def test_words_in_any_case(cli):
    status, out, _ = cli(
        "trajectory",
        "--model=Telegraph",
        "--set=Force_Law=LINEAR",
        "--set=ALPHA=14",
        "--switch-rate=5",
        "--initial-velocity=DOWN",
        "--json",
    )
    assert status == 0 and json.loads(out)["model"] == "telegraph" and json.loads(out)["initial_velocity"] < 0


@pytest.mark.parametrize(
    ("duration", "interval", "samples"),
    [
        (1, np.float32(0.1), 11),
        (1, float(np.float32(0.1)), 11),
        (np.float32(0.7), 0.1, 8),
        (0.3, 0.1, 4),
        (0.1, float(np.float32(0.1)), 2),
    ],
)
def test_no_grid_loses_its_last_point(duration, interval, samples):
    result = jm.trajectory(duration=duration, sample_every=interval, **TELEGRAPH)
    assert len(result.time) == samples and result.time[-1] == result.to_dict()["duration"]
    assert result.position[0, -1] == result["final_position"][0]


def test_every_changed_value_is_echoed():
    params = DEFAULT.replace({"up.motors": 105, "beta": 130, "drag": 0.5, "load": 0.1})
    text = repr(jm.translocate(params, trials=10, max_time=500, initial_velocity="down", **TELEGRAPH))
    for part in (
        "up.motors = 105",
        " detach_rate = 130 1/s",
        "drag = 0.5 pN·s/nm",
        "load = 0.1 pN",
        "max_time = 500 s",
        "= down",
    ):
        assert part in text
    assert "down.motors" not in text and "Changed" not in repr(jm.translocate(trials=10, **TELEGRAPH))


def test_the_parameters_are_listed(cli):
    rows = {row["name"]: row for row in json.loads(cli("parameters", "--json")[1])["parameters"]}
    assert [rows["attach_rate"][key] for key in ("symbol", "default", "unit")] == ["alpha", 14, "1/s"]
    assert (
        all(row["meaning"] for row in rows.values()) and {"dt", "load", "profile", "drag_law"} <= rows.keys()
    )
    assert all(name in cli("parameters")[1] for name in rows)


def test_no_success_prints_a_bound_and_suggests_milestones():
    with pytest.warns(jm.SimulationWarning, match="only 0 of 1,000.*milestones"):
        result = jm.translocate(DEFAULT.replace({"up.motors": 90}), length=300, trials=1000, seed=1)
    assert "< 0.0038" in repr(result) and not re.search(r"± 0\s", f"{result!r} {result.probability!r} ")


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ("--set drag=4 --start 100", "will stall.*no stable moving velocity.*1.8e+11 steps"),
        ("--length 2000 --trials 1e6", "--method milestones"),
    ],
)
def test_warnings_come_before_the_run(cli, monkeypatch, arguments, warning):
    def stop(*_):
        raise jm.SimulationError("the run began")

    monkeypatch.setattr("jaxmotors.ensemble.runner.Machine.run", stop)
    first, second = cli("translocate", *arguments.split())[2].splitlines()
    assert all(part in first for part in warning.split(".*")) and "the run began" in second


def test_every_event(cli):
    settings = {"duration": 0.6, "trials": 3, "seed": 1}
    events, sampled = (
        jm.trajectory(sample_every="event", **settings),
        jm.trajectory(sample_every=1e-4, **settings),
    )
    np.testing.assert_array_equal(events["final_position"], sampled["final_position"])
    for trial, time in enumerate(events.time):
        count = np.isfinite(time).sum()
        attached = events["attached_up"][trial, :count] + events["attached_down"][trial, :count]
        assert (
            time[0] == 0
            and np.all(np.abs(np.diff(attached)) == 1)
            and count == pytest.approx(0.6 * 5287, rel=0.1)
        )
        latest = np.searchsorted(time[:count], sampled.time, "right") - 1
        np.testing.assert_array_equal(events["attached_up"][trial, latest], sampled["attached_up"][trial])
    cli(
        "trajectory",
        "--sample-every=Event",
        "--duration=0.6",
        "--trials=3",
        "--seed=1",
        "--out=x.nc",
        "--out=x.csv",
        "--plot=x.png",
    )
    xarray.testing.assert_equal(jm.load("x.nc").to_xarray(), events.to_xarray())
    np.testing.assert_array_equal(
        np.loadtxt("x.csv", delimiter=",", skiprows=1)[:, 1], events.time[np.isfinite(events.time)]
    )
    assert "past the limit" in cli("trajectory", "--sample-every=event", "--duration=1e5")[2]


def test_a_folder_begun_by_the_first_release_records_both_versions(tmp_path):
    fixtures = ROOT / "tests/fixtures/format1"
    shutil.copytree(fixtures / "sweep", tmp_path / "sweep")
    with pytest.warns(jm.SimulationWarning):
        result = jm.sweep(fixtures / "study.toml", out=tmp_path / "sweep", trials=30)
    assert result.to_dict()["computed_trials"] == 20 and "jaxmotors 0.1.0 with JAX 0.10.2 and" in repr(result)
    versions = [each["jaxmotors_version"] for each in jm.load(tmp_path / "sweep").to_dict()["block_versions"]]
    assert versions == ["0.1.0", jm.__version__]
