import jax
import numpy as np
import pytest
from support import assert_agrees, assert_same_numbers, average

import jaxmotors as jm

pytestmark = pytest.mark.slow

MYOSINS = jm.Parameters(up=jm.Walkers("myosin-v"), down=jm.Walkers("myosin-vi"), drag=0.002)
PASSAGE = {"length": 200, "start": 40, "seed": 1}
BOTH = pytest.mark.parametrize("model", ["stepping", "load-sharing"])


def test_a_sweep_of_presets_equals_the_single_runs_and_resumes(tmp_path):
    grid = {"up.preset": ["myosin-v", "kinesin-1"], "model": ["stepping", "load-sharing"]}
    fixed = jm.Parameters(drag=0.002, attach_rate=3)
    swept = jm.sweep(grid, fixed, trials=500, out=tmp_path, **PASSAGE)
    params = fixed.replace({"up.preset": "kinesin-1"})
    for column, model in enumerate(grid["model"]):
        single = jm.translocate(params, model=model, trials=500, **PASSAGE)
        assert swept["mean_time"][1, column] == single.mean_time.value
    again = jm.sweep(grid, fixed, trials=500, out=tmp_path, **PASSAGE)
    assert again.to_dict()["computed_trials"] == 0 and "up.attach_rate" not in again.assumed
    assert_same_numbers(jm.load(tmp_path), swept)


def test_the_samples_of_a_path_on_a_spring_have_its_spread_and_its_memory():
    fixed = MYOSINS.replace({"up.motors": 1, "down.motors": 0}, speed=0, backward_speed=0, detach_rate=1e-9)
    paths = jm.trajectory(
        fixed.replace(temperature=310), duration=0.2, sample_every=0.004, trials=8000, seed=1
    )
    z, variance = paths["position"], 0.01380649 * 310 / 0.25
    assert_agrees(average(z[:, 40] ** 2), variance)
    assert_agrees(average(z[:, 40] * z[:, 41]), variance * np.exp(-0.25 / 0.002 * 0.004))


@pytest.mark.parametrize("temperature", [pytest.param(0, marks=pytest.mark.slow), 310])
def test_the_runs_of_stepping_motors_end_where_a_path_shows_it(temperature):
    params = MYOSINS.replace(temperature=temperature, detach_rate=1)
    result = jm.switching(params, waits=20_000, fit=(), seed=1)
    z = jm.trajectory(params, duration=300, sample_every=0.01, trials=100, seed=2)["position"]
    distance, retreat = result.options["reversal_distance"], np.zeros(len(z))
    is_up, switches = np.ones(len(z), bool), np.zeros(len(z))
    for move in np.diff(z).T:
        retreat = np.clip(retreat - move, 0, distance)
        turns = np.where(is_up, retreat >= distance, retreat <= 0)
        is_up, switches = is_up ^ turns, switches + turns
    rate = average(switches / 300)
    assert_agrees(result.mean_wait, 1 / rate.value, rate.se / rate.value**2, slack=0.08, within=0.2)


def test_the_runs_of_one_rigid_motor_a_side():
    """Only a motor alone passes a threshold. So a run ends when the other one is first left alone."""
    params = jm.Parameters(preset="kinesin-1", motors=1, drag=1e-9)
    stalled = np.exp(6 / 3)
    # From up alone, from none and from both: the time until down alone.
    rates = np.array([[6, -1, -5], [-5, 10, 0], [-stalled, 0, 2 * stalled]])
    result = jm.switching(params, model="load-sharing", waits=40_000, fit=(), seed=1)
    assert_agrees(result.mean_wait, np.linalg.solve(rates, np.ones(3))[0])


@BOTH
def test_a_survey_reaches_its_error_in_every_spine(model):
    spines = [jm.Profile([0, 100, 200], [radius, radius, 95]) for radius in np.linspace(48, 90, 8)]
    settings = {"vesicle_radius": 50, "temperature": 310, "viscosity": 0.1}
    result = jm.survey(spines, model=model, length=200, seed=1, **settings)
    assert "does not fit" in result["reason"][0] and result["method"][1:].tolist() == ["direct"] * 7
    for estimate in result.probability, result.mean_time:
        assert np.all(estimate.se[1:] <= 0.0301 * estimate.value[1:])
    params = jm.Parameters(profile=spines[1], **settings)
    direct = jm.translocate(params, model=model, length=200, trials=3000, seed=2)
    for name in "probability", "mean_time":
        assert_agrees(getattr(direct, name), result[name][1], result[f"{name}_se"][1], within=0.14)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"load": 12}, "trials were delivered"),
        ({"speed": 0, "backward_speed": 0, "max_time": 3600}, "had not ended"),
    ],
)
def test_a_survey_says_where_it_cannot_tell(changes, words):
    settings = {"vesicle_radius": 50, "length": 200, "start": 20, "max_events": 1e6, "seed": 1}
    (reason,) = jm.survey(jm.Profile([0, 200], [70, 80]), model="stepping", **settings, **changes)["reason"]
    assert "cannot tell" in reason and words in reason


@BOTH
def test_elasticities_against_differences(model):
    result = jm.sensitivity(MYOSINS, vary="up.speed", model=model, error=0.02, **PASSAGE)
    low, high = (
        jm.translocate(MYOSINS.replace({"up.speed": 432 * factor}), model=model, trials=400_000, **PASSAGE)
        for factor in np.exp([-0.1, 0.1])
    )
    slope = np.log(high.mean_time.value / low.mean_time.value) / 0.2
    se = 2**0.5 * high.mean_time.se / high.mean_time.value / 0.2
    assert_agrees(result.mean_time, slope, se, within=0.2, scale=1)


@pytest.mark.parametrize("model", [pytest.param("stepping", marks=pytest.mark.slow), "load-sharing"])
def test_an_emulator_against_direct_trials(model):
    box = {"up.stall_force": (2.2, 3), "attach_rate": (1.5, 4)}
    emulator = jm.emulate(box, MYOSINS, model=model, max_events=1e8, **PASSAGE)
    point = {"up.stall_force": 2.8, "attach_rate": 2.0}
    answer = emulator(point)
    direct = jm.translocate(MYOSINS.replace(point), model=model, trials=100_000, **PASSAGE)
    probability = np.exp(answer.log_probability)
    assert_agrees(direct.probability, probability, probability * answer.log_probability_se)
    assert_agrees(direct.mean_time, answer.mean_time, answer.mean_time_se)
    assert jax.grad(lambda force: emulator(point | {"up.stall_force": force}).mean_time)(2.6) < 0
