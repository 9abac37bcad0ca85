import jax
import numpy as np
import pytest
from support import SPINE

import jaxmotors as jm
from jaxmotors.theory import drag_at
from jaxmotors.theory.landscape import switch_thresholds, tabulate


def cylinder(radius):
    return jm.Parameters(vesicle_radius=1000, neck_radius=radius)


@pytest.mark.parametrize(("radius", "factor"), [(1500, 23.5058), (1100, 687.016)])
def test_cylinder(radius, factor):
    assert drag_at(cylinder(radius)) / (6 * np.pi * 1.2e-6 * 1000) == pytest.approx(factor, rel=3e-6)


def test_shaped_spine():
    expected = [0.12096, 0.31368, 0.59944, 0.27563, 0.08946]  # from an independent quadrature
    np.testing.assert_allclose(drag_at(SPINE, np.array([0, 50, 100, 150, 200])), expected, atol=6e-6)


def test_gradient():
    expected = (drag_at(cylinder(1501)) - drag_at(cylinder(1499))) / 2
    assert jax.grad(lambda radius: drag_at(cylinder(radius)))(1500.0) == pytest.approx(expected, rel=1e-3)


def test_neck_and_head_is_a_profile():
    parametric = jm.Parameters(vesicle_radius=100, neck_radius=115, neck_length=150, head_radius=180, flare_length=60)
    drawn, z = jm.Parameters(vesicle_radius=100, profile=jm.Profile([150, 210], [115, 180])), np.arange(0, 400, 50)
    np.testing.assert_allclose(drag_at(parametric, z), drag_at(drawn, z), rtol=1e-12)


def test_table_follows_the_drag_and_the_steady_velocities():
    landscape, z = tabulate(SPINE, None), np.array([-1e4, 3.3, 77.7, 141.1, 1e4], np.float32)
    np.testing.assert_allclose(landscape.drag(jax.numpy.asarray(z)), drag_at(SPINE, z.astype(float)), rtol=1e-4)
    expected = switch_thresholds(SPINE, drag_at(SPINE, 100))
    np.testing.assert_allclose(landscape.switch_thresholds(jax.numpy.float32(100.1)), expected, rtol=1e-3)


def test_only_the_part_that_is_travelled_must_fit():
    closed = jm.Parameters(vesicle_radius=100, profile=jm.Profile([0, 400, 450], [130, 130, 0]))
    assert np.isfinite(tabulate(closed, 200).drags).all()
    with pytest.raises(jm.InputError, match=r"does not fit.* z = 4"):
        tabulate(closed, 400)


def test_a_wide_gap_is_warned_of():
    with pytest.warns(jm.SimulationWarning, match="3 times as wide"):
        jm.predict(cylinder(3000))
