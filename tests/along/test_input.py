"""How parameters along the spine are given, and what each study makes of them."""

import json

import jax
import numpy as np
import pandas
import pint
import pytest
from support import assert_agrees, assert_same_numbers, estimate

import jaxmotors as jm

slow = pytest.mark.slow
RAMP = {"z": [50.0, 150.0], "up.attach_rate": [14.0, 13.0], "load": [0.0, 1.5]}
WALKING = jm.Parameters(preset="myosin-v", drag=0.002, along={"fraction": [0.2, 0.6], "up.speed": [432, 200]})
SPINES = [jm.Profile([0, 100, 200], [radius, radius, 120], f"neck {radius}") for radius in (80, 90)]


@pytest.mark.parametrize(
    "text",
    [
        "z,up.attach_rate,load\n50,14,0\n150,13,1.5\n",
        "\ufeffActin in the neck\nZ (µm);Up attach rate [1/s];Load (fN)\r\n0,15;13;1500\r\n0,05;14;0\r\n\r\n",
        "Z (NM),UP.ATTACH_RATE (1/S),LOAD (PN)\n50,14,0\n150,13,1.5\n",
        "# z up.alpha load\nnm Hz pN\n50 14 0\n150 13 1.5\n",
        "z_um\tup.attach_rate_per_s\tload_pN\tradius\n0.05\t14\t0\t80\n150 nm\t780/min\t1.5\t90\n",
    ],
)
def test_a_file_is_read_as_people_save_it(tmp_path, text):
    (tmp_path / "along.csv").write_text(text, encoding="utf-8")
    assert jm.Parameters(along=tmp_path / "along.csv") == jm.Parameters(along=RAMP)


def test_python_and_settings_files_give_the_same(tmp_path, cli):
    micrometres = pint.UnitRegistry().Quantity([0.05, 0.15], "um")
    frame = pandas.DataFrame(RAMP)
    for given in frame, frame.set_index("z"), RAMP | {"z": micrometres}, RAMP | {"z": ["50nm", "0.15 um"]}:
        assert jm.Parameters(along=given) == jm.Parameters(along=RAMP)
    (tmp_path / "own").mkdir()
    frame.to_csv(tmp_path / "own/ramp.csv", index=False)
    (tmp_path / "own/path.toml").write_text('along = "ramp.csv"')
    (tmp_path / "inline.toml").write_text(
        "[along]\nz = [50, 150]\nup.attach_rate = [14, 13]\nload = [0, 1.5]"
    )
    for flags in ("--along", "own/ramp.csv"), ("--config", "own/path.toml"), ("--config", "inline.toml"):
        status, out, _ = cli("theory", "--start", 150, "--json", *flags)
        assert status == 0 and json.loads(out)["parameters"]["along"] == RAMP


def test_a_team_s_own_column_wins():
    along = jm.Parameters(along={"z": [0, 1], "down.attach_rate": [3, 4], "attach_rate": [1, 2]}).along
    assert along.columns == {"up.attach_rate": (1, 2), "down.attach_rate": (3, 4)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("z,radius\n0,100\n", "no header row with the columns z .or fraction."),
        ("z,fraction,load\n0,0,1\n", "both z and fraction"),
        ("fraction,load\n0,1\n50,2\n", "row 3, fraction = 50.0 is not a share"),
        ("z,load\n5,1\n5,2\n", "rows 2 and 3 repeat z = 5 nm.*abrupt step"),
        ("z,attach_rate\n0,-1\n", "row 2, attach_rate"),
        ("z,load\n0,1\n-2e9 um,2\n", "row 3, z = .* is past the limit of 1e.12 nm"),
        ("z,load\n0,1\n1e999,2\n", "row 3, z = inf is not finite"),
        ("z,load (nm)\n0,1\n", "cannot be converted to pN"),
        ("z,load\n0,\n", "row 2 has no load"),
        ("z,alpha,attach_rate\n0,1,1\n", "two columns named attach_rate"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "along.csv").write_text(text)
    with pytest.raises(jm.InputError, match=cause):
        jm.Parameters(along=tmp_path / "along.csv")


def test_what_plays_no_part_is_said(tmp_path):
    with pytest.warns(jm.SimulationWarning, match="play no part: atach_rate, stall_force"):
        jm.Parameters(along=RAMP | {"atach_rate": [1, 2], "stall_force": [1, 2]})
    with pytest.warns(jm.SimulationWarning, match="load is set, but along has a column"):
        jm.predict(jm.Parameters(load=3, along=RAMP))
    (path := tmp_path / "neck.csv").write_text("z,radius,attach_rate\n0,60,14\n200,70,10\n")
    params = jm.Parameters(vesicle_radius=50, profile=jm.read_profile(path))
    with pytest.warns(jm.SimulationWarning, match=r"not used \(attach_rate\).*--along"):
        jm.predict(params)
    assert jm.predict(params.replace(along=path)).parameters.along.names


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda params: jm.switching(params), "switching needs the same parameters"),
        (lambda params: jm.translocate(params, compare=True), "telegraph theory needs the same"),
        (lambda params: jm.translocate(params, model="telegraph"), "cannot take parameters along.*agents"),
        (lambda params: jm.translocate(params, model="master-published"), "cannot take a load"),
        (lambda params: jm.translocate(params, draw={"load": "normal(1,1)"}), "both a column"),
        (lambda params: jm.sweep({"attach_rate": [1, 2]}, params), "both a column"),
        (lambda params: jm.emulate({"load": (1, 2)}, params), "both a column"),
        (lambda params: jm.trajectory(params, imposed_velocity=5), "imposed velocity needs the same"),
        (lambda params: jm.theory.net_force(params, 1.0), "needs the same"),
        (lambda _: jm.translocate(WALKING, model="agents"), "belongs to walkers"),
        (lambda _: jm.translocate(WALKING, length=[100, 200]), "each length is a spine of its own"),
        (lambda _: jm.trajectory(WALKING), "fractions of a length"),
        (
            lambda _: jm.translocate(jm.Parameters(along={"z": [0], "viscosity": [1]})),
            "through the vesicle's size",
        ),
    ],
)
def test_what_cannot_follow_the_spine_refuses_it(call, cause, no_simulation):
    with pytest.raises(jm.InputError, match=cause):
        call(jm.Parameters(along=RAMP))


def test_the_theory_is_that_of_the_place():
    params, there = jm.Parameters(along=RAMP), jm.Parameters(load=1.5).replace({"up.attach_rate": 13})
    assert jm.theory.outer_velocities(params, 170) == jm.theory.outer_velocities(there)
    np.testing.assert_array_equal(jm.predict(params, start=170)["force"], jm.predict(there)["force"])
    channel = jm.Parameters(vesicle_radius=50, neck_radius=60)
    thick = channel.replace(along={"z": [0, 100], "viscosity": [1.2, 3.6]})
    np.testing.assert_allclose(jm.theory.drag_at(thick, [0, 50, 200]) / jm.theory.drag_at(channel), [1, 2, 3])


@slow
def test_the_pure_functions_follow_the_spine():
    along = {"z": [1, 1.001], "load": [-0.4, -0.8]}
    model = jm.models.build("agents", jm.Parameters(motors=0, along=along))
    step, state = jax.jit(model.step), model.init(jax.random.key(0))
    while state.position < 5:
        state = step(jax.random.key(1), state)
    assert float(state.velocity) == pytest.approx(2)
    assert float(state.time) == pytest.approx(1 + (float(state.position) - 1) / 2, rel=0.01)


@slow
def test_a_sweep_gives_each_length_its_own_spine_and_resumes(tmp_path):
    grid = {"length": [200, 400], "along": [WALKING.along.to_json(), {"z": [0, 100], "load": [0, 1]}]}
    swept = jm.sweep(grid, WALKING, start=40, trials=300, seed=1, out=tmp_path)
    single = jm.translocate(WALKING, length=400, start=40, trials=300, seed=1)
    assert swept["mean_time"][1, 0] == single.mean_time.value
    again = jm.sweep(grid, WALKING, start=40, trials=300, seed=1, out=tmp_path)
    assert again.to_dict()["computed_trials"] == 0
    assert_same_numbers(jm.load(tmp_path), swept)
    single.save(tmp_path / "single.nc")
    assert jm.load(tmp_path / "single.nc").parameters == WALKING
    assert any(ax.get_ylabel() == "speed (nm/s)" for ax in single.plot().flat)


@slow
@pytest.mark.filterwarnings("ignore:the channel is")
@pytest.mark.parametrize("motors", [{"preset": "myosin-v"}, pytest.param({}, marks=pytest.mark.slow)])
def test_one_file_of_fractions_serves_a_survey(motors):
    rates, viscosities = ([0.33, 1], [0.1, 0.2]) if motors else ([126, 130], [15, 30])
    along = {"fraction": [0.3, 0.7], "down.detach_rate": rates, "viscosity": viscosities}
    params, passage = jm.Parameters(along=along, **motors), {"start": 20, "seed": 1}
    rows = jm.survey(SPINES, params, vesicle_radius=50, length=[60, 90], **passage)
    assert "atlas" not in rows["method"]
    own = params.replace(profile=SPINES[1], vesicle_radius=50)
    direct = jm.translocate(own, length=90, trials=10_000, **passage)
    for name in "probability", "mean_time":
        found = estimate(rows, name)
        assert_agrees(jm.Estimate(found.value[3], found.se[3], ()), *estimate(direct, name)[:2], within=0.2)


@slow
def test_an_elasticity_scales_a_whole_column():
    """With no force to speak of, one motor's time is in inverse proportion to its speed."""
    params = WALKING.replace({"up.motors": 1, "down.motors": 0}, drag=1e-6, detach_rate=1e-6, temperature=0)
    result = jm.sensitivity(params, start=1, vary="speed", error=0.03, seed=1)
    assert_agrees(estimate(result, "mean_time"), -1, within=0.25)


@slow
def test_an_emulator_and_a_population_follow_the_spine():
    passage, likely = {"length": 300, "start": 50, "seed": 1}, WALKING.replace({"down.motors": 1})
    direct = jm.translocate(likely.replace(load=0.3), trials=20_000, **passage)
    emulator = jm.emulate({"load": (0, 1)}, likely, max_events=1e8, **passage)
    assert emulator({"load": 0.3}).mean_time == pytest.approx(direct.mean_time.value, rel=0.05)
    mixed = jm.translocate(likely, draw={"load": "normal(0.3,0.001)"}, sample_size=32, **passage)
    assert_agrees(mixed.mean_time, *direct.mean_time[:2])
