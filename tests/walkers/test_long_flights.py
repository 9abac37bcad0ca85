"""A vesicle that springs hold takes long flights through a shape, and they change no answer."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import solve_banded
from support import assert_agrees, average, direct_trials

import jaxmotors as jm
from jaxmotors.ensemble.runner import Machine
from jaxmotors.spine import landscape
from jaxmotors.spine.nodes import CHANGE

ENERGY = 0.01380649 * 310
MYOSINS = jm.Parameters().replace({"up.preset": "myosin-v", "down.preset": "myosin-vi"}, vesicle_radius=50)
TETHERED = MYOSINS.replace(
    {"up.motors": 1, "down.motors": 0, "detach_force": None, "assisted_detach_force": None},
    speed=0,
    backward_speed=0,
    detach_rate=1e-9,
    viscosity=0.1,
    drag_law="lubrication",
)
FLARE = jm.Profile([0, 180, 280, 900], [55, 55, 200, 200])
FUNNEL = jm.Profile([100, 260, 900], [200, 53, 53])
WAIST = jm.Profile([0, 100, 106, 160, 166, 500], [200, 200, 60, 60, 200, 200])
SLOW = pytest.mark.slow

pytestmark = pytest.mark.filterwarnings("ignore:the channel is:jaxmotors.SimulationWarning")


def test_a_trial_through_a_tight_neck_takes_few_flights():
    """With short flights alone it takes 18,000."""
    neck = jm.Profile([0, 100, 350, 450, 700], [120, 55, 55, 200, 200])
    params = MYOSINS.replace(profile=neck, vesicle_radius=45, viscosity=0.1, drag_law="lubrication")
    ((_, records),) = Machine().run([direct_trials(params, "stepping", 600).job(range(500))])
    assert records.steps[0].mean() < 1200


@SLOW
@pytest.mark.parametrize("profile", [FLARE, FUNNEL, WAIST])
@pytest.mark.parametrize("stiffness", [0.02, 0.25])
@pytest.mark.filterwarnings("ignore:the vesicle may stall:jaxmotors.SimulationWarning")
def test_a_load_drags_a_spring_through_a_shape(profile, stiffness):
    """Without a temperature, the time is ∫ ζ/F dz."""
    params = TETHERED.replace(profile=profile, stiffness=stiffness, load=-260 * stiffness, temperature=0)
    z = np.linspace(50, 290, 24_001)
    time = np.trapezoid(jm.theory.drag_at(params, z) / (stiffness * (310 - z)), z)
    result = jm.translocate(params, length=290, start=50, trials=4, seed=1)
    assert result.mean_time.value == pytest.approx(time, rel=0.01)


@SLOW
@pytest.mark.parametrize("profile", [FLARE, FUNNEL])
@pytest.mark.parametrize(
    ("stiffness", "start", "rest"), [(0.02, 170, 210), (0.065, 180, 215), (0.25, 180, 205)]
)
def test_a_spring_relaxes_as_fokker_and_planck_say(profile, stiffness, start, rest):
    params = TETHERED.replace(profile=profile, stiffness=stiffness, load=-stiffness * (rest - start))
    step, z = 0.05, np.arange(1600, 6800) * 0.05
    drags, rise = (
        jm.theory.drag_at(params, z[1:] - step / 2),
        np.diff(stiffness * (z - rest) ** 2 / 2 / ENERGY),
    )
    time = 2 * np.mean(drags[(z[1:] > start) & (z[1:] < rest)]) / stiffness
    up, down = (time / 2000 * ENERGY / drags / step**2 * np.exp(sign * rise / 2) for sign in (-1, 1))
    bands = np.array([np.r_[0, -down], 1 + np.r_[up, 0] + np.r_[0, down], np.r_[-up, 0]])
    chances = 1.0 * (np.abs(z - start) < step / 2)
    for _ in range(2000):
        chances = solve_banded((1, 1), bands, chances)
    mean = chances @ z
    spread = np.sqrt(chances @ (z - mean) ** 2)
    ends = jm.trajectory(params, start=start, duration=time, sample_every=time, trials=6000, seed=1).position[
        :, 1
    ]
    assert_agrees(average(ends), mean, scale=spread)
    assert_agrees(average(np.abs(ends - mean)), chances @ np.abs(z - mean), slack=0.05)


@SLOW
@pytest.mark.parametrize("radii", [(300, 58), (58, 300)])
@pytest.mark.parametrize("stiffness", [0, 0.02])
def test_diffusion_past_an_abrupt_step_on_a_soft_spring_or_on_none(radii, stiffness):
    profile = jm.Profile([0, 20, 22, 200], np.repeat(radii, 2))
    own = {"stiffness": stiffness} if stiffness else {"up.motors": 0}
    params, z = TETHERED.replace(own, profile=profile, drag_law="wall"), np.linspace(0, 45, 9001)
    weights = jm.theory.drag_at(params, z) * np.exp(stiffness * (z - 26) ** 2 / 2 / ENERGY)
    scale = cumulative_trapezoid(weights, z, initial=0)
    result = jm.translocate(params, length=45, start=26, trials=6000, seed=1)
    assert_agrees(result.probability, np.interp(26, z, scale) / scale[-1], slack=0.01, scale=0.5)


@SLOW
@pytest.mark.parametrize(
    "changes",
    [
        {"motors": 3},
        {"motors": 1},
        {"up.motors": 1, "down.motors": 0, "stiffness": 0.03, "detach_rate": 1},
        {"motors": 1, "stiffness": 0.03, "load": 0.2, "temperature": 0},
    ],
)
def test_walkers_through_an_abrupt_waist_against_short_flights(changes, monkeypatch):
    params, settings = (
        MYOSINS.replace(changes, profile=WAIST),
        {"length": 260, "start": 60, "residence": False},
    )
    long = jm.translocate(params, trials=20_000, seed=1, **settings)
    monkeypatch.setattr(landscape, "LONG_CHANGE", CHANGE)
    short = jm.translocate(params, trials=10_000, seed=2, **settings)
    assert_agrees(long.probability, *short.probability[:2])
    assert_agrees(long.mean_time, *short.mean_time[:2])
