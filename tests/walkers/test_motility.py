"""The theory of load sharing."""

import numpy as np
import pytest
from support import assert_agrees, average

import jaxmotors as jm


def kinesins(**changes):
    return jm.Parameters(preset="kinesin-1", motors=4, drag=1e-9).replace(changes)


@pytest.mark.parametrize(("motors", "run"), [(1, 1000), (2, 3500), (3, 14_333.3), (4, 64_750)])
def test_the_run_lengths_of_klumpp_and_lipowsky(motors, run):
    """A run is the distance between two moments with no motor attached."""
    found = jm.predict(kinesins(**{"up.motors": motors, "down.motors": 0}, drag=1e-12))
    runs_in_a_second = found["probability"][0, 0] * motors * 5
    assert found.to_dict()["mean_velocity"] / runs_in_a_second == pytest.approx(run, rel=1e-5)


def test_a_published_distribution():
    """From the public program sciencedryad/Tug-of-war-simulation."""
    up = {"up.stall_force": 12, "up.backward_speed": 600}
    chance = jm.predict(kinesins(**up, **{"down.stall_force": 6.84, "down.backward_speed": 342}))[
        "probability"
    ]
    found = chance[4, 0], chance[0, 4], chance[1, 1], chance[0, 0]
    assert found == pytest.approx((0.2301, 0.1648, 0.0129, 0.0007), abs=3e-4)


def test_a_sweep_maps_the_motility_states_of_mueller_klumpp_and_lipowsky(tmp_path):
    swept = jm.sweep({"stall_force": [2, 4.75, 6]}, kinesins(), measure="theory", out=tmp_path / "map")
    peaks = np.array([swept[f"peak_{state}"] for state in ("up", "down", "stalled")], int).T
    assert peaks.tolist() == [[0, 0, 1], [1, 1, 1], [1, 1, 0]]
    assert swept["mean_velocity"].tolist() == [0, 0, 0]
    assert repr(jm.load(tmp_path / "map")) == repr(swept)


def test_one_motor_has_the_diffusion_of_a_telegraph():
    found = jm.predict(kinesins(**{"up.motors": 1, "down.motors": 0}, drag=1e-12, temperature=0)).to_dict()
    assert found["diffusion_coefficient"] == pytest.approx(1000**2 * 5 * 1 / (5 + 1) ** 3)


@pytest.mark.parametrize("motors", [0, 50, pytest.param(200, marks=pytest.mark.slow)])
def test_equal_teams_of_any_size_are_symmetric(motors):
    chance = jm.predict(kinesins(motors=motors))["probability"]
    assert chance.sum() == pytest.approx(1) and chance == pytest.approx(chance.T, rel=1e-8, abs=1e-280)


@pytest.mark.slow
def test_the_velocity_and_the_diffusion_against_trajectories():
    params = jm.Parameters(up=jm.Walkers("kinesin-1", motors=1), down=jm.Walkers("dynein", motors=4))
    params = params.replace(drag=1e-4, load=0.5, temperature=310)
    found = jm.predict(params).to_dict()
    paths = jm.trajectory(params, model="load-sharing", duration=210, sample_every=10, trials=4000, seed=1)
    moved = paths["position"][:, -1] - paths["position"][:, 1]
    assert_agrees(average(moved / 200), found["mean_velocity"])
    assert_agrees(average((moved - moved.mean()) ** 2 / 400), found["diffusion_coefficient"])
