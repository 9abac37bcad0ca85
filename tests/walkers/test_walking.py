"""Both models of walkers, against closed forms, plain fixed steps and reference values."""

import math

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from support import assert_agrees, assert_same_trials, average

import jaxmotors as jm
from jaxmotors.ensemble import pool
from jaxmotors.ensemble.sizes import LEAST_WIDTH, CpuSizes

ENERGY = 0.01380649 * 310
MYOSINS = jm.Parameters().replace({"up.preset": "myosin-v", "down.preset": "myosin-vi", "temperature": 0})
ALONE = MYOSINS.replace({"up.motors": 1, "down.motors": 0, "attach_rate": 0})
KINESIN_AND_DYNEIN = {"up.preset": "kinesin-1", "down.preset": "dynein", "up.motors": 1, "down.motors": 6}
NECK = {
    "profile": jm.Profile([0, 100, 350, 450, 700], [120, 55, 55, 200, 200]),
    "vesicle_radius": 45,
    "viscosity": 0.1,
    "drag_law": "lubrication",
}
WARM, SLOW = {"temperature": 310}, pytest.mark.slow

pytestmark = pytest.mark.filterwarnings("ignore:the channel is:jaxmotors.SimulationWarning")


@pytest.mark.parametrize(
    ("model", "changes", "length", "start", "trials", "probability", "time"),
    [
        pytest.param(
            *("stepping", {"drag": 0.002}, 500, 50.3, 20_000, (0.88044, 0.00099), (6.6409, 0.012)),
            marks=pytest.mark.physics,
        ),
        pytest.param(
            *("stepping", WARM | {"drag": 0.002}, 500, 50, 100_000, (0.86322, 0.001), (6.5036, 0.012)),
            marks=(SLOW, pytest.mark.physics),
        ),
        pytest.param(
            "stepping",
            WARM | {"drag": 0.1, "down.motors": 5},
            *(300, 30, 40_000, (0.0468, 0.00082), (48.825, 0.53)),
            marks=SLOW,
        ),
        pytest.param(
            "stepping",
            WARM | KINESIN_AND_DYNEIN | {"drag": 1e-4},
            *(1000, 100, 10_000, (0.7502, 0.0022), (6.9384, 0.025)),
            marks=pytest.mark.slow,
        ),
        pytest.param("stepping", WARM | NECK, 600, 20, 5000, (0.69765, 0.0032), (8.956, 0.031), marks=SLOW),
        ("load-sharing", {"drag": 0.002}, 500, 50, 50_000, (0.89359, 0.00075), (14.599, 0.016)),
        pytest.param(
            "load-sharing",
            WARM | KINESIN_AND_DYNEIN | {"drag": 1e-4},
            *(1000, 100, 100_000, (0.93254, 0.00077), (1.7321, 0.0041)),
            marks=SLOW,
        ),
        pytest.param("load-sharing", NECK, 600, 20, 40_000, (0.83655, 0.0018), (20.978, 0.053), marks=SLOW),
    ],
)
def test_reference_values(model, changes, length, start, trials, probability, time):
    params = MYOSINS.replace(changes)
    result = jm.translocate(params, model=model, length=length, start=start, trials=trials, seed=1)
    assert_agrees(result.probability, *probability)
    assert_agrees(result.mean_time, *time)


@pytest.mark.parametrize(
    "changes",
    [
        {"load": 1},
        {"load": 1, "up.detach_force": -0.5},
        pytest.param({"load": 1.5, "up.force_exponent": 2}, marks=SLOW),
    ],
)
def test_one_motor_steps_against_a_load(changes):
    """The spring first stretches by f/k. Each step then races a detachment, after which the load wins."""
    params = ALONE.replace(changes, drag=1e-7)
    motor, load = params.up, params.load
    steps = math.ceil((300 + load / motor.stiffness) / motor.step_size)
    forward = motor.speed / motor.step_size * (1 - (load / motor.stall_force) ** motor.force_exponent)
    total = forward + motor.detach_rate * math.exp(load / motor.detach_force)
    result = jm.translocate(params, length=350, start=50, trials=40_000, seed=1)
    assert_agrees(result.probability, (forward / total) ** steps)
    assert_agrees(result.mean_time, steps / total)


def test_one_motor_is_helped_along_or_dragged_back():
    helped = ALONE.replace({"load": -2, "up.assisted_detach_force": 1, "drag": 1e-7})
    result = jm.translocate(helped, length=350, start=50, trials=40_000, seed=1)
    detach, steps = 0.33 * math.exp(2), math.ceil((300 - 2 / 0.25) / 36)
    assert_agrees(result.mean_time, (1 - (12 / (12 + detach)) ** steps) / detach)

    dragged = ALONE.replace(load=5, detach_rate=1e-9, drag=1e-7)
    result = jm.translocate(dragged, length=350, start=150, trials=40_000, seed=1)
    assert result.translocated == 0
    assert_agrees(average(result["time"].ravel()), math.ceil((150 - 5 / 0.25) / 36) / (100 / 36))


def test_one_rigid_motor_runs_until_it_detaches():
    velocity = (2.5 - 1) / (2.5 / 432 + 0.01)
    detach = 0.33 * math.exp((1 + 0.01 * velocity) / 4)
    params = ALONE.replace(load=1, drag=0.01)
    result = jm.translocate(params, model="load-sharing", length=350, start=50, trials=40_000, seed=1)
    assert_agrees(result.probability, math.exp(-detach * 300 / velocity))
    assert result.mean_time.value == pytest.approx(300 / velocity, rel=1e-4)


@SLOW
@pytest.mark.parametrize(
    "shape", [{"drag": 0.002}, NECK | {"profile": jm.Profile([-50, 0, 30], [50, 60, 150])}]
)
@pytest.mark.parametrize(("model", "stiffness"), [("stepping", 0.25), ("stepping", 0), ("load-sharing", 0)])
def test_diffusion_on_a_fixed_spring_or_on_none(shape, model, stiffness):
    fixed = {"speed": 0, "backward_speed": 0, "detach_rate": 1e-9, "up.motors": int(stiffness > 0)}
    params, length, start = ALONE.replace(fixed | shape | WARM, load=0.2), 22, 12
    z = np.linspace(0, length, 4001)
    weight = np.exp(-(stiffness * (z - start) ** 2 / 2 + params.load * z) / ENERGY)
    scale = cumulative_trapezoid(jm.theory.drag_at(params, z) / weight, z, initial=0)
    own, whole = np.interp(start, z, scale), scale[-1]
    green = np.minimum(scale, own) * (whole - np.maximum(scale, own)) / whole
    result = jm.translocate(params, model=model, length=length, start=start, trials=40_000, seed=1)
    assert_agrees(result.probability, own / whole, slack=0.01)
    assert_agrees(result.mean_time, np.trapezoid(green * weight * scale / own, z) / ENERGY, slack=0.02)


def by_fixed_steps(params, length, start, trials, dt):
    """Whether each trial translocated, and when it ended."""
    random, teams = (
        np.random.default_rng(1),
        [params.up] * params.up.motors + [params.down] * params.down.motors,
    )
    d, v, stall, back, w, k, alpha, beta, slip, assisted = (
        np.array([getattr(team, name) for team in teams], float)
        for name in (
            *("step_size", "speed", "stall_force", "backward_speed", "force_exponent", "stiffness"),
            *("attach_rate", "detach_rate", "detach_force", "assisted_detach_force"),
        )
    )
    sign = np.where(np.arange(len(teams)) < params.up.motors, 1, -1)
    spread = 2 * 0.01380649 * params.temperature / params.drag * dt
    z, x, time, ends = np.full(trials, float(start)), np.zeros((trials, len(teams))), 0, []
    attached = np.tile(np.arange(len(teams)) == 0, (trials, 1))
    while len(z):
        force, chance, time = k * x, random.random(x.shape) / dt, time + dt
        move = (force @ sign - params.load) / params.drag * dt + spread**0.5 * random.normal(size=len(z))
        detach = beta * np.exp(np.where(force > 0, force / slip, -force / assisted))
        steps = np.where(
            force > stall, back * (1 - force / stall), v * (1 - np.clip(force / stall, 0, 1) ** w)
        )
        x = x - sign * move[:, None] + np.sign(steps) * d * (chance < detach + np.abs(steps) / d)
        x, attached = x * (attached & (chance > detach)), np.where(attached, chance > detach, chance < alpha)
        bridge = -spread / 2 * np.log(random.random(len(z)))
        returns, arrives = z * (z + move) < bridge, (length - z) * (length - z - move) < bridge
        ends += [(each, time) for each in arrives[returns | arrives]]
        z, x, attached = (each[~(returns | arrives)] for each in (z + move, x, attached))
    return np.transpose(ends)


@SLOW
@pytest.mark.parametrize("temperature", [pytest.param(0, marks=pytest.mark.slow), 310])
def test_stepping_against_plain_fixed_steps(temperature):
    changes = {"motors": 2, "force_exponent": 2, "down.detach_force": -6, "up.assisted_detach_force": 2}
    params = MYOSINS.replace(changes, drag=0.02, load=0.3, detach_rate=2, temperature=temperature)
    arrived, time = by_fixed_steps(params, 100, 40, 6000, 3e-4)
    result = jm.translocate(params, length=100, start=40, trials=50_000, seed=1)
    assert_agrees(result.probability, *average(arrived)[:2])
    assert_agrees(result.mean_time, *average(time[arrived == 1])[:2])


def test_a_vesicle_that_rests_at_the_base_has_not_returned():
    result = jm.translocate(ALONE.replace(detach_rate=1e-9, drag=0.002), length=100, trials=200, seed=1)
    assert result.translocated == 200


@SLOW
@pytest.mark.parametrize("model", ["stepping", "load-sharing"])
@pytest.mark.cpu
def test_the_narrowest_and_widest_batches_give_the_same_bits(model, monkeypatch):
    params = MYOSINS.replace(WARM, drag=0.002)
    settings = {"model": model, "length": 100, "start": 20, "trials": 64, "seed": 1, "workers": 1}
    usual = jm.translocate(params, **settings | {"trials": 20_000})
    monkeypatch.setattr(CpuSizes, "first_width", lambda *_: LEAST_WIDTH)
    monkeypatch.setattr(pool.Pool, "_narrowed", lambda _, programs, width, *__: width)
    assert_same_trials(jm.translocate(params, **settings), usual, 64)
