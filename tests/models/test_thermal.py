"""Thermal motion, against closed forms, an independent scalar program, fixed steps and the cold model."""

import json

import astropy.units
import numpy as np
import pint
import pytest
import unyt
from scipy.integrate import cumulative_trapezoid
from support import DEFAULT, SPINE, UNEQUAL, assert_agrees, assert_same_trials, average

import jaxmotors as jm

WARM = DEFAULT.replace(temperature=310)
ENERGY = 0.01380649 * 310


def passage(params, length=30, start=5, trials=4000, seed=1, **options):
    return jm.translocate(
        params, length=length, start=start, trials=trials, seed=seed, residence=False, **options
    )


def assert_alike(first, second, slack=0.0):
    for name in "probability", "mean_time":
        assert_agrees(getattr(first, name), *getattr(second, name)[:2], slack)


def test_temperatures_take_units():
    given = (
        "37 degC",
        "37°C",
        "98.6 °F",
        "310.15 K",
        pint.Quantity(37, "degC"),
        37 * astropy.units.deg_C,
        unyt.unyt_quantity(37, "degC"),
    )
    assert {jm.Parameters(temperature=each).temperature for each in given} == {310.15}
    with pytest.warns(jm.SimulationWarning, match="looks like Celsius") as caught:
        assert jm.Parameters(temperature=37).replace(drag=1).temperature == 37
    assert len(caught) == 1 and jm.Parameters(temperature="37 K").replace(drag=1).temperature == 37
    with pytest.raises(jm.InputError, match="negative"):
        jm.Parameters(temperature="-300 degC")


@pytest.mark.physics
@pytest.mark.parametrize(
    ("changes", "length", "start", "probability", "time"),
    [
        ({}, 30, 5, (0.2319, 0.0013), (2.2891, 0.0099)),
        ({"up.motors": 110}, 30, 5, (0.5433, 0.0025), (1.8167, 0.0078)),
        ({"drag": 0.01}, 60, 20, (0.2956, 0.0026), (0.69658, 0.0051)),
        ({"temperature": 295, "yield_extension": 5.5}, 20, 5, (0.28088, 0.0018), (0.73424, 0.0038)),
    ],
)
def test_against_a_scalar_program(changes, length, start, probability, time):
    result = passage(WARM.replace(changes), length, start, slots=40)
    assert result.model == "agents-thermal" and not result["switches"].any()
    assert_agrees(result.probability, *probability)
    assert_agrees(result.mean_time, *time)


def test_a_free_vesicle_in_a_cylinder():
    result, lengths = passage(WARM.replace(motors=0), [6, 20], 2, 20_000, slots=40), np.array([6, 20])
    assert_agrees(result.probability, 2 / lengths)
    assert_agrees(result.mean_time, (lengths**2 - 4) / (6 * ENERGY / 0.4))


def test_it_becomes_the_cold_model():
    cold = passage(DEFAULT, 50, 10, 8000)
    assert_alike(passage(DEFAULT.replace(temperature=1e-4), 50, 10, 8000, seed=2), cold)
    assert_same_trials(passage(DEFAULT.replace(temperature="0 K"), 50, 10, 8000), cold)
    assert "temperature" not in cold.to_dict()["parameters"]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"model": "agents-euler", "dt": 2e-4}])
def test_a_free_vesicle_in_a_shape(options):
    params = jm.Parameters(
        motors=0, temperature=310, vesicle_radius=20, profile=jm.Profile([0, 12], [22.5, 30]), viscosity=0.5
    )
    z = np.linspace(0, 16, 321)
    drag = jm.theory.drag_at(params, z)
    success = cumulative_trapezoid(drag, z, initial=0) / np.trapezoid(drag, z)
    green = (
        np.minimum(success, success[60])
        * (1 - np.maximum(success, success[60]))
        * np.trapezoid(drag, z)
        / ENERGY
    )
    result = passage(params, 16, 3, 8000, **options)
    assert success[60] > 2 * 3 / 16
    assert_agrees(result.probability, success[60], slack=0.02 * bool(options))
    assert_agrees(
        result.mean_time, np.trapezoid(green * success, z) / success[60], slack=0.05 * bool(options)
    )


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{"load": 2, "detach_force": 100}, {"down.detach_force": -60}])
def test_against_fixed_steps(changes):
    params = UNEQUAL.replace(changes, temperature=310)
    assert_alike(passage(params, 20, 8, 20_000), passage(params, 20, 8, 2000, model="agents-euler", dt=5e-6))


@pytest.mark.slow
def test_trajectories_and_sweeps(cli):
    free = jm.trajectory(WARM.replace(motors=0), trials=4000, sample_every=0.25, seed=1)
    assert all(ax.has_data() for ax in free.plot())
    assert_agrees(average(free["final_position"] ** 2), 2 * ENERGY / 0.4)
    np.testing.assert_allclose(free.velocity[:, :-1], np.diff(free.position) / 0.25, rtol=1e-5)
    events = jm.trajectory(WARM, duration=0.2, sample_every="event", seed=1)
    attached = (events["attached_up"] + events["attached_down"])[0]
    assert np.all(np.abs(np.diff(attached)) == 1) and attached.mean() < 7
    swept = jm.sweep({"temperature": [0, "37 degC"]}, length=30, start=5, trials=500, seed=1)
    singles = [passage(DEFAULT.replace(temperature=each), trials=500) for each in (0, 310.15)]
    assert swept["probability"].tolist() == [each.probability.value for each in singles]
    out = cli(
        "translocate",
        "--set=temperature=20 K",
        "--start=5",
        "--length=9",
        "--trials=50",
        "--json",
        "--out=t.nc",
    )[1]
    assert jm.load("t.nc").to_dict() == json.loads(out) and jm.load("t.nc").parameters.temperature == 20


@pytest.mark.usefixtures("no_simulation")
@pytest.mark.parametrize(
    "study",
    [
        *(
            lambda model=model: passage(WARM, model=model)
            for model in ("agents", "master", "langevin", "telegraph")
        ),
        lambda: passage(WARM, method="milestones"),
        lambda: passage(WARM, compare=True),
        lambda: jm.switching(WARM),
        lambda: jm.predict(WARM),
        lambda: jm.theory.steady_velocities(WARM),
        lambda: jm.theory.langevin_switch_time(WARM, 42.3),
        lambda: jm.survey(SPINE.profile, vesicle_radius=50, temperature=310),
        lambda: jm.survey(SPINE.profile, WARM, vesicle_radius=50),
        lambda: jm.sensitivity(WARM),
        lambda: jm.emulate({"temperature": (280, 310)}),
        lambda: jm.sweep({"drag": [1, 2]}, WARM, measure="theory"),
    ],
)
def test_what_does_not_hold_names_the_two_models(study):
    with pytest.raises(jm.InputError, match="agents-thermal or agents-euler"):
        study()


def test_other_refusals():
    with pytest.raises(jm.InputError, match="returns at once; give a start inside"):
        jm.translocate(WARM)
    with pytest.raises(jm.InputError, match="force_law = exponential"):
        passage(WARM.replace(force_law="exponential"))
    with pytest.raises(jm.InputError, match="imposed velocity"):
        jm.trajectory(WARM, imposed_velocity=50)
