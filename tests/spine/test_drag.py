import jax
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from support import SPINE

import jaxmotors as jm
from jaxmotors.compiler.forms import usual_settings
from jaxmotors.models.plan import Plan
from jaxmotors.theory import drag_at


def cylinder(radius):
    return jm.Parameters(vesicle_radius=1000, neck_radius=radius, drag_law="lubrication")


@pytest.mark.parametrize(("radius", "factor"), [(1500, 23.5058), (1100, 687.016)])
def test_cylinder(radius, factor):
    assert drag_at(cylinder(radius)) / (6 * np.pi * 1.2e-6 * 1000) == pytest.approx(factor, rel=3e-6)


def test_shaped_spine():
    expected = [0.12096, 0.31368, 0.59944, 0.27563, 0.08946]  # from an independent quadrature
    np.testing.assert_allclose(drag_at(SPINE, np.array([0, 50, 100, 150, 200])), expected, atol=6e-6)


@pytest.mark.parametrize("seed", range(4))
def test_pinches_against_adaptive_quadrature(seed):
    rng = np.random.default_rng(seed)
    half_width, gap = (10 ** rng.uniform(-1.5, 0.5), 10 ** rng.uniform(-2, 0)) if seed else (1, 0.02)
    z, radius = np.array([0, 10 - half_width, 10, 10 + half_width, 40]), [40, 40, 5 + gap, 40, 40]
    params = jm.Parameters(vesicle_radius=5, profile=jm.Profile(z, radius), drag_law="lubrication")

    def integral(centre):
        def integrand(s):
            h = np.interp(centre + s, z, radius) - np.sqrt(25 - s * s)
            return 5 / h**2 + np.interp(centre, z, radius) ** 2 / h**3

        corners = [corner for corner in z - centre if abs(corner) < 5]
        return quad(integrand, -5, 5, points=corners, limit=500)[0]

    centres = np.arange(9.3, 10.2, 0.05)
    expected = [6 * np.pi * 1.2e-6 * 5 * integral(centre) for centre in centres]
    np.testing.assert_allclose(drag_at(params, centres), expected, rtol=1e-4)


@pytest.mark.slow
def test_gradient():
    expected = (drag_at(cylinder(1501)) - drag_at(cylinder(1499))) / 2
    assert jax.grad(lambda radius: drag_at(cylinder(radius)))(1500.0) == pytest.approx(expected, rel=1e-3)


def test_neck_and_head_is_a_profile():
    parametric = jm.Parameters(
        vesicle_radius=100, neck_radius=115, neck_length=150, head_radius=180, flare_length=60
    )
    drawn, z = (
        jm.Parameters(vesicle_radius=100, profile=jm.Profile([150, 210], [115, 180])),
        np.arange(0, 400, 50),
    )
    np.testing.assert_allclose(drag_at(parametric, z), drag_at(drawn, z), rtol=1e-12)


def test_table_follows_the_drag_and_the_steady_velocities():
    landscape, z = Plan(SPINE).landscape, np.array([-1e4, 3.3, 77.7, 141.1, 1e4], np.float32)
    with usual_settings():
        drags, thresholds = (
            landscape.at(landscape.extent.cell(jax.numpy.asarray(z)))["drag"],
            landscape.switch_thresholds(landscape.extent.cell(jax.numpy.float32(100.1))),
        )
    np.testing.assert_allclose(drags, drag_at(SPINE, z.astype(float)), rtol=1e-4)
    expected = jm.theory.outer_velocities(SPINE, 100)
    np.testing.assert_allclose(thresholds, expected, rtol=1e-3)


def test_only_the_part_that_is_travelled_must_fit():
    closed = jm.Parameters(vesicle_radius=100, profile=jm.Profile([0, 400, 450], [130, 130, 0]))
    assert np.isfinite(Plan(closed, 200).landscape.fields["drag"]).all()
    with pytest.raises(jm.InputError, match=r"does not fit.* z = 4"):
        Plan(closed, 400)


@pytest.mark.slow
@pytest.mark.parametrize("temperature", [0, 310])
def test_a_trajectory_stops_at_a_closed_tip(temperature):
    closed = jm.Profile([0, 100, 150], [70, 70, 0])
    params = jm.Parameters(vesicle_radius=50, profile=closed, motors=0, load=-50, temperature=temperature)
    touches = 150 - 50 * np.hypot(70, 50) / 70
    positions = jm.trajectory(params, duration=10, trials=4, seed=1).position
    assert np.all(positions[:, -1] > touches - 1) and positions.max() < touches + 2


def test_a_wide_gap_is_warned_of():
    with pytest.warns(jm.SimulationWarning, match=r"3 times as wide.*drag_law=wall"):
        jm.predict(cylinder(3000))
    assert jm.predict(cylinder(3000).replace(drag_law="Wall")).parameters.drag_law == "wall"


@pytest.mark.parametrize(
    ("ratio", "factor"),
    [(1.1, 601.67), (1.25, 74.746), (1.5, 18.462), (2, 5.9548), (3, 2.6999), (10, 1.2632), (1e5, 1)],
)
def test_the_wall_law_has_bungay_and_brenners_factors(ratio, factor):
    flat = jm.Parameters(
        vesicle_radius=1000, profile=jm.Profile([0, 900], [1000 * ratio] * 2), drag_law="wall"
    )
    for params in flat, cylinder(1000 * ratio).replace(drag_law="wall"):
        assert drag_at(params, 450) / (6 * np.pi * 1.2e-6 * 1000) == pytest.approx(factor, rel=5e-5)


@pytest.mark.slow
def test_in_a_shape_the_wall_law_is_that_of_the_cylinder_with_the_same_integral():
    def same_size(radius, law):
        return drag_at(jm.Parameters(vesicle_radius=100, neck_radius=radius, drag_law=law))

    wall = SPINE.replace(drag_law="wall")
    radius = brentq(lambda radius: same_size(radius, "lubrication") - drag_at(SPINE, 50), 101, 300)
    assert drag_at(wall, 50) == pytest.approx(same_size(radius, "wall"), rel=1e-6)
    assert np.max(Plan(wall, 200).drags) == pytest.approx(drag_at(wall, 100), rel=0.01)
    assert jax.grad(lambda z: drag_at(wall, z))(50.0) == pytest.approx(
        drag_at(wall, 50.5) - drag_at(wall, 49.5), rel=0.01
    )


def test_a_vesicle_that_is_too_large_is_told_the_largest_that_passes():
    with pytest.raises(jm.InputError, match="largest radius that would pass is 113 nm"):
        Plan(SPINE.replace(vesicle_radius=120), 200)
    cone = jm.Parameters(vesicle_radius=90, profile=jm.Profile([0, 200], [200, 0]))
    with pytest.raises(
        jm.InputError, match=r"would pass is 70\.7 nm"
    ):  # 100/√2, from the centre to the slanted wall
        Plan(cone, 100)
    assert np.isfinite(Plan(cone.replace(vesicle_radius=70.7), 100).drags).all()
