import jax
import numpy as np
import pytest
from support import DEFAULT, SPINE, V_STAR, assert_agrees, assert_same_trials, average

import jaxmotors as jm

TELEGRAPH = {"model": "telegraph", "switch_rate": 5, "seed": 1}


def test_shapes_follow_the_input():
    assert jm.translocate(trials=10, **TELEGRAPH).probability.value == pytest.approx(0.5, abs=0.5)
    assert jm.translocate(start=[0, 5, 9], trials=10, **TELEGRAPH).translocated.shape == (3,)
    result = jm.translocate(length=[30, 10, 20, 40], start=np.array([5, 0]), trials=100, **TELEGRAPH)
    assert (
        result.probability.at((1, 0))
        == jm.translocate(length=10, start=5, trials=100, **TELEGRAPH).probability
    )


def test_exits_are_exact_in_time():
    straight = {"model": "telegraph", "switch_rate": 0, "trials": 3, "seed": 1}
    assert jm.translocate(start=50, **straight).mean_time.value == pytest.approx(150 / V_STAR, rel=1e-6)
    assert jm.translocate(start=200, **straight).mean_time.value == 0
    fallen = jm.translocate(start=50, initial_velocity="down", **straight)
    np.testing.assert_allclose(fallen["time"], 50 / V_STAR, rtol=1e-6)
    assert np.isnan(fallen.mean_time.value) and "undefined" in repr(fallen)


@pytest.mark.slow
def test_exits_lie_on_the_trajectories():
    exits = jm.translocate(length=10, start=5, trials=32, seed=1)
    paths = jm.trajectory(start=5, duration=1, sample_every=1e-5, trials=32, seed=1)
    outside = (paths.position > 10) | (paths.position < 0)
    assert outside.any(1).all()
    np.testing.assert_allclose(exits["time"].ravel() + 5e-6, paths.time[outside.argmax(1)], atol=5.1e-6)


def test_switches_are_counted():
    with pytest.warns(jm.SimulationWarning):
        result = jm.translocate(length=1e6, start=5e5, max_time=3, trials=20_000, **TELEGRAPH)
    assert_agrees(average(result["switches"].ravel()), 15)


def test_unfinished_trials_are_neither_outcome():
    whole = jm.translocate(trials=2000, **TELEGRAPH)
    with pytest.warns(jm.SimulationWarning, match="lower bound"):
        cut = jm.translocate(trials=2000, max_time=4, **TELEGRAPH)
    np.testing.assert_array_equal(cut["outcome"], np.where(whole["time"] > 4, 2, whole["outcome"]))
    np.testing.assert_array_equal(cut["time"], np.minimum(whole["time"], 4))
    assert cut.probability.interval[1] > whole.probability.interval[1] and cut.mean_time_is_lower_bound


def test_stopping_at_a_precision():
    result = jm.translocate(rel_error=0.02, **TELEGRAPH)
    assert result.trials % 1000 == 0 and result.probability.se <= 0.02 * result.probability.value
    shorter = jm.translocate(trials=result.trials - 1000, **TELEGRAPH)
    assert shorter.probability.se > 0.02 * shorter.probability.value
    assert_same_trials(result, shorter, shorter.trials)
    assert_same_trials(result, jm.translocate(rel_error=0.02, workers=1, **TELEGRAPH))
    with pytest.warns(jm.SimulationWarning, match="not reached"):
        assert jm.translocate(rel_error=0.001, trials=1500, **TELEGRAPH).trials == 1500


def test_residence_time_has_its_closed_form():
    # From the base, the telegraph's time in dz is (1 + 2λ(L − z)/V)/(V + λL) dz.
    result = jm.translocate(trials=300_000, residence=True, **TELEGRAPH)
    exact = 5 * (1 + 10 * (200 - result["bin_centre"][0]) / V_STAR) / (V_STAR + 1000)
    assert_agrees(jm.Estimate(result["residence_time"][0, 0], result["residence_time_se"][0, 0], None), exact)
    assert result["translocated_residence_time"].sum() == pytest.approx(result.mean_time.value, rel=1e-5)


@pytest.mark.slow
def test_a_constant_profile_is_a_constant_drag():
    cylinder = jm.Parameters(vesicle_radius=100, neck_radius=118)
    flat = jm.Parameters(vesicle_radius=100, profile=jm.Profile([0, 50], [118, 118]))
    settings = {"length": 30, "trials": 200, "seed": 1}
    plain = jm.translocate(jm.Parameters(drag=float(jm.theory.drag_at(cylinder))), **settings)
    assert_same_trials(plain, jm.translocate(cylinder, **settings))
    plain, shaped = (jm.translocate(each, **settings | {"trials": 10_000}) for each in (cylinder, flat))
    assert_agrees(shaped.probability, *plain.probability[:2])
    assert_agrees(shaped.mean_time, *plain.mean_time[:2])


def test_calibration():
    rates = jm.predict(calibrate=True, seed=1).to_dict()["telegraph_rates"]
    assert rates["measured"] and rates["up_to_down"][0] == pytest.approx(
        1 / 0.194795, rel=4 / np.sqrt(20_000)
    )
    assert jm.trajectory(model="telegraph", seed=1).options["switch_rate"] == rates["up_to_down"][0]


def test_the_telegraph_model_is_compared_at_the_rate_that_it_measured(monkeypatch):
    calls = []

    def measure(*_):
        calls.append(None)
        return np.array([[4.0], [6.0]])

    monkeypatch.setattr("jaxmotors.methods.trials.calibration.measure_rates", measure)
    rates = jm.translocate(model="telegraph", compare=True, trials=20, seed=1).to_dict()["telegraph_rates"]
    assert len(calls) == 1 and rates == {
        "measured": True,
        "drag": [0.4],
        "up_to_down": [4.0],
        "down_to_up": [6.0],
    }


def test_telegraph_theory_in_a_shaped_spine_uses_local_speeds():
    z = np.linspace(0, 200, 101)
    crossing = np.trapezoid([1 / jm.theory.outer_velocities(SPINE, place)[1] for place in z], z)
    predicted = jm.predict(SPINE, switch_rate=1e-6).to_dict()["telegraph"]
    assert predicted == pytest.approx({"probability": 1, "mean_time": crossing}, rel=1e-3)
    with pytest.raises(jm.InputError, match="fails at z ="):
        jm.predict(SPINE.replace(viscosity=10), switch_rate=5)


@pytest.mark.slow
def test_histogram_and_noise_fit():
    result = jm.switching(waits=1500, seed=1)
    assert np.sum(result["velocity_density"] * np.diff(result["velocity_edges"])) + result[
        "velocity_outside"
    ] == pytest.approx(1)
    mean_speed = np.average(np.abs(result["velocity"]), weights=result["velocity_density"])
    assert mean_speed == pytest.approx(115.45, rel=0.02)  # from the scalar reference
    assert result.fit_sigma() == pytest.approx(42.3, rel=0.1)  # Park, Singh and Fai
    assert [fit.family for fit in result.fits] == ["genexpon", "expon"]
    assert np.all(result["direction"][::2] == -1) and np.all(result["direction"][1::2] == 1)


@pytest.mark.slow
def test_nothing_to_switch_between_and_hardly_any_switching():
    with pytest.raises(jm.InputError, match="nothing to switch between"):
        jm.switching(jm.Parameters(drag=3.5))
    with pytest.warns(jm.SimulationWarning, match="max_time"):
        result = jm.switching(threshold=2000, max_time=0.5, waits=50, seed=1)
    assert (result.unfinished, len(result.waits), result.to_dict()["mean_wait"]) == (5, 0, None)


def test_position_is_the_integral_of_velocity():
    result = jm.trajectory(duration=0.05, sample_every=1e-6, seed=1)
    assert result["final_position"][0] == pytest.approx(
        np.trapezoid(result.velocity[0], result.time), abs=2e-3
    )


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"key": 0}, "not one JAX key"),
        ({"key": jax.random.key(0), "seed": 0}, "both"),
        ({"params": {"drag": 1}}, "not a Parameters"),
        ({"params": jax.tree.map(lambda value: -value, DEFAULT)}, "negative"),
        ({"params": jm.Parameters(drag=np.ones(2))}, "sweep"),
        ({"length": []}, "empty"),
        ({"compare": True, "params": jm.Parameters(drag=5)}, "nothing to switch between"),
    ],
)
def test_bad_input(settings, reason, no_simulation):
    with pytest.raises(jm.InputError, match=reason):
        jm.translocate(**settings)
