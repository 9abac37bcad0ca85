"""Loads, slip and catch bonds, and the exponential force law.

`tests/README.md` says how the reference rates were made.
"""

import jax
import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from support import DEFAULT, UNEQUAL, assert_agrees, average

import jaxmotors as jm
from jaxmotors import theory
from jaxmotors.models.cross_bridges.theory.mean_field import extension_quantile

ALL = {"motors": 30, "force_scale": 8, "force_law": "exponential", "detach_force": 60, "load": 3}
SLOW = pytest.mark.slow


def rates(params, **settings):
    result = jm.switching(params, fit=(), **{"seed": 1} | settings)
    return result.rate_up_to_down, result.rate_down_to_up


@pytest.mark.parametrize(
    ("changes", "threshold", "reference"),
    [
        pytest.param({"force_law": "exponential"}, 200, ((9.976, 0.055), (9.9895, 0.055)), marks=SLOW),
        pytest.param({"detach_force": 20}, 90, ((12.164, 0.065), (12.117, 0.065)), marks=SLOW),
        pytest.param({"detach_force": -30}, 120, ((2.9605, 0.024), (2.9953, 0.024)), marks=SLOW),
        ({"load": 2}, 110, ((6.7747, 0.04), (4.056, 0.025))),
        pytest.param(ALL, 100, ((62.398, 0.17), (54.029, 0.15)), marks=pytest.mark.physics),
    ],
)
def test_switching_rates(changes, threshold, reference):
    for rate, expected in zip(
        rates(DEFAULT.replace(changes), threshold=threshold, waits=60_000), reference, strict=True
    ):
        assert_agrees(rate, *expected)


@SLOW
@pytest.mark.parametrize("law", ["linear", "exponential"])
def test_fixed_steps_agree(law):
    changes = {"force_law": law, "gamma": 0.28, "up.detach_force": 80, "down.detach_force": -150, "load": -6}
    params, settings = UNEQUAL.replace(changes), {"threshold": 120}
    exact = rates(params, waits=100_000, **settings)
    for fixed, rate in zip(
        rates(params, model="agents-euler", dt=2e-6, waits=20_000, **settings), exact, strict=True
    ):
        assert_agrees(fixed, rate.value, rate.se)


@pytest.mark.parametrize("law", ["linear", "exponential"])
@pytest.mark.parametrize("detach_force", [20, -8, 1.5])
@pytest.mark.parametrize("rate", [-900.0, -121.0, -0.5, 3.0, 121.0])
def test_the_steady_state_matches_adaptive_quadrature(law, detach_force, rate):
    team = jm.Team(detach_force=detach_force)

    def force(x):
        return 1.288 * x if law == "linear" else 4 * np.expm1(0.322 * x)

    def life(_, y):  # in time, for one motor: its survival, and the integrals of 1 and of f over it
        x = 5 + rate * _
        return -126 * np.exp(max(force(x), 0) / detach_force) * y[0], y[0], y[0] * force(x)

    end = 0.05 / rate if rate > 0 else min(5 / -rate + 0.3, 3)
    _, time, impulse = solve_ivp(life, (0, end), [1, 0, 0], "LSODA", rtol=1e-10, atol=1e-18).y[:, -1]
    theta = 14 * time / (1 + 14 * time)
    assert theory.attached_fraction(team, rate, law) == pytest.approx(theta, rel=1e-6)
    assert theory.team_force(team, rate, law) == pytest.approx(100 * theta * impulse / time, rel=1e-6)
    offsets = extension_quantile(team, rate, (np.arange(20_000) + 0.5) / 20_000, law)
    assert force(5 + offsets).mean() == pytest.approx(impulse / time, abs=0.002 * force(5))
    middle = 5 + np.median(offsets)
    half = quad(lambda x: theory.extension_density(team, rate, x, law), *sorted((5, middle)))[0]
    assert half == pytest.approx(theta / 2, rel=0.005)


def test_limits_of_the_theory():
    velocities = np.array([-500, -121, -1, 0, 1e-9, 2, 121])
    plain = theory.net_force(DEFAULT, velocities)
    np.testing.assert_allclose(
        theory.net_force(DEFAULT.replace(detach_force=1e12), velocities), plain, atol=1e-5
    )
    soft = DEFAULT.replace(force_law="exponential", gamma=0.322e-7, p1=4e7)
    np.testing.assert_allclose(theory.net_force(soft, velocities), plain, atol=1e-4)
    loaded = DEFAULT.replace(load=5, detach_force=-30)
    for velocity in theory.outer_velocities(loaded):
        assert theory.net_force(loaded, velocity) - 5 == pytest.approx(0.4 * velocity)
    assert theory.outer_velocities(DEFAULT.replace(motors=0, load=8)) == pytest.approx((-20, 0))
    slope = jax.jit(jax.grad(lambda force: theory.net_force(DEFAULT.replace(detach_force=force), 100.0)))(
        20.0
    )
    ends = [theory.net_force(DEFAULT.replace(detach_force=force), 100.0) for force in (19.9, 20.1)]
    assert slope == pytest.approx((ends[1] - ends[0]) / 0.2, rel=1e-3)


@SLOW
@pytest.mark.parametrize(
    "changes", [{"detach_force": 1e12}, {"force_law": "exponential", "gamma": 0.322e-6, "p1": 4e6}]
)
def test_limits_give_back_the_plain_model(changes):
    assert_agrees(
        jm.switching(DEFAULT.replace(changes), waits=50_000, fit=(), seed=1).mean_wait, 0.194795, 0.000257
    )


@SLOW
@pytest.mark.parametrize("model", ["agents", "agents-euler"])
def test_an_imposed_velocity_gives_the_mean_field(model):
    params = DEFAULT.replace({"force_law": "exponential", "up.detach_force": -15, "down.detach_force": 10})
    options = {"dt": 1e-6, "duration": 0.05} if model == "agents-euler" else {"duration": 1}
    result = jm.trajectory(params, model=model, imposed_velocity=100, trials=64, seed=1, **options)
    for side, rate in ("up", -100), ("down", 100):
        theta = theory.attached_fraction(getattr(params, side), rate, "exponential")
        assert_agrees(average(result[f"attached_{side}"].mean(1)), 100 * theta)
    x, density, se = (result[name] for name in ("extension_up", "density_up", "density_up_se"))
    pulls = 400 * np.expm1(0.322 * x) * (x[1] - x[0])
    force = jm.Estimate(pulls @ density, np.abs(pulls) @ se, None)  # The bins are correlated, at most fully.
    assert_agrees(force, theory.team_force(params.up, -100, "exponential"))


def test_the_start_follows_the_laws():
    params = DEFAULT.replace(ALL | {"detach_force": -12})
    states = jax.jit(jax.vmap(jm.models.agents(params, initial_velocity=80).init))(
        jax.random.split(jax.random.key(0), 20_000)
    )
    assert_agrees(average(states.velocity), (theory.net_force(params, 80) - 3) / 0.4)


@SLOW
@pytest.mark.parametrize(
    "changes", [ALL, {"force_law": "exponential", "motors": 2, "load": 30, "drag": 0.02}]
)
def test_samples_events_and_exits_lie_on_one_path(changes):
    params, settings = DEFAULT.replace(changes), {"start": 5, "trials": 32, "seed": 1}
    paths = jm.trajectory(params, duration=0.3, sample_every=2e-6, **settings)
    np.testing.assert_allclose(
        paths["final_position"] - 5, np.trapezoid(paths.velocity, paths.time), atol=0.02, rtol=1e-4
    )
    outside, exits = (paths.position > 7) | (paths.position < 0), jm.translocate(params, length=7, **settings)
    assert outside.any(1).all()
    np.testing.assert_allclose(exits["time"].ravel() + 1e-6, paths.time[outside.argmax(1)], atol=1.1e-6)
    events = jm.trajectory(params, duration=0.3, sample_every="event", **settings)
    changes = np.diff(events["attached_up"] + events["attached_down"])[np.isfinite(events.time[:, 1:])]
    assert np.all(np.abs(changes) == 1)


@pytest.mark.parametrize("law", ["linear", pytest.param("exponential", marks=SLOW)])
def test_with_no_motor_attached_the_load_alone_moves_the_vesicle(law):
    result = jm.translocate(DEFAULT.replace(motors=0, load=-8, force_law=law), length=5000, trials=3, seed=1)
    np.testing.assert_allclose(result["time"], 5000 / 20, rtol=1e-5)


@pytest.mark.slow
def test_a_load_beyond_stall_pulls_every_vesicle_back():
    params = DEFAULT.replace(load=200)
    result = jm.translocate(params, start=150, trials=100, seed=1)
    assert result.returned == 100
    assert_agrees(average(150 / result["time"].ravel()), -theory.outer_velocities(params)[0], slack=0.02)


@SLOW
@pytest.mark.parametrize("model", ["master", "master-upwind", "langevin", "mean-field"])
def test_the_other_models_follow_a_load(model):
    params = DEFAULT.replace({"load": 20, "down.motors": 0} if model != "langevin" else {"load": -40})
    options = {"cells_above": 4} if model.startswith("master") else {}
    result = jm.trajectory(params, model=model, duration=0.3, trials=32, seed=1, **options)
    assert_agrees(average(result["final_position"] / 0.3), theory.outer_velocities(params)[1], slack=0.05)


@pytest.mark.parametrize(
    ("model", "changes", "reason"),
    [
        *(
            (model, {"up.Fd": 20}, f"{model} .* cannot take detach_force")
            for model in ("master", "master-upwind", "langevin", "mean-field")
        ),
        ("agents", {"detach_force": 0.01}, "too sensitive"),
        ("agents", {"detach_force": 0.4, "A": 1}, "slip bond is too strong"),
        ("agents", {"detach_force": 0}, "must not be zero"),
        ("agents-euler", {"detach_force": 0.5}, "exceed 1"),
    ],
)
def test_refusals(model, changes, reason, no_simulation):
    with pytest.raises(jm.InputError, match=reason):
        jm.trajectory(DEFAULT.replace(changes), model=model)


def test_the_laws_are_set_swept_and_saved(cli, tmp_path):
    (tmp_path / "a.toml").write_text('load = "0.002 nN"\ndetach_force = 20\n')
    cli("theory", "--config=a.toml", "--set=down.detach_force=none", "--out=x.nc", "--plot=x.png")
    assert jm.load("x.nc").parameters == DEFAULT.replace({"load": 2, "up.detach_force": 20})
    result = jm.sweep(
        {"detach_force": [-30, None, 30]}, model="telegraph", switch_rate=0, trials=1, out="out"
    )
    speeds = [theory.outer_velocities(DEFAULT.replace(detach_force=force))[1] for force in (-30, None, 30)]
    np.testing.assert_allclose(jm.load("out")["mean_time"], 200 / np.array(speeds), rtol=1e-6)
    assert [row["detach_force"] for row in result.to_dict()["results"]] == [-30, None, 30]
