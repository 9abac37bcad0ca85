"""Times and tracks where flights are long, against the closed forms of free diffusion."""

import numpy as np
import pytest
import xarray
from support import assert_agrees, average, estimate

import jaxmotors as jm
from experiments.free_diffusion import ENERGY, one_vesicle

FREE = jm.Parameters(preset="myosin-v", motors=0)
UNHELD = jm.Parameters(motors=0, temperature=310)
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("params", "model", "length", "start"),
    [
        (FREE, "stepping", 500, 450),
        (FREE, "stepping", 500, 490),
        (FREE.replace(load=-0.3), "stepping", 500, 400),
        pytest.param(FREE, "load-sharing", 500, 490, marks=slow),
        pytest.param(UNHELD, "agents-thermal", 5, 4.7, marks=slow),
        pytest.param(UNHELD.replace(load=2), "agents-thermal", 5, 4.95, marks=slow),
    ],
)
def test_the_times_of_arrival_from_near_an_end(params, model, length, start):
    exact = one_vesicle(length, start, params.drag, params.load)
    levels = np.array([0.1, 0.3, 0.5, 0.9])
    deadlines = [exact.quantile(level) for level in levels]
    settings = {"length": length, "start": start, "trials": 40_000, "seed": 1}
    result = jm.translocate(params, model=model, within=deadlines, **settings)
    assert_agrees(estimate(result, "within_probability"), levels * exact.probability, within=0.07)
    assert_agrees(result.mean_time, exact.mean_time, within=0.15)


def surviving_density(z, start, length, spread):
    """By the series of images, for a variance of `spread`."""
    images = 2 * length * np.arange(-20, 21)[:, None]
    waves = np.exp(-((z - start - images) ** 2) / (2 * spread)) - np.exp(
        -((z + start - images) ** 2) / (2 * spread)
    )
    return waves.sum(0) / np.sqrt(2 * np.pi * spread)


@pytest.mark.parametrize(
    ("params", "model", "length", "start", "frame"),
    [
        pytest.param(FREE, "stepping", 500, 50, 0.1, marks=slow),
        pytest.param(FREE, "load-sharing", 500, 450, 0.08, marks=slow),
        pytest.param(UNHELD, "agents-thermal", 5, 0.4, 0.002, marks=slow),
    ],
)
def test_tracks_are_where_surviving_vesicles_are(params, model, length, start, frame):
    settings = {"length": length, "start": start, "sample_every": frame, "duration": 6 * frame}
    position = jm.trajectory(params, model=model, trials=20_000, seed=1, **settings).position[:, 1:6]
    assert np.nanmin(position) > 0 and np.nanmax(position) < length
    z = np.linspace(0, length, 20_001)
    for number, frames in enumerate(position.T, 1):
        density = surviving_density(z, start, length, 2 * ENERGY / params.drag * number * frame)
        near = 0.5 * min(start, length - start)
        for chosen in np.isfinite, lambda z, near=near: np.minimum(z, length - z) < near:
            assert_agrees(average(chosen(frames)), np.trapezoid(density * chosen(z), z), within=0.15)


@slow
def test_tracks_of_one_myosin_stay_within_the_spine_and_save_their_gaps(tmp_path):
    one = FREE.replace({"up.motors": 1})
    tracks = jm.trajectory(one, length=500, sample_every=0.1, trials=2000, seed=1)
    assert np.nanmin(tracks.position) >= 0 and np.nanmax(tracks.position) <= 500
    tracks.save(tmp_path / "tracks.nc")
    with xarray.open_dataset(tmp_path / "tracks.nc") as plain:
        xarray.testing.assert_identical(plain, jm.load(tmp_path / "tracks.nc").to_xarray())
        np.testing.assert_array_equal(plain["attached_up"].isnull(), np.isnan(tracks.position))
        assert 0.8 < plain["attached_up"].mean() <= 1
    jm.trajectory(one, length=500, sample_every="event", trials=3, seed=1).save(tmp_path / "events.csv")
    assert "frame" not in (tmp_path / "events.csv").read_text().splitlines()[0]


@slow
@pytest.mark.parametrize(
    ("model", "frame"), [*(("agents-thermal", frame) for frame in (1e-4, 0.01, 0.1)), ("agents-euler", 1e-4)]
)
def test_the_mean_square_move_in_a_frame(model, frame):
    settings = {"duration": 10 * frame, "sample_every": frame, "trials": 2000, "seed": 1}
    moves = np.diff(jm.trajectory(UNHELD, model=model, **settings).position).ravel()
    variance = 2 * ENERGY / 0.4 * frame
    assert_agrees(average(moves**2), variance, within=0.05)
    assert_agrees(average(moves**4), 3 * variance**2)


@slow
def test_retries_do_not_ring_beside_a_sharp_time_of_arrival():
    params = jm.Parameters(
        up=jm.Walkers("kinesin-1", motors=1), down=jm.Walkers("dynein", motors=1), drag=1e-5
    )
    result = jm.translocate(params, model="load-sharing", length=200, trials=20_000, retry=1, seed=1)
    times = np.linspace(0.1, 0.6, 1001)
    once, again = (result.probability_within(times, retries).value for retries in (False, True))
    assert np.all(again >= once - 1e-9) and np.diff(again).min() > -1e-12

    # Chains of attempts, drawn from the same trials.
    random, clock, is_waiting = np.random.default_rng(1), np.zeros(200_000), np.ones(200_000, bool)
    while is_waiting.any():
        picks = random.integers(20_000, size=is_waiting.sum())
        clock[is_waiting] += result["time"][0, 0, picks]
        is_waiting[is_waiting] = result["outcome"][0, 0, picks] != 0
    np.testing.assert_allclose(
        again, np.searchsorted(np.sort(clock), times, "right") / len(clock), atol=0.004
    )


@slow
def test_the_elasticity_to_a_load_with_no_motors():
    found = jm.sensitivity(FREE.replace(drag=2e-4, load=0.01), length=500, vary="load", error=0.015, seed=1)
    more, less = (one_vesicle(500, 50, 2e-4, 0.01 * np.exp(step)).probability for step in (1e-3, -1e-3))
    assert np.log(more / less) / 2e-3 == pytest.approx(-0.636, abs=1e-3)
    assert_agrees(estimate(found, "probability"), -0.636, within=0.25)
