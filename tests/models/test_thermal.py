"""Thermal motion, against closed forms, fixed steps, the cold model and reference values.

`tests/README.md` says how those were made.
"""

import json

import astropy.units
import jax
import numpy as np
import pint
import pytest
import unyt
from scipy.integrate import cumulative_trapezoid
from support import ABRUPT, DEFAULT, UNEQUAL, assert_agrees, assert_same_trials, average

import jaxmotors as jm
from jaxmotors.models.motion.diffusion import diffuse

WARM = DEFAULT.replace(temperature=310)
ENERGY = 0.01380649 * 310


def passage(params, length=30, start=5, trials=4000, seed=1, **options):
    return jm.translocate(
        params, length=length, start=start, trials=trials, seed=seed, residence=False, **options
    )


def assert_alike(first, second, slack=0.0, within=0.125):
    for name in "probability", "mean_time":
        assert_agrees(getattr(first, name), *getattr(second, name)[:2], slack, within)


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
@pytest.mark.slow
def test_against_the_references(changes, length, start, probability, time):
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


def assert_diffuses_freely(params, length, start, trials, within, **options):
    """P = S(start) and T = ∫G·S dz/P, with S the share of ∫ζ dz below z and G the Green's function."""
    z = np.linspace(0, length, 8001)
    resistance = cumulative_trapezoid(jm.theory.drag_at(params, z), z, initial=0)
    success = resistance / resistance[-1]
    chance = np.interp(start, z, success)
    green = np.minimum(success, chance) * (1 - np.maximum(success, chance)) * resistance[-1] / ENERGY
    result = passage(params, length, start, trials, max_time=1e9, **options)
    assert_agrees(result.probability, chance, within=within)
    assert_agrees(result.mean_time, np.trapezoid(green * success, z) / chance, within=within)


@pytest.mark.physics
@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 6))]
)
def test_a_free_vesicle_among_random_steps_and_pinches(seed):
    rng = np.random.default_rng(seed)
    z = np.cumsum(rng.choice([0.2, 1, 4], 5))
    profile = jm.Profile(z, 5 * (1 + 10 ** rng.uniform(-1, 0.7, 5)))
    params = jm.Parameters(motors=0, temperature=310, vesicle_radius=5, profile=profile, drag_law="wall")
    assert_diffuses_freely(params, z[-1], z[-1] / 2, 3000, within=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"model": "agents-euler", "dt": 1e-3}])
def test_a_free_vesicle_where_a_neck_opens_abruptly(options):
    assert_diffuses_freely(
        ABRUPT.replace(motors=0, temperature=310, viscosity=0.12), 20, 8, 3000, 0.33, **options
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", ["agents-thermal", "agents-euler"])
def test_a_spine_that_is_crossed_in_less_than_a_step(model):
    for length, drag in (10, 1e-6), (10, 1e-12), (1e-6, 0.4):
        params = WARM.replace(attach_rate=0, drag=drag)
        assert_diffuses_freely(params, length, length / 5, 10_000, 0.125, model=model)
    for length, drag in (1e-9, 0.4), (1e-6, 1e-12):
        with pytest.raises(jm.InputError, match="past the range of the simulation"):
            passage(WARM.replace(attach_rate=0, drag=drag), length, length / 5, model=model)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{"load": 2, "detach_force": 100}, {"down.detach_force": -60}])
def test_against_fixed_steps(changes):
    params = UNEQUAL.replace(changes, temperature=310)
    exact, fixed = passage(params, 20, 8, 20_000), passage(params, 20, 8, 2000, model="agents-euler", dt=5e-6)
    assert_agrees(exact.probability, *fixed.probability[:2], within=0.06, scale=1)
    assert_agrees(exact.mean_time, *fixed.mean_time[:2], within=0.4)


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
        lambda: passage(WARM, compare=True),
        lambda: jm.switching(WARM),
        lambda: jm.predict(WARM),
        lambda: jm.theory.steady_velocities(WARM),
        lambda: jm.theory.langevin_switch_time(WARM, 42.3),
        lambda: jm.sweep({"drag": [1, 2]}, WARM, measure="theory"),
    ],
)
def test_what_does_not_hold_names_the_two_models(study):
    with pytest.raises(jm.InputError, match="agents-thermal or agents-euler"):
        study()


def test_other_refusals():
    for model in "agents", "master", "langevin", "telegraph":
        with pytest.raises(jm.InputError, match="temperature; use one of agents-euler, agents-thermal"):
            passage(WARM, model=model)
    with pytest.raises(jm.InputError, match="returns at once; give a start inside"):
        jm.translocate(WARM, start=0)
    with pytest.raises(jm.InputError, match="imposed velocity"):
        jm.trajectory(WARM, imposed_velocity=50)


@pytest.mark.parametrize(
    ("v", "diffusion", "a", "b"),
    [
        (0, 10, 0.05, 0.05),
        (300, 10, 0.02, 0.2),
        (-150, 2, 0.04, 1e30),
        (80, 1e-3, 0.5, 0.02),
        (-9, 40, 1e-3, 3),
    ],
)
def test_one_flight_against_its_closed_forms(v, diffusion, a, b):
    rate, count = 4000.0, 400_000
    chances = tuple(np.random.default_rng(1).uniform(1e-7, 1 - 1e-7, (2, count)).astype(np.float32))
    leap = jax.tree.map(np.asarray, diffuse(*np.float32([v, diffusion, rate, a, b]), chances))
    # The chance of each stop solves D·u″ + v·u′ = λ·u.
    rising, falling = (-v + np.array([1, -1]) * np.sqrt(v * v + 4 * diffusion * rate)) / (2 * diffusion)
    across = -np.expm1((falling - rising) * (a + b))
    upper = np.exp(-rising * b) * -np.expm1((falling - rising) * a) / across
    lower = np.exp(falling * a) * -np.expm1((falling - rising) * b) / across
    time, free = (1 - upper - lower) / rate, ~(leap.met_lower | leap.met_upper)
    pairs = [(leap.met_upper, upper), (leap.met_lower, lower), (leap.duration, time), (leap.move, v * time)]
    # The spare number is uniform, and knows nothing of the move.
    spare, move = leap.spare[free], leap.move[free]
    pairs += [(spare < 0.1, 0.1), (spare, 0.5), ((spare - 0.5) * move, 0), ((spare - 0.5) * abs(move), 0)]
    for values, expected in pairs:
        assert abs(values.mean(dtype=float) - expected) <= 4 * values.std() / len(values) ** 0.5 + 1e-9
