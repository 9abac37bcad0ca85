"""The expected values were computed independently of this package, from the equations in docs/models.md."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from support import DEFAULT, UNEQUAL, V_STAR

import jaxmotors as jm
from jaxmotors import theory

TEAM = jm.Team()


@pytest.mark.parametrize(
    ("law", "rate", "force"),
    [
        ("linear", -121, 52.0311),
        ("linear", 0, 64.4),
        ("linear", 121, 3.62784),
        ("exponential", -121, 112.8483),
        ("exponential", 121, 9.06510),
    ],
)
def test_team_force(law, rate, force):
    assert theory.team_force(TEAM, rate, law) == pytest.approx(force, rel=2e-6)


@pytest.mark.parametrize("law", ["linear", "exponential"])
@pytest.mark.parametrize("rate", [-900, -3, 0.05, 2, 121, 126 / 0.322, 5000])
def test_force_is_the_integral_over_the_density(law, rate):
    def pull(x):
        return (4 * 0.322 * x if law == "linear" else 4 * np.expm1(0.322 * x)) * theory.extension_density(
            TEAM, rate, x
        )

    span = (5, 5.05) if rate > 0 else (5 + 40 * rate / 126, 5)
    assert theory.team_force(TEAM, rate, law) == pytest.approx(100 * quad(pull, *span)[0], rel=1e-7)


@pytest.mark.parametrize(
    ("changes", "velocities"),
    [
        ({}, [-V_STAR, -1.51292, 0, 1.51292, V_STAR]),
        ({"drag": 3.3}, [-8.40120, -5.30894, 0, 5.30894, 8.40120]),
        ({"drag": 3.5}, [0]),
        ({"up.motors": 105}, [-120.62234, -2.44008, 126.43239]),
        ({"motors": 0}, [0]),
    ],
)
def test_every_steady_velocity(changes, velocities):
    params = DEFAULT.replace(changes)
    for solve, tolerance in (theory.steady_velocities, 1e-5), (jax.jit(theory.steady_velocities), 1e-3):
        roots, stable = map(np.asarray, solve(params))
        np.testing.assert_allclose(roots[: len(velocities)], velocities, atol=tolerance)
        assert np.isnan(roots[len(velocities) :]).all()
        assert np.flatnonzero(stable).tolist() == list(range(0, len(velocities), 2))


def test_roots_about_to_merge_are_found():
    velocity = np.linspace(5, 9, 100_001)
    fold = np.max(theory.net_force(DEFAULT, velocity) / velocity)
    counts = [
        np.isfinite(theory.steady_velocities(jm.Parameters(drag=fold * f)).velocity).sum()
        for f in (1 - 1e-7, 1 + 1e-7)
    ]
    assert counts == [5, 1]


@given(
    st.integers(0, 2000), st.integers(0, 2000), st.floats(1e-3, 1e2), st.floats(0.005, 3), st.floats(1, 500)
)
def test_roots_balance_and_mirror(up, down, drag, slack, rate):
    teams = jm.Team(up, rate, yield_extension=5 + slack), jm.Team(down)
    roots, mirrored = (
        theory.steady_velocities(jm.Parameters(*pair, drag)).velocity for pair in (teams, teams[::-1])
    )
    roots, mirrored = roots[np.isfinite(roots)], mirrored[np.isfinite(mirrored)]
    assert len(roots) % 2 == 1
    np.testing.assert_allclose(theory.net_force(jm.Parameters(*teams, drag), roots), drag * roots, atol=1e-6)
    np.testing.assert_allclose(roots, -mirrored[::-1], rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("law", ["linear", "exponential"])
def test_force_has_a_gradient_everywhere(law):
    params, velocity = UNEQUAL.replace(force_law=law), np.array([-300, -1e-20, 0, 1e-3, 2, 140 / 0.26])
    slope = jax.jit(jax.vmap(jax.grad(lambda v: theory.net_force(params, v))))(jnp.asarray(velocity))
    expected = (theory.net_force(params, velocity + 1e-5) - theory.net_force(params, velocity - 1e-5)) / 2e-5
    np.testing.assert_allclose(slope, expected, rtol=2e-3)


def test_steady_velocity_under_vmap_and_grad():
    def speed(drag):
        return theory.outer_velocities(jm.Parameters(drag=drag))[1]

    drags = [0.4, 1.0, 5.0]
    expected = [(speed(drag + 1e-5) - speed(drag - 1e-5)) / 2e-5 for drag in drags]
    np.testing.assert_allclose(jax.jit(jax.vmap(jax.grad(speed)))(jnp.array(drags)), expected, rtol=1e-3)


def test_langevin_quadratures():
    assert theory.langevin_switch_time(DEFAULT, 42.3) == pytest.approx(157.0, abs=0.05)
    mirrored = jm.Parameters(UNEQUAL.down, UNEQUAL.up, UNEQUAL.drag)
    down = theory.langevin_switch_time(UNEQUAL, 60, to="down")
    assert down == pytest.approx(theory.langevin_switch_time(mirrored, 60, to="up"), rel=1e-6)
    # With no motors the velocity is an Ornstein-Uhlenbeck process of variance σ′²M/2ζ.
    velocity, variance = np.array([0, 10, 40]), 20**2 * 2 / 0.8
    normal = np.exp(-(velocity**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    np.testing.assert_allclose(
        theory.langevin_density(DEFAULT.replace(motors=0), velocity, 20, 2), normal, rtol=1e-5
    )
