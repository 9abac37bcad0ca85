"""A slow trial ends if it is cheap, and a stuck vesicle costs little."""

import numpy as np
import pytest
from support import assert_agrees, assert_same_trials

import jaxmotors as jm
from jaxmotors.ensemble.context import Context
from jaxmotors.methods.trials import limit

# One run lasts an hour and a half, and a delivery some twelve.
SLOW = {"model": "telegraph", "switch_rate": 2e-4, "length": 2e6, "seed": 1}
# It reverses after 0.01 nm, so it would take years.
STUCK = {"model": "telegraph", "switch_rate": 1e4, "length": 2e4, "start": 1e4, "seed": 1}
TIGHT = jm.Parameters(up=jm.Walkers("myosin-v"), vesicle_radius=50, neck_radius=50.9)


def test_cheap_trials_end_however_long_they_last():
    result, (chance, _, time, _) = jm.translocate(**SLOW), jm.theory.telegraph(121.00692, 2e-4, 2e6, 0)
    assert result.unfinished == 0 and time > 5 * limit.HOUR
    assert_agrees(result.probability, chance)
    assert_agrees(result.mean_time, time)
    with pytest.warns(jm.SimulationWarning, match="unfinished at max_time = 3600 s"):
        assert jm.translocate(max_time="1 hour", **SLOW).translocated == 0


@pytest.mark.slow
def test_they_do_in_every_study():
    single = jm.translocate(trials=100, **SLOW)
    assert jm.sweep({"load": [0]}, trials=100, **SLOW)["mean_time"][0] == single.mean_time.value
    np.testing.assert_array_equal(jm.trajectory(trials=100, **SLOW)["outcome"], single["outcome"][0, 0])
    assert not jm.translocate(draw="drag=uniform(0.3,0.5)", trials=1000, **SLOW).mean_time_is_lower_bound
    direct = jm.translocate(TIGHT, length=650, trials=64, seed=1)
    assert direct.unfinished == 0 and direct.mean_time.value > 2 * limit.HOUR
    surveyed = jm.survey(jm.Profile([0, 650], [50.9, 50.9]), TIGHT, seed=1)
    assert_agrees(surveyed.mean_time.at(0), *direct.mean_time[:2])


@pytest.fixture
def little_work(monkeypatch):
    monkeypatch.setattr(limit.Limit.__new__, "__defaults__", (1.0, 2e5, 0.0))


@pytest.mark.filterwarnings("ignore:.*unfinished:jaxmotors.SimulationWarning")
def test_only_the_scouts_of_a_stuck_vesicle_do_all_their_work(little_work, tmp_path):
    with pytest.warns(jm.SimulationWarning, match="600 of 600 trials were unfinished at their limit of work"):
        result = jm.translocate(trials=600, **STUCK)
    scouts, later = np.split(result["time"][0, 0], [limit.SCOUTS])
    np.testing.assert_allclose(scouts, 20, rtol=0.02)
    np.testing.assert_allclose(later, 20 / 64, rtol=0.1)
    assert result.probability.interval == (0, 1)
    assert_same_trials(result, jm.translocate(trials=50, workers=1, **STUCK), 50)
    assert jm.translocate(trials=50, within=0.9, **STUCK)["within_probability_high"] < 0.08

    # Among other points, and when it is resumed, each has the trials of its single call.
    grid = {"switch_rate": [1e4, 1e-2, 2e4]}
    settings = {name: value for name, value in STUCK.items() if name != "switch_rate"}
    jm.sweep(grid, trials=40, out=tmp_path, **settings)
    swept = jm.sweep(grid, trials=600, out=tmp_path, **settings)
    assert swept["unfinished"].tolist() == [600, 0, 600]
    assert swept["mean_time"][1] == jm.translocate(trials=600, switch_rate=1e-2, **settings).mean_time.value
    np.testing.assert_array_equal(
        np.load(tmp_path / "blocks/0_40-500.npz")["time"][0], result["time"][0, 0, 40:500]
    )


@pytest.mark.slow
def test_a_vesicle_to_which_nothing_happens_is_reported_at_once(monkeypatch):
    contexts, made = [], Context.__init__
    monkeypatch.setattr(
        Context, "__init__", lambda self, *given: (made(self, *given), contexts.append(self))[0]
    )
    with pytest.warns(jm.SimulationWarning) as caught:
        result = jm.translocate(jm.Parameters(preset="myosin-v", motors=0, temperature=0), seed=1)
    assert result.unfinished == 10_000 and "limit of work" in str(caught[-1].message)
    assert contexts[0].engine.usage.useful_steps <= 2 * 64 * 10_000
