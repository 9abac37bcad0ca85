import csv
import dataclasses
import errno
import itertools
import json
import os
import signal
import subprocess

import numpy as np
import pytest
from support import COMMAND, DEFAULT, assert_same_numbers, direct_trials, wait_until

import jaxmotors as jm
from jaxmotors.ensemble.groups import Grouping
from jaxmotors.io.locks import locked

QUICK = {"model": "telegraph", "switch_rate": 5, "seed": 1}
GRID = {"drag": [0.3, 0.4]}


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_point_is_the_single_run_with_its_settings(monkeypatch):
    groups, original = [], Grouping.groups
    monkeypatch.setattr(Grouping, "groups", lambda *given: groups.append(original(*given)) or groups[-1])
    result = jm.sweep(
        {"zeta": [0.4, 0.5], "length": [10, 20, 30, 40], "up.N": [100, 103]}, trials=150, seed=1
    )
    assert len(groups[0]) == 1 and result["probability"].shape == (2, 4, 2)
    single = jm.translocate(
        DEFAULT.replace({"drag": 0.5, "up.N": 100}), length=[10, 20, 30, 40], trials=150, seed=1
    )
    np.testing.assert_array_equal(
        result.to_xarray().mean_time.sel({"drag": 0.5, "up.motors": 100}), single.mean_time.value
    )


def test_undefined_points_are_marked(tmp_path):
    with pytest.warns(jm.SimulationWarning, match="1 of 2 points"):
        result = jm.sweep({"drag": [5, 0.4]}, measure="switching", waits=25, out=tmp_path, **QUICK)
    undefined, defined = result.to_dict()["results"]
    assert "nothing to switch between" in undefined["reason"] and undefined["mean_wait"] is None
    assert (
        defined["reason"] is None and defined["mean_wait"] == jm.switching(waits=25, **QUICK).mean_wait.value
    )
    assert repr(jm.load(tmp_path)) == repr(result)
    with pytest.warns(jm.SimulationWarning):
        result = jm.sweep({"start": [0, 15]}, length=[10, 20], trials=10, **QUICK)
    assert np.isnan(result["probability"]).tolist() == [[False, True], [False, False]]


@pytest.mark.slow
def test_geometry_is_swept_and_names_stay_text(tmp_path):
    result = jm.sweep({"neck_radius": [115, 130]}, vesicle_radius=100, trials=10, **QUICK)
    assert result.parameters.vesicle_radius == 100 and result["mean_time"].shape == (2,)
    profiles = [jm.Profile([0], [120], "=SUM(A1) $\\x$ <b>"), jm.Profile([0], [130])]
    result = jm.sweep(
        {"profile": profiles}, vesicle_radius=100, length=4, start=2, trials=10, seed=1, out=tmp_path
    )
    with (tmp_path / "result.csv").open() as file:
        assert [row["profile"] for row in csv.DictReader(file)] == ["'=SUM(A1) $\\x$ <b>", "2"]
    assert "<b></td>" not in result._repr_html_()


def test_raising_trials_computes_only_the_new_ones(tmp_path):
    settings = {"study": GRID, "model": "telegraph", "switch_rate": 5}
    seed = jm.sweep(**settings, trials=700, out=tmp_path).seed
    more = jm.sweep(**settings, trials=1200, out=tmp_path)
    assert (more.seed, more.to_dict()["computed_trials"]) == (seed, 1000)
    assert_same_numbers(more, jm.sweep(**settings, trials=1200, seed=seed))
    fewer = jm.sweep(**settings, trials=600, out=tmp_path)
    assert fewer.to_dict()["computed_trials"] == 0
    assert_same_numbers(fewer, jm.sweep(**settings, trials=600, seed=seed))


@pytest.mark.slow
def test_resuming_after_ctrl_c_and_a_kill(tmp_path, ctrl_c):
    study, out = tmp_path / "study.toml", tmp_path / "out"
    study.write_text("trials = 8000\nseed = 1\nlength = 50\n[sweep]\ndrag = [0.4]\n")
    for stop in signal.SIGINT, signal.SIGKILL:
        before = len(list(out.glob("blocks/*.npz")))
        with subprocess.Popen(
            [*COMMAND, "sweep", study, "--out", out, "--workers=1"], stderr=subprocess.DEVNULL
        ) as process:
            try:
                wait_until(lambda before=before: len(list(out.glob("blocks/*.npz"))) > before, process)
            finally:
                process.send_signal(stop)
        with pytest.raises(jm.InputError, match="not finished"):
            jm.load(out)
    resumed = jm.sweep(study, out=out)
    assert 0 < resumed.to_dict()["computed_trials"] < 8000
    assert_same_numbers(resumed, jm.sweep(study))


def test_resuming_after_a_full_disk_and_a_damaged_block(tmp_path, monkeypatch, cli):
    (tmp_path / "study.toml").write_text(
        'model = "telegraph"\nswitch_rate = 5\ntrials = 2000\n[sweep]\ndrag = [0.4]\n'
    )

    def fill_up(handle):
        if len(list(tmp_path.glob("out/blocks/*.npz"))) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up)
        status, _, err = cli("sweep", "study.toml", "--out", "out")
    assert status == 1 and "No space left" in err and not list(tmp_path.rglob("*.partial"))
    block, _ = (tmp_path / "out").glob("blocks/*.npz")
    block.write_bytes(block.read_bytes()[:-30])
    status, out, err = cli("sweep", "study.toml", "--out", "out", "--json")
    assert status == 0 and "damaged" in err and json.loads(out)["computed_trials"] == 1500
    assert (
        json.loads(out)["results"]
        == jm.sweep("study.toml", seed=json.loads(out)["seed"]).to_dict()["results"]
    )


def test_a_pickle_in_a_block_is_not_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    first = jm.sweep(GRID, trials=10, out=tmp_path / "out", **QUICK)
    np.savez(tmp_path / "out/blocks/0_0-10.npz", outcome=np.array([Trap()] * 10))
    with pytest.warns(jm.SimulationWarning, match="damaged"):
        assert_same_numbers(first, jm.sweep(GRID, trials=10, out=tmp_path / "out", **QUICK))
    assert not (tmp_path / "sprung").exists()


def test_other_folders_are_refused_untouched(tmp_path):
    out = tmp_path / "out"
    jm.sweep(GRID, trials=10, out=out, **QUICK)
    before = snapshot(tmp_path)
    for changes, reason in (
        ({"length": 100}, "differs in length"),
        ({"seed": 2}, "seed"),
        ({"out": tmp_path}, "no study"),
    ):
        with pytest.raises(jm.InputError, match=reason):
            jm.sweep(GRID, **{"trials": 10, "out": out, **QUICK, **changes})
    assert snapshot(tmp_path) == before
    with locked(out):
        before = snapshot(tmp_path)
        with pytest.raises(jm.InputError, match="another run"):
            jm.sweep(GRID, trials=20, out=out, **QUICK)
        assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("[sweep]\ndrag = [0.2, -1]", "drag = -1 is negative"),
        ("[sweep]\ndrag = 0.2", "not a list"),
        ("[sweep]\ndrag = [0,2, 0,4]", "decimal comma"),
        ("[sweep]\ndrag = [1, 1]", "repeats"),
        ("[sweep]\ndrag = [1]\nzeta = [2]", "same parameter"),
        ("[sweep]\ndrga = [1]", "did you mean 'drag'"),
        ("[sweeps]\ndrag = [1]", "did you mean 'sweep'"),
        ("[sweep]\nseed = [1, 2]", "cannot be swept"),
        ("trials = 5", "nothing is swept"),
        ("waits = 5\n[sweep]\ndrag = [1]", "does not apply"),
        ("dt = 1e-5\n[sweep]\ndrag = [1]", "no use for dt"),
        (
            "[sweep]\n"
            + "".join(f"{name} = {list(range(1, 100))}\n" for name in ("N", "p1", "alpha", "beta")),
            "limit",
        ),
    ],
)
def test_bad_studies(text, reason, tmp_path, no_simulation):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(jm.InputError, match=f"study.toml: .*{reason}"):
        jm.sweep(tmp_path / "study.toml", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_labels_of_a_heat_map_do_not_overlap():
    grid = {"drag": np.linspace(0.35, 0.45, 10), "switch_rate": [1, 2, 3, 4, 5]}
    ax = jm.sweep(grid, model="telegraph", length=10, trials=20, seed=1).plot()[0]
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) == 10 and all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))


@pytest.mark.slow
def test_nearby_team_sizes_share_a_compilation_and_keep_their_trials(monkeypatch):
    slots, groups = [], Grouping.groups

    def spy(grouping, jobs):
        found = groups(grouping, jobs)
        slots.extend([setup.kernel.slots for setup in group.setups] for group in found)
        return found

    monkeypatch.setattr(Grouping, "groups", spy)
    settings = {"length": 20, "trials": 30, "seed": 1}
    swept = jm.sweep({"motors": [100, 130]}, **settings)
    alone = jm.translocate(jm.Parameters().replace(motors=100), **settings)
    assert slots == [[48, 48], [40]]
    assert (swept["probability"][0], swept["mean_time"][0]) == (
        alone.probability.value,
        alone.mean_time.value,
    )


def test_distant_sizes_are_kept_apart():
    kernel = direct_trials().setup.kernel
    kernels = [dataclasses.replace(kernel, slots=slots) for slots in (40, 8, 320, 56, 16)]
    assert [each.slots for each in kernel.shared(kernels)] == [56, 16, 320, 56, 16]
