"""Tracks as a camera sees them, and figures for a journal."""

import re

import numpy as np
import pandas
import pytest
from PIL import Image
from support import ROOT, assert_agrees, average

import jaxmotors as jm
from experiments.labels import touching
from jaxmotors.results.plot import laid_out
from jaxmotors.results.plot.labels import part_ticks

TELEGRAPH = {"model": "telegraph", "switch_rate": 5, "seed": 1}


def test_tracks_stop_at_either_end_and_only_keeps_some(tmp_path):
    settings = {"length": 60, "start": 10, "sample_every": 0.01, **TELEGRAPH}
    every, kept = (
        jm.trajectory(trials=300, **settings),
        jm.trajectory(trials=300, only="delivered", **settings),
    )
    direct = jm.translocate(length=60, start=10, trials=300, **TELEGRAPH)
    np.testing.assert_array_equal(every["outcome"], direct["outcome"][0, 0])
    np.testing.assert_allclose(every["final_time"], direct["time"][0, 0], rtol=1e-5)
    frames = np.isfinite(every.position).sum(1)
    np.testing.assert_array_equal(frames, every["final_time"] // 0.01 + 1)
    last = every.position[np.arange(300), frames - 1]
    assert np.abs(last - every["final_position"]).max() < 1.22 and set(every["final_position"]) == {0, 60}
    np.testing.assert_array_equal(kept["trial"], np.flatnonzero(every["outcome"] == 0))
    np.testing.assert_array_equal(kept.position, every.position[kept["trial"], : len(kept.time)])

    kept.save(tmp_path / "tracks.csv")
    table = pandas.read_csv(tmp_path / "tracks.csv")
    assert len(table) == np.isfinite(kept.position).sum() and table["x"].between(0, 60).all()
    assert all(list(own["frame"]) == list(range(len(own))) for _, own in table.groupby("particle"))
    with pytest.warns(jm.SimulationWarning, match="none of the 3 trials was delivered"):
        empty = jm.trajectory(trials=3, only="delivered", **settings | {"length": 1e5})
    for name in "none.nc", "none.csv":
        empty.save(tmp_path / name)
    assert not len(jm.load(tmp_path / "none.nc").position) and not touching(laid_out(empty))


def test_an_exposure_is_the_mean_of_the_path_and_the_error_is_each_trial_s_own():
    fine = jm.trajectory(duration=1.1, sample_every=1e-4, trials=4, **TELEGRAPH).position
    settings = {"sample_every": 0.1, "exposure": "40 ms", **TELEGRAPH}
    blurred = jm.trajectory(trials=4, **settings)
    np.testing.assert_allclose(
        blurred.position, fine[:, :-1].reshape(4, 11, -1)[..., :401].mean(2), atol=0.01
    )
    np.testing.assert_allclose(blurred.velocity[:, :-1], np.diff(blurred.position) / 0.1, atol=1e-3)
    noisy, more = (jm.trajectory(trials=trials, localisation_error=20, **settings) for trials in (4, 2000))
    np.testing.assert_array_equal(noisy.position, more.position[:4])
    errors = more.position - jm.trajectory(trials=2000, **settings).position
    assert_agrees(average(errors.ravel() ** 2), 400)


@pytest.mark.slow
def test_the_steps_of_free_diffusion_on_film_as_trackpy_reads_them(cli):
    """Their variance is 2D(Δt − exposure/3) + 2σ² (Savin and Doyle, 2005)."""
    trackpy = pytest.importorskip("trackpy")
    arguments = (
        "--set attach_rate=0 --set temperature=310 --duration 20 --sample-every 1 --trials 1500 --seed 1"
    )
    assert cli("trajectory", *arguments.split(), "--exposure=0.9", "--noise=1.5nm", "--out=a.csv")[0] == 0
    squares = trackpy.imsd(pandas.read_csv("a.csv"), mpp=1, fps=1, max_lagtime=1).iloc[0]
    assert_agrees(average(squares), 2 * 0.01380649 * 310 / 0.4 * (1 - 0.3) + 2 * 1.5**2, within=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "every"),
    [
        ({"temperature": 310}, 0.01),
        ({"up.preset": "myosin-v", "temperature": 310, "drag": 0.01}, 0.01),
        ({}, "event"),
    ],
)
def test_the_tracks_of_other_models_stay_within_the_spine(changes, every):
    tracks = jm.trajectory(
        jm.Parameters().replace(changes), length=30, start=12, trials=400, sample_every=every, seed=1
    )
    direct = jm.translocate(jm.Parameters().replace(changes), length=30, start=12, trials=10_000, seed=2)
    assert_agrees(average(tracks["outcome"] == 0), *direct.probability[:2], within=0.3)
    assert np.nanmin(tracks.position) >= 0 and np.nanmax(tracks.position) <= 30
    last = tracks.position[np.arange(400), np.isfinite(tracks.position).sum(1) - 1]
    assert np.mean((last > 15) == (tracks["outcome"] == 0)) > 0.97  # The second run followed the same paths.


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--only delivered", "add a length"),
        ("--length 50 --only arrived", "unknown outcome"),
        ("--length 50 --start 60", "outside"),
        ("--length 50 --imposed-velocity 10", "no ends"),
        ("--sample-every 0.01 --exposure 0.02", "longer than a frame"),
        ("--length 50 --sample-every 0.01 --exposure 0.02", "longer than a frame"),
        ("--sample-every event --noise 5", "even times"),
        ("--noise -5", "negative"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, no_simulation, arguments, cause):
    status, _, err = cli("trajectory", *arguments.split())
    assert status == 2 and cause in err


def test_files_for_a_journal(cli):
    path = ROOT / "tests/fixtures/format1/theory.nc"
    for name, dpi in ("a.png", None), ("b.tif", 150), ("a.pdf", None), ("a.svg", None):
        assert cli("show", path, "--plot", name, *(["--dpi", dpi] if dpi else []))[0] == 0
    with Image.open("a.png") as usual, Image.open("b.tif") as coarse:
        assert round(usual.info["dpi"][0]) == 300 and usual.width // 2 == coarse.width
    with open("a.pdf", "rb") as pdf, open("a.svg", encoding="utf-8") as svg:
        content = pdf.read()
        assert b"/FontFile2" in content and b"/Type3" not in content
        assert re.search(r"<text[^>]*>force \(pN\)</text>", svg.read())


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    sorted((ROOT / "tests/fixtures").glob("**/*.nc")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_no_labels_touch(path):
    assert not touching(laid_out(jm.load(path)))


def test_crowded_labels_are_parted():
    result = jm.sweep({"up.preset": ["myosin-v", "myosin-vi", "kinesin-1", "dynein"]}, measure="theory")
    figure = laid_out(result)
    figure.axes[0].set_xticks(np.linspace(0, 3, 30), [f"a long name {i}" for i in range(30)])
    assert touching(figure) and part_ticks(figure)
    assert not any("long" in first and "long" in second for first, second in touching(figure))
