import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_bvp

from jaxmotors.theory import general_telegraph, telegraph


def test_closed_forms():
    np.testing.assert_allclose(
        telegraph(121, 5, 200, 50), [0.3309545, 250 / 1121, 5.1098275, 5.4302332], rtol=2e-7
    )
    at_base = telegraph(121, 5, 200, 0)
    assert at_base.probability_down == 0 and np.isnan(at_base.time_down)


def test_closed_forms_under_jit_vmap_and_grad():
    slope = jax.jit(jax.vmap(jax.grad(lambda speed: telegraph(speed, 5, 200, 0).probability_up)))(
        jnp.array([0.0, 121])
    )
    np.testing.assert_allclose(slope, [1000 / 1000**2, 1000 / 1121**2], rtol=1e-5)
    assert jax.grad(lambda start: telegraph(121, 5, 200, start).time_up)(0.0) == pytest.approx(-1 / 121)


@given(st.floats(5, 500), st.floats(0.05, 50), st.floats(10, 2000), st.floats(0.01, 0.99))
def test_general_theory_reduces_to_the_closed_forms(speed, rate, length, share):
    general = general_telegraph([0, length], speed, speed, rate, rate, share * length)
    np.testing.assert_allclose(general, telegraph(speed, rate, length, share * length), rtol=1e-4)


def test_general_theory_solves_the_boundary_value_problem():
    def coefficients(z):
        return 100 + z / 4, 140 - z / 3, 4 + z / 100, 6 - z / 80

    def slopes(z, y):
        v_up, v_down, rate_up, rate_down = coefficients(z)
        e, s = y[0] - y[1], y[2] - y[3]
        return (
            rate_up * e / v_up,
            rate_down * e / v_down,
            (rate_up * s - y[0]) / v_up,
            (rate_down * s + y[1]) / v_down,
        )

    z = np.linspace(0, 200, 41)
    solution = solve_bvp(
        slopes, lambda a, b: [b[0] - 1, a[1], b[2], a[3]], z, np.ones((4, 41)), tol=1e-8
    ).sol(70)
    expected = [*solution[:2], *(solution[2:] / solution[:2])]
    np.testing.assert_allclose(general_telegraph(z, *coefficients(z), 70), expected, rtol=1e-6)


def test_a_tiny_probability_keeps_its_mean_time():
    # Given that it arrives, a vesicle that drifts down looks like one that drifts up as fast.
    against, along = (general_telegraph([0, 5000], 100, 100, *rates) for rates in [(10, 2), (2, 10)])
    assert 0 < against.probability_up < 1e-150
    assert against.time_up == pytest.approx(along.time_up, rel=1e-5)
