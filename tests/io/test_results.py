"""Saving, loading and drawing. The fixtures were written by earlier releases: never rewrite them."""

import json
import os
import shutil

import h5py
import numpy as np
import pytest
import xarray
from matplotlib import pyplot
from support import ROOT, SPINE

import jaxmotors as jm

FIXTURES = ROOT / "tests/fixtures/format1"
LATER = ROOT / "tests/fixtures/0.2.0"
KINDS = {
    "translocation": jm.Translocation,
    "switching": jm.Switching,
    "trajectory": jm.Trajectory,
    "theory": jm.Prediction,
    "sweep": jm.Sweep,
}


def path_of(kind):
    return FIXTURES / ("sweep" if kind == "sweep" else f"{kind}.nc")


def contains(whole, part):
    if isinstance(part, dict):
        return all(contains(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(contains, whole, part))
    return whole == (pytest.approx(part, rel=1e-12) if isinstance(part, float) else part)


@pytest.mark.parametrize("kind", KINDS)
def test_format_1_opens_whole_and_saves_again(kind, tmp_path):
    result = jm.load(path_of(kind))
    assert type(result) is KINDS[kind]
    assert contains(result.to_dict(), json.loads((FIXTURES / "printed.json").read_text())[kind])
    result.save(tmp_path / "again.nc")
    again = jm.load(tmp_path / "again.nc")
    assert repr(again) == repr(result) and again.parameters == result.parameters
    with xarray.open_dataset(tmp_path / "again.nc") as plain:
        xarray.testing.assert_identical(plain, result.to_xarray())
        assert all(
            plain[name].dtype == result[name].dtype for name in plain if plain[name].dtype.kind in "biuf"
        )
        assert {"format_version", "parameters", "jaxmotors_version", "jax_version"} <= plain.attrs.keys()
        assert kind == "theory" or (plain.attrs["seed"], plain.attrs["model"]) == (1, "agents")
        assert all("units" in array.attrs for array in plain.variables.values() if array.dtype.kind in "iuf")


@pytest.mark.filterwarnings("ignore::jaxmotors.SimulationWarning")
def test_a_format_1_folder_resumes(tmp_path):
    shutil.copytree(path_of("sweep"), tmp_path / "sweep")
    result = jm.sweep(FIXTURES / "study.toml", out=tmp_path / "sweep")
    assert result.to_dict()["computed_trials"] == 0
    for name in "trials", "translocated", "probability", "mean_time":
        np.testing.assert_array_equal(result[name], jm.load(path_of("sweep"))[name])


@pytest.mark.parametrize("kind", ["translocation", "milestoning", "trajectory", "spine", "survey", "sweep"])
def test_the_results_of_0_2_0_open_whole_and_are_drawn(kind, tmp_path):
    result = jm.load(LATER / ("sweep" if kind == "sweep" else f"{kind}.nc"))
    assert result.kind == kind and contains(
        result.to_dict(), json.loads((LATER / "printed.json").read_text())[kind]
    )
    result.save(tmp_path / "again.nc")
    xarray.testing.assert_identical(jm.load(tmp_path / "again.nc").to_xarray(), result.to_xarray())
    assert all(ax.has_data() for ax in np.ravel(result.plot()))
    pyplot.close("all")


@pytest.mark.filterwarnings("ignore:.*begun with other versions:jaxmotors.SimulationWarning")
def test_a_folder_of_legs_resumes(tmp_path, no_simulation):
    shutil.copytree(LATER / "sweep", tmp_path / "sweep")
    result = jm.sweep(LATER / "study.toml", out=tmp_path / "sweep")
    for name in "legs", "probability", "mean_time":
        np.testing.assert_allclose(result[name], jm.load(LATER / "sweep")[name], rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*(other versions|lubrication):jaxmotors.SimulationWarning")
@pytest.mark.parametrize(
    ("name", "conditions", "old_flags"),
    [
        ("walkers", "temperature = 0 K, drag = 0.4 pN·s/nm, start = 0 nm", {"drag": 0.4, "temperature": 0}),
        ("neck", "drag_law = lubrication", {"drag_law": "lubrication", "max_time": 3600, "length": 200}),
        ("population", "drag_law = lubrication, start = the vesicle's radius", {}),
    ],
)
def test_a_folder_of_0_4_0_keeps_the_defaults_of_that_release(
    name, conditions, old_flags, tmp_path, no_simulation
):
    folder = shutil.copytree(FIXTURES.parent / "0.4.0/folders", tmp_path / "folders")
    stored = jm.load(folder / name)
    for flags in {}, old_flags:
        resumed = jm.sweep(folder / f"{name}.toml", out=folder / name, **flags)
        assert conditions in repr(stored) and conditions in repr(resumed)
        for column in "trials", "translocated", "returned", "probability", "mean_time":
            np.testing.assert_array_equal(resumed[column], stored[column])
    with pytest.raises(jm.InputError, match="holds another study"):
        jm.sweep(folder / f"{name}.toml", jm.Parameters(drag_law="wall"), out=folder / name)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(other versions|lubrication):jaxmotors.SimulationWarning")
@pytest.mark.parametrize("name", ["neck", "population"])
def test_and_its_further_trials_are_those_of_the_old_settings(name, tmp_path):
    folder = shutil.copytree(FIXTURES.parent / "0.4.0/folders", tmp_path / "folders")
    for shard in (folder / name / "blocks").iterdir():
        shard.unlink()
    resumed = jm.sweep(folder / f"{name}.toml", out=folder / name)
    spelled_out = jm.sweep(folder / f"{name}.toml", drag_law="lubrication", length=200, start="radius")
    np.testing.assert_array_equal(resumed["mean_time"], spelled_out["mean_time"])
    assert np.all(resumed["mean_time"] != jm.sweep(folder / f"{name}.toml")["mean_time"])


def test_geometry_is_stored():
    assert jm.load(path_of("translocation")).parameters == SPINE


@pytest.mark.parametrize("kind", KINDS)
def test_every_panel_is_labelled(kind):
    result = jm.load(path_of(kind))
    assert all(ax.get_xlabel() and ax.get_ylabel() and ax.has_data() for ax in np.ravel(result.plot()))
    _, ax = pyplot.subplots()
    assert result.plot(ax) is ax and ax.has_data() and "<table>" in result._repr_html_()
    pyplot.close("all")


def test_newer_and_damaged_files(tmp_path):
    path, good = tmp_path / "x.nc", path_of("switching").read_bytes()
    for content in b"", b"trial,time\n", good[: len(good) // 2]:
        path.write_bytes(content)
        with pytest.raises(jm.InputError, match=r"x\.nc is damaged"):
            jm.load(path)
    path.write_bytes(good)
    with h5py.File(path, "r+") as file:
        file["wait"][0] += 1e-9
    with pytest.raises(jm.InputError, match="damaged"):
        jm.load(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(jm.InputError, match="format 2, newer"):
        jm.load(path)


@pytest.mark.parametrize("name", ["x.nc", "x.csv"])
def test_a_failed_save_leaves_the_old_file(name, tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    (tmp_path / name).write_text("earlier")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        jm.load(path_of("switching")).save(tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.parent.glob("0.[345].0/*.nc")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_the_results_of_later_releases_open_whole_and_are_drawn(path, tmp_path):
    result, printed = jm.load(path), json.loads(path.with_suffix(".json").read_text())
    if groups := printed.pop("groups", None):  # They are not stored, and their intervals did not cover.
        kept = "group", "spines", "answered", "passable", "mean_probability", "probability", "neck_radius"
        assert contains(result.groups, [{name: group[name] for name in kept} for group in groups])
    assert contains(result.to_dict(), printed)
    result.save(tmp_path / "again.nc")
    xarray.testing.assert_identical(jm.load(tmp_path / "again.nc").to_xarray(), result.to_xarray())
    assert all(ax.has_data() for ax in np.ravel(result.plot()))
    pyplot.close("all")
