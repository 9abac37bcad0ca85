"""Every study solves its cases in one way, so a setting means the same in each."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import DEFAULT, SPINE, V_STAR, assert_agrees, estimate

import jaxmotors as jm

pytestmark = pytest.mark.filterwarnings("ignore:.*lubrication:jaxmotors.SimulationWarning")

NECK = jm.Profile([0, 100], [135, 120], "neck")
WALKERS = {"preset": "myosin-v", "model": "load-sharing", "viscosity": 0.1}
SIZES = {"vesicle_radius": "uniform(60,90)"}
TELEGRAPH = {"model": "telegraph", "switch_rate": 5, "seed": 1}


def in_a_neck(study, model=None, draw=None, **settings):
    """The same passage, as each study asks for it."""
    changes = {name: settings.pop(name) for name in ("preset", "viscosity") if name in settings}
    settings = {"model": model, "draw": draw, "length": 100, "seed": 1, "method": "direct"} | settings
    changes |= {} if draw else {"vesicle_radius": 80}
    if study == "survey":
        return jm.survey(NECK, **changes, **settings)
    params = jm.Parameters(profile=NECK, **changes)
    return (
        jm.sweep({"load": [0]}, params, **settings)
        if study == "sweep"
        else jm.translocate(params, **settings)
    )


every_study = pytest.mark.parametrize("study", ["translocate", "sweep", "survey"])
alike_or_not = pytest.mark.parametrize("draw", [None, pytest.param(SIZES, marks=pytest.mark.slow)])


@every_study
@alike_or_not
def test_trials_go_on_to_a_relative_error_and_no_further(study, draw):
    result = in_a_neck(study, **WALKERS, draw=draw, rel_error=0.02)
    errors = [each.se / each.value for each in (result.probability, result.mean_time)]
    assert 0.005 < np.max(errors) <= 0.02


@every_study
@alike_or_not
def test_max_events_ends_the_work_with_a_warning(study, draw):
    with pytest.warns(jm.SimulationWarning, match="rel_error = 0.0001 was not reached.*max_events"):
        result = in_a_neck(study, **WALKERS, draw=draw, rel_error=1e-4, max_events=1e6)
    assert 0 < result["trials"].item() < 1e6 / 200  # Starting a trial counts as 200 events.


@pytest.mark.slow
@every_study
@pytest.mark.filterwarnings("ignore:.*undefined:jaxmotors.SimulationWarning")
def test_max_time_cuts_each_trial_short(study):
    if study == "survey":  # Among many rows, a bound is given only in words.
        (reason,) = in_a_neck(study, **WALKERS, trials=500, max_time=0.01)["reason"]
        assert "direct trials had not ended" in reason and "max_time" in reason
        return
    with pytest.warns(jm.SimulationWarning, match="unfinished at max_time = 0.01 s"):
        result = in_a_neck(study, **WALKERS, trials=500, max_time=0.01)
    assert result["unfinished"].item() > 0 and result["mean_time_is_lower_bound"].item()


@every_study
@pytest.mark.parametrize("draw", [None, SIZES])
@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"check": True}, "direct trials approximate nothing"),
        ({"spacing": 5}, "applies only to milestoning"),
        ({"method": "milestones", "model": "mean-field"}, "no noise"),
        ({"method": "fastest"}, "unknown method"),
    ],
)
def test_what_a_method_cannot_do_is_refused_alike(no_simulation, study, draw, settings, cause):
    with pytest.raises(jm.InputError, match=cause):
        in_a_neck(study, draw=draw, **settings)


@pytest.mark.slow
def test_a_point_of_a_sweep_has_the_row_of_the_single_call():
    settings = TELEGRAPH | {"length": 100, "rel_error": 0.05, "within": 2, "retry": 0.5}
    for method in "direct", "milestones":
        (single,) = jm.translocate(method=method, **settings).to_dict()["results"]
        (point,) = jm.sweep({"drag": [0.4]}, method=method, **settings).to_dict()["results"]
        assert single.items() <= point.items()


@pytest.mark.slow
@every_study
def test_every_method_gives_the_same_passage_and_its_check(study):
    direct = in_a_neck("translocate", trials=60_000, seed=2)
    for method, effort in ("milestones", {"rel_error": 0.03}), ("atlas", {"max_events": 2e8}):
        result = in_a_neck(study, method=method, check=True, **effort)
        assert result["method"].item() == method and result.agrees
        for name in "probability", "mean_time":
            assert_agrees(estimate(result, name), *getattr(direct, name)[:2], slack=0.03, within=0.25)


@pytest.mark.slow
def test_a_population_is_checked_too():
    draw = {"drag": "uniform(0.3,0.5)"}
    settings = TELEGRAPH | {"length": 100, "draw": draw, "sample_size": 32, "rel_error": 0.03}
    result = jm.translocate(method="milestones", check=True, **settings)
    assert result.agrees and result.to_dict()["results"][0]["check"]["agrees"]
    assert_agrees(result.mean_time, *jm.translocate(**settings | {"seed": 2}).mean_time[:2], within=0.2)


def test_the_atlas_needs_a_channel(no_simulation):
    with pytest.raises(jm.InputError, match="the atlas is for a vesicle in a channel"):
        jm.translocate(DEFAULT, method="atlas")
    with pytest.raises(jm.InputError, match="start upward"):
        jm.translocate(SPINE, method="atlas", initial_velocity="down")


def test_a_survey_takes_a_list_for_any_parameter(cli):
    Path("sizes.csv").write_text(
        "name,length,neck_radius,head_radius,type\na,500,100,200,x\nb,600,110,220,y\n"
    )
    Path("lists.toml").write_text('viscosity = [0.1, 0.2]\n"up.motors" = [2, 4]\n')
    usual = (
        "survey",
        "--sizes=sizes.csv",
        "--unit=nm",
        "--model=load-sharing",
        "--seed=1",
        "--json",
        "--by=type",
    )
    usual += ("--set=vesicle_radius=50", "--trials=300")
    lists = "--set=viscosity=0.1,0.2", "--set=up.N=2,4"
    status, out, _ = cli(*usual, *lists, "--out=all.nc", "--out=all.csv", "--plot=all.png")
    printed = json.loads(out)
    places = [(row["name"], row["viscosity"], row["up.motors"]) for row in printed["results"]]
    assert status == 0 and places == [(a, b, c) for a in "ab" for b in (0.1, 0.2) for c in (2, 4)]
    assert [(group["group"], group["spines"]) for group in printed["groups"]] == [("x", 1)] * 4 + [
        ("y", 1)
    ] * 4
    assert jm.load("all.nc").to_dict() == printed and "up.motors" in cli("show", "all.nc")[1]
    assert json.loads(cli(*usual, "--config=lists.toml")[1])["results"] == printed["results"]

    alone = json.loads(cli(*usual, "--set=viscosity=0.2", "--set=up.motors=4")[1])["results"]
    assert alone[0].items() <= printed["results"][3].items()
    assert printed["results"][3]["probability"] > printed["results"][2]["probability"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"viscosity": [0.1, -1]}, "viscosity"),
        ({"viscosity": []}, "viscosity"),
        ({"drag": [0.1, 0.2]}, "no use for drag"),
        ({"viscosity": [0.1, 0.2], "draw": {"viscosity": "uniform(1,2)"}}, "both a list and different"),
    ],
)
def test_a_bad_list_is_refused(no_simulation, settings, cause):
    with pytest.raises(jm.InputError, match=cause):
        jm.survey(NECK, vesicle_radius=50, **settings)


def test_each_track_is_a_drawn_vesicle(tmp_path):
    """With no switch, a vesicle keeps the steady velocity of its own drag."""
    settings = TELEGRAPH | {"switch_rate": 0, "draw": "drag=uniform(0.2,0.6)", "sample_size": 32}
    tracks = jm.trajectory(trials=200, **settings)
    drags = tracks["drawn_value"][:, 0]
    speeds = {drag: jm.theory.outer_velocities(DEFAULT.replace(drag=drag))[1] for drag in set(drags.tolist())}
    np.testing.assert_allclose(tracks["final_position"], [speeds[drag] for drag in drags.tolist()], rtol=1e-4)
    assert min(speeds.values()) < V_STAR < max(speeds.values())
    assert abs(drags.mean() - 0.4) < 4 * 0.4 / np.sqrt(12 * 200)
    np.testing.assert_array_equal(jm.trajectory(trials=50, **settings).position, tracks.position[:50])
    tracks.save(tmp_path / "tracks.nc")
    assert jm.load(tmp_path / "tracks.nc").to_dict()["drawn"] == {"drag": drags.tolist()}
    assert tracks.plot()[0].get_legend() is None  # No one steady velocity is theirs.


@pytest.mark.slow
def test_tracks_in_a_spine_keep_their_own_vesicles(cli):
    arguments = (
        "trajectory",
        "--model=telegraph",
        "--switch-rate=5",
        "--length=100",
        "--trials=100",
        "--seed=1",
    )
    arguments += ("--draw=drag=uniform(0.2,0.6)", "--sample-size=32", "--json")
    every, kept = (
        json.loads(cli(*arguments, *more)[1]) for more in ((), ("--only=delivered", "--out=t.csv"))
    )
    assert (
        kept["trial"] == [i for i, outcome in enumerate(every["outcome"]) if outcome == "translocated"] != []
    )
    assert kept["drawn"]["drag"] == [every["drawn"]["drag"][i] for i in kept["trial"]]
    assert "drag" in Path("t.csv").read_text().partition("\n")[0].split(",")
