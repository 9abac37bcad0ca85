import dataclasses
import json
import pickle
from pathlib import Path

import pytest

import jaxmotors as jm


@pytest.mark.parametrize(
    "settings",
    [("up.speed=500", "up.preset=kinesin-1"), ("up.preset=Kinesin-1", "up.vF=0.5 um/s")],
)
def test_ones_own_values_win_in_any_order(cli, settings):
    assert cli("theory", *(f"--set={each}" for each in settings), "--out=x.nc")[0] == 0
    stored = jm.load("x.nc").to_dict()["parameters"]
    assert (stored["up"]["speed"], stored["up"]["stall_force"], stored["up"]["motors"]) == (500, 6, 3)
    assert (stored["down"]["preset"], stored["down"]["speed"]) == ("myosin-vi", 270)


def test_a_value_outlasts_a_later_preset_in_python():
    expected = jm.Walkers("dynein", motors=100, detach_rate=0.33)
    early = jm.Parameters(motors=100).replace(detach_rate=0.33).replace(preset="myosin-v")
    for params in early, pickle.loads(pickle.dumps(early)):
        assert params.replace(preset="dynein").up == expected
    assert dataclasses.replace(expected, motors=2).stall_force == 1.25


def test_a_settings_file_and_a_flag(cli):
    Path("a.toml").write_text('attach_rate = 3\n[up]\npreset = "kinesin-1"\n[down]\npreset = "dynein"\n')
    assert cli("theory", "--config=a.toml", "--set=down.preset=myosin-vi", "--out=x.nc")[0] == 0
    params = jm.load("x.nc").parameters
    assert params.up == jm.Walkers("kinesin-1", attach_rate=3)
    assert params.down == jm.Walkers("myosin-vi", attach_rate=3)


@pytest.mark.parametrize("setting", ["--set=stall_force=2.2", "--model=stepping", "--set=up.preset=myosin-v"])
def test_the_default_walkers(cli, setting):
    shown = json.loads(cli("translocate", setting, "--set=drag=0.002", "--trials=100", "--json")[1])
    teams = [
        (shown["parameters"][side]["preset"], shown["parameters"][side]["motors"]) for side in ("up", "down")
    ]
    assert shown["model"] == "stepping" and teams == [("myosin-v", 3), ("myosin-vi", 3)]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set=preset=dynein", "--set=A=4"], "belongs to cross-bridges"),
        (["--model=agents", "--set=speed=400"], "belongs to walkers"),
        (["--model=agents", "--set=preset=dynein"], "belongs to walkers"),
        (["--model=stepping", "--set=force_scale=3"], "belongs to cross-bridges"),
        (["--model=stepping", "--set=force_law=exponential"], "force_law"),
        (["--set=preset=myosin5"], "myosin-v"),
        (["--model=stepping", "--set=motors=5000"], "past the limit"),
        (["--model=stepping", "--initial-velocity=100"], "give up or down"),
        (["--set=stiffness=1e30"], "stiffness"),
    ],
)
def test_refusals(cli, no_simulation, arguments, words):
    status, _, err = cli("translocate", *arguments)
    assert status == 2 and words in err


def test_a_result_names_the_assumed_values_that_it_rests_on():
    params = jm.Parameters(up=jm.Walkers("kinesin-1"), down=jm.Walkers("dynein", backward_speed=6))
    result = jm.predict(params)
    assert list(result.assumed) == ["down.assisted_detach_force"] and "assumed" in repr(result)
    assert not jm.predict(params.replace({"down.motors": 0})).assumed


def test_a_value_that_plays_no_part_is_warned_of():
    with pytest.warns(jm.SimulationWarning, match="stiffness plays no part"):
        jm.predict(jm.Parameters(stiffness=1))


def test_the_list_of_parameters_marks_what_is_assumed(cli):
    rows = [line.split() for line in cli("parameters")[1].splitlines()]
    assert ["myosin-v", "attach_rate", "2.4", "1/s", "ASSUMED"] in rows
    assert ["myosin-v", "step_size", "36", "nm", "Hariadi"] in [row[:5] for row in rows]
