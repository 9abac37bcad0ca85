"""Each test follows the advice in a message, and sees it work."""

import re
from pathlib import Path

import pytest
from support import DEFAULT, ROOT

import jaxmotors as jm
from jaxmotors.methods.regression.nudges import varied_names
from jaxmotors.models.building import build_model
from jaxmotors.models.plan import Plan

MESH = ROOT / "examples/spines/mushroom.off"


def test_a_size_that_the_mesh_fixes(cli):
    status, _, err = cli("sensitivity", "--profile", MESH, "--set=vesicle_radius=50", "--vary=neck_radius")
    assert status == 2 and "set it first" not in err
    name = re.search(r"; vary (\w+)", err)[1]
    assert varied_names(
        Plan(jm.Parameters(profile=jm.read_profile(MESH), vesicle_radius=50), 200, False), [name]
    ) == [name]
    assert varied_names(Plan(jm.Parameters(vesicle_radius=50, neck_radius=80)), ["neck_radius"]) == [
        "neck_radius"
    ]


@pytest.mark.parametrize("model", ["agents", "agents-thermal", "master", "langevin"])
def test_every_model_that_is_suggested_takes_the_settings(model):
    plan = Plan(DEFAULT.replace(temperature=310, force_law="exponential"))
    try:
        suggested = [build_model(model, plan, {}) and model]
    except jm.InputError as error:
        suggested = re.search("; use (?:one of )?(.*)", str(error))[1].split(", ")
    assert all(build_model(each, plan, {}).kernel for each in suggested)


def test_a_parameter_of_the_other_family(cli):
    status, _, err = cli("theory", "--set=stall_force=2", "--set=yield_extension=5.1")
    assert status == 2 and "remove it" in err
    assert cli("theory", "--set=stall_force=2")[0] == 0


@pytest.mark.parametrize(("given", "values"), [("motors=80,100", [80, 100]), ("drag=0.3, 0.4", [0.3, 0.4])])
def test_several_values(cli, given, values):
    status, _, err = cli("theory", "--set", given)
    assert status == 2 and "decimal" not in err
    line = re.search(r"with `(.*)` under \[sweep\]", err)[1]
    Path("study.toml").write_text(f'measure = "theory"\n[sweep]\n{line}\n')
    assert cli("sweep", "study.toml", "--out=study")[0] == 0
    assert jm.load("study")[given.partition("=")[0]].tolist() == values


def test_an_image_is_not_told_to_become_a_table(cli):
    Path("spine.tif").write_bytes(b"II*\0\x08\0\0\0" + bytes(200))
    status, _, err = cli("profile", "spine.tif")
    assert status == 2 and "CSV" not in err and "holds no image" in err
    assert cli("profile", MESH)[0] == 0


@pytest.mark.parametrize("model", ["langevin", "mean-field"])
@pytest.mark.slow
def test_a_model_that_is_far_from_the_exact_one_says_so(model):
    with pytest.warns(jm.SimulationWarning, match=f"^{model} .* use agents") as caught:
        result = jm.translocate(model=model, length=10, trials=32, seed=1)
    assert str(caught[0].message) in " ".join(repr(result).split())


def test_max_time_is_no_deadline_for_milestones():
    shown = repr(jm.translocate(method="milestones", length=100, max_time=60, rel_error=0.1, seed=1))
    assert shown.count("max_time") == 1 and "max_time = 60 s limits one leg" in shown
