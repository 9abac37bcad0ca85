"""The exact model against reference values, each with its standard error.

`tests/README.md` says how they were made.
"""

import numpy as np
import pytest
from support import DEFAULT, SPINE, UNEQUAL, assert_agrees, average

import jaxmotors as jm


@pytest.mark.physics
def test_lengths():
    result = jm.translocate(length=[200, 400], trials=30_000, seed=1)
    assert_agrees(result.probability, [0.09471, 0.04895], [0.00053, 0.00034])
    assert_agrees(result.mean_time, [6.6185, 24.1094], [0.0241, 0.1086])


@pytest.mark.slow
def test_longer_lengths():
    result = jm.translocate(length=[600, 800], trials=80_000, seed=1)
    assert_agrees(result.probability, [0.03425, 0.02582], [0.00033, 0.0005])
    assert_agrees(result.mean_time, [53.0263, 90.0622], [0.3282, 1.104])


@pytest.mark.slow
def test_starts():
    result = jm.translocate(start=[50, 100, 150, 175], trials=6000, seed=1)
    assert_agrees(
        result.probability, [0.32295, 0.54395, 0.7708, 0.88495], [0.00331, 0.00352, 0.00297, 0.00226]
    )
    assert_agrees(result.mean_time, [6.0767, 4.6437, 2.7094, 1.43], [0.0519, 0.0378, 0.0272, 0.019])


@pytest.mark.parametrize(
    ("params", "length", "trials", "probability", "time"),
    [
        (DEFAULT.replace(motors=10, force_scale=40), 100, 100_000, (0.01992, 0.00031), (9.8295, 0.0978)),
        (DEFAULT.replace({"up.motors": 105}), 200, 6000, (0.3876, 0.00244), (4.6744, 0.0198)),
        (SPINE, 200, 16_000, (0.07898, 0.00085), (5.626, 0.0388)),
    ],
)
@pytest.mark.slow
def test_other_parameters(params, length, trials, probability, time):
    result = jm.translocate(params, length=length, trials=trials, seed=1)
    assert_agrees(result.probability, *probability)
    assert_agrees(result.mean_time, *time)


@pytest.mark.slow
def test_flights_follow_a_drag_that_falls_steeply():
    """The reference cuts each flight at 0.02 nm or less. Holding the drag until an event gives P = 0.566."""
    params = DEFAULT.replace(vesicle_radius=50, profile=jm.Profile([3, 8], [55, 200]), drag_law="lubrication")
    with pytest.warns(jm.SimulationWarning, match="as wide as the vesicle|may stall"):
        result = jm.translocate(params, length=65, start=25, trials=20_000, residence=False, seed=1)
    assert_agrees(result.probability, 0.5342, 0.0022)
    assert_agrees(result.mean_time, 3.254, 0.022)


@pytest.mark.parametrize(
    ("changes", "waits", "mean", "se"),
    [
        ({}, 30_000, 0.194795, 0.000257),
        ({"motors": 10, "force_scale": 40}, 100_000, 0.017167, 7e-06),
        pytest.param({"motors": 50, "force_scale": 8}, 30_000, 0.066552, 7.7e-05, marks=pytest.mark.slow),
        pytest.param({"motors": 200, "force_scale": 2}, 1280, 1.70432, 0.010961, marks=pytest.mark.slow),
        ({"drag": 1.0}, 20_000, 0.134659, 0.000318),
        ({"attach_rate": 5, "detach_rate": 200, "drag": 0.2}, 50_000, 0.02046, 1.4e-05),
    ],
)
def test_switching(changes, waits, mean, se):
    assert_agrees(jm.switching(DEFAULT.replace(changes), waits=waits, fit=(), seed=1).mean_wait, mean, se)


@pytest.mark.physics
def test_teams_that_differ_in_every_value_match_the_fixed_step():
    exact = jm.switching(UNEQUAL, waits=100_000, fit=(), seed=1)
    fixed = jm.switching(UNEQUAL, waits=10_000, model="agents-euler", dt=5e-6, fit=(), seed=2)
    for rate in "rate_up_to_down", "rate_down_to_up":
        assert_agrees(getattr(fixed, rate), *getattr(exact, rate)[:2])
    mirrored = jm.switching(
        jm.Parameters(UNEQUAL.down, UNEQUAL.up, UNEQUAL.drag), waits=100_000, fit=(), seed=3
    )
    assert_agrees(mirrored.rate_up_to_down, *exact.rate_down_to_up[:2])


def test_one_team_alone_runs_at_the_mean_field_speed():
    params = DEFAULT.replace({"down.motors": 0})
    result = jm.trajectory(params, duration=2, trials=32, seed=1)
    assert not result["attached_down"].any()
    # Its count fluctuates by 30%, which the mean field leaves out; that is a second-order effect.
    assert_agrees(average(result["final_position"] / 2), jm.theory.outer_velocities(params)[1], slack=0.03)


@pytest.mark.slow
def test_no_motors_at_all():
    with pytest.warns(jm.SimulationWarning, match="unfinished"):
        result = jm.translocate(DEFAULT.replace(motors=0), trials=5, seed=1)
    assert result.unfinished == 5 and np.all(result["time"] == 1e7)
