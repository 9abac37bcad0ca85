"""Parameters along the spine, against closed forms and independent programs."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from support import assert_agrees, assert_same_trials, average, estimate

import jaxmotors as jm

slow = pytest.mark.slow
FALLING = jm.Parameters(along={"z": [50, 150], "up.attach_rate": [14, 13]})
MYOSINS = jm.Parameters(up=jm.Walkers("myosin-v"), down=jm.Walkers("myosin-vi"), temperature=0)
# From independent scalar programs, with 60,000 trials each: (value, standard error).
FALLING_REFERENCE = {"probability": (0.014633, 0.00054), "mean_time": (7.8743, 0.18)}
FALLING_REFERENCE |= {"median_time": (6.3441, 0.21), "mean_return_time": (1.8214, 0.014)}


@slow
@pytest.mark.parametrize(
    "method",
    [{"trials": 60_000}, pytest.param({"method": "milestones", "rel_error": 0.03}, marks=pytest.mark.slow)],
)
def test_cross_bridges_agree_with_an_independent_program(method):
    result = jm.translocate(FALLING, seed=1, **method)
    for name, reference in FALLING_REFERENCE.items():
        assert_agrees(estimate(result, name), *reference, within=0.25)


def test_stepping_motors_agree_with_an_independent_program():
    params = MYOSINS.replace(along={"z": [100, 300], "attach_rate": [2.4, 0.6]})
    result = jm.translocate(params, length=500, start=50.3, trials=30_000, residence=False, seed=1)
    assert_agrees(result.probability, 0.8709, 0.0013)
    assert_agrees(result.mean_time, 5.5445, 0.014)
    assert_agrees(estimate(result, "mean_return_time"), 2.0363, 0.031)


def test_a_constant_column_is_a_plain_value():
    constant = jm.Parameters(along={"fraction": [0, 1], "up.attach_rate": [15, 15], "load": [1, 1]})
    first, second = (
        jm.translocate(params, length=20, trials=64, seed=1)
        for params in (constant, jm.Parameters(load=1).replace({"up.attach_rate": 15}))
    )
    assert_same_trials(first, second)
    assert first.parameters == second.parameters


@slow
@pytest.mark.filterwarnings("ignore::jaxmotors.SimulationWarning")
@pytest.mark.parametrize(
    "model",
    [
        *("agents", "agents-thermal", "master", "langevin"),
        *(
            pytest.param(model, marks=pytest.mark.slow)
            for model in ("agents-euler", "master-upwind", "master-published")
        ),
    ],
)
def test_beyond_a_step_the_motors_act_as_if_set(model):
    """The vesicle starts on the far side, and never comes near the step."""
    values = {"up.attach_rate": 25.0, "down.detach_rate": 160.0}
    values |= {} if model == "master-published" else {"load": 8.0}
    usual = {"up.attach_rate": 14.0, "down.detach_rate": 126.0, "load": 0.0}
    along = {"z": [-200, -199.99]} | {name: [usual[name], value] for name, value in values.items()}
    base = jm.Parameters(temperature=310 if model == "agents-thermal" else 0)
    size = {"start": 0, "duration": 0.1, "trials": 1024 if base.temperature else 256}
    stepped, plain = (
        average(jm.trajectory(params, model=model, **size, seed=seed)["position"][:, -1])
        for seed, params in enumerate([base.replace(along=along), base.replace(values)])
    )
    assert_agrees(stepped, plain.value, plain.se, within=0.3)


def _free_diffusion(along, drag, length, start):
    """With U′ the load: P = ∫ ζ·exp(U/kT) to the start, over the same to the end. T is a double integral."""
    z, energy = np.linspace(0, length, 200_001), 0.01380649 * 310
    drags = drag * np.interp(z, along["z"], along["viscosity"]) / 1.2
    weight = np.exp(cumulative_trapezoid(np.interp(z, along["z"], along["load"]), z, initial=0) / energy)
    resistance = cumulative_trapezoid(drags * weight, z, initial=0)
    chance = resistance / resistance[-1]
    inner = cumulative_trapezoid(chance / weight / energy, z, initial=0)
    outer = cumulative_trapezoid(inner * drags * weight, z, initial=0)
    probability = np.interp(start, z, chance)
    return probability, np.interp(start, z, outer[-1] * chance - outer) / probability


@slow
@pytest.mark.parametrize("model", ["stepping", "load-sharing", "agents-thermal"])
@pytest.mark.parametrize(
    "along",
    [
        {"z": [0, 30], "load": [-0.8, 0.9], "viscosity": [0.5, 3]},
        {"z": [0, 30], "load": [0.8, -0.9], "viscosity": [1.2, 1.21]},
        {"z": [12, 12.001, 20, 20.001], "load": [-0.5, 1, 1, -1], "viscosity": [1, 1, 1, 8]},
    ],
    ids=["a trap", "a hill", "steps"],
)
def test_free_diffusion_under_a_load_and_a_viscosity_that_vary(model, along):
    channel = jm.Parameters(vesicle_radius=50, neck_radius=90, temperature=310, motors=0)
    probability, time = _free_diffusion(along, jm.theory.drag_at(channel), 30, 9)
    result = jm.translocate(
        channel.replace(along=along), model=model, length=30, start=9, trials=8000, seed=1
    )
    assert_agrees(result.probability, probability, slack=0.01, within=0.2)
    assert_agrees(result.mean_time, time, slack=0.01, within=0.2)


@slow
def test_one_motor_steps_at_the_speed_of_each_place():
    along = {"z": [170, 170.001], "up.speed": [400, 50]}
    params = MYOSINS.replace({"up.motors": 1, "down.motors": 0}, drag=1e-7, detach_rate=1e-9, along=along)
    result = jm.translocate(params, length=350, start=1, trials=20_000, seed=1)
    assert_agrees(result.mean_time, 5 * 36 / 400 + 5 * 36 / 50)


def _load_sharing(trials, step, below, above, length, start):
    """Exact, for two of myosin V against two, with other (α, β, speed, load) beyond an abrupt step."""
    random, found = np.random.default_rng(1), []
    for _ in range(trials):
        z, time, up, down, is_above = start, 0.0, 1, 0, False
        while 0 < z < length:
            attach, detach, speed, load = above if is_above else below
            excess = 2.5 * (up - down) - load
            frictions = (2.5 / speed, 2.5 / 100) if excess > 0 else (2.5 / 100, 2.5 / speed)
            velocity = excess / (up * frictions[0] + down * frictions[1] + 0.002)
            forces = 2.5 - frictions[0] * velocity, 2.5 + frictions[1] * velocity
            leaving = [
                count * detach * np.exp(abs(f) / 4) for count, f in zip((up, down), forces, strict=True)
            ]
            rates = np.cumsum([attach * (2 - up), attach * (2 - down), *leaving])
            wait, target = random.exponential(1 / rates[-1]), (0, step, length)[is_above + (velocity > 0)]
            if velocity and (target - z) / velocity < wait:
                z, time, is_above = target, time + (target - z) / velocity, velocity > 0
                continue
            z, time = z + velocity * wait, time + wait
            event = np.searchsorted(rates, random.random() * rates[-1])
            up, down = up + (1, 0, -1, 0)[event], down + (0, 1, 0, -1)[event]
        found.append((z >= length, time))
    arrived, times = np.array(found).T
    return average(arrived), average(times[arrived > 0])


@slow
def test_load_sharing_agrees_with_a_scalar_program_across_an_abrupt_step():
    below, above = (2.4, 1.0, 432, -0.3), (0.7, 2.0, 150, -0.05)
    names = "attach_rate", "detach_rate", "speed", "load"
    along = {"z": [120, 120.001]} | dict(zip(names, zip(below, above, strict=True), strict=True))
    params = jm.Parameters(preset="myosin-v", motors=2, drag=0.002, temperature=0, along=along)
    result = jm.translocate(params, model="load-sharing", length=300, start=60, trials=50_000, seed=1)
    probability, time = _load_sharing(20_000, 120, below, above, 300, 60)
    assert_agrees(result.probability, *probability[:2])
    assert_agrees(result.mean_time, *time[:2])


@slow
@pytest.mark.parametrize("model", ["stepping", "load-sharing", "agents"])
def test_a_narrow_zone_catches_a_drifting_vesicle_as_often_as_it_should(model):
    """A load carries it at 100 nm/s past 2 nm in which its one motor can attach, and then holds it."""
    zone = {"z": [49, 49.001, 51, 51.001], "down.attach_rate": [0, 40, 40, 0]}
    params = jm.Parameters(load=-0.2, drag=0.002, temperature=0, detach_rate=1e-9, along=zone)
    params = params.replace(
        {"up.motors": 0, "down.motors": 1} | ({"yield_extension": 50} if model == "agents" else {})
    )
    paths = jm.trajectory(params, model=model, start=0, duration=0.9, sample_every=0.9, trials=8000, seed=1)
    assert_agrees(average(paths["attached_down"][:, -1]), 1 - np.exp(-40 * 2 / 100))


@pytest.mark.slow
def test_legs_agree_with_trials_across_an_abrupt_step_in_a_shape():
    along = {
        "fraction": [0.5, 0.50001],
        "down.attach_rate": [14, 12.5],
        "viscosity": [1.2, 2],
        "load": [0, 3],
    }
    params = jm.Parameters(vesicle_radius=100, neck_radius=120, neck_length=40, head_radius=150, along=along)
    trials = jm.translocate(params, length=100, trials=20_000, seed=1)
    legs = jm.translocate(params, length=100, method="milestones", rel_error=0.02, seed=2)
    assert_agrees(legs.probability, *trials.probability[:2], within=0.15)
    assert_agrees(legs.mean_time, *trials.mean_time[:2])
