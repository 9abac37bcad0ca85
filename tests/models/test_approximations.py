"""Each approximate model against its own theory, the exact agents, or reference values.

`tests/README.md` says how those were made.
"""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import DEFAULT, SPINE, V_STAR, assert_agrees, average

import jaxmotors as jm
from jaxmotors.models.cross_bridges.parts.cells import Cells, remap, upwind

PAPER_MESH = {"mesh_edge": 0, "cells_below": 41, "cells_above": 41}
FEW = DEFAULT.replace(motors=10, force_scale=40)


def mean_wait(params=DEFAULT, **settings):
    return jm.switching(params, fit=(), seed=1, **settings).mean_wait


@pytest.mark.slow
def test_fixed_steps_converge():
    assert_agrees(
        mean_wait(model="agents-euler", dt=1e-3, waits=5000), 0.164, 0.003
    )  # Park, Singh and Fai's data
    assert_agrees(mean_wait(model="agents-euler", dt=5e-5, waits=2560), 0.194795, 0.000257)


@pytest.mark.slow
def test_exponential_force_law():
    params = DEFAULT.replace({"force_law": "exponential", "down.motors": 0, "up.motors": 100})
    result = jm.trajectory(params, model="agents-euler", dt=2e-5, duration=0.3, trials=32, seed=1)
    speed = jm.theory.outer_velocities(params)[1]
    assert speed > 1.5 * jm.theory.outer_velocities(params.replace(force_law="linear"))[1]
    assert_agrees(average(result["final_position"] / 0.3), speed, slack=0.03)


@pytest.mark.slow
def test_master_on_the_papers_mesh():
    assert_agrees(mean_wait(model="master", waits=5120, **PAPER_MESH), 0.184, 0.001)


@pytest.mark.slow
def test_upwind_with_few_motors_whose_velocity_often_passes_cfl_one():
    assert_agrees(
        mean_wait(FEW, model="master-upwind", dt=3e-6, waits=1280, **PAPER_MESH), 0.0120, 0.0001, within=0.15
    )
    assert_agrees(mean_wait(FEW, model="master", waits=5120, **PAPER_MESH), 0.0164, 0.0001)


@pytest.mark.parametrize(("scheme", "reach"), [(remap, 8.0), (upwind, 0.05 / 41)])
@given(st.floats(-1, 1), st.sampled_from([-300.0, -20.0, 5.0, 121.0]))
def test_mass_is_accounted_for(scheme, reach, share, rate):
    mesh = Cells(np.float32(5 / 41), np.float32(0.05 / 41), 41, 41)
    mass, decay, inflow = mesh.steady(jm.Team(), np.float32(rate)), np.float32(0.01), np.float32(1e-3)
    survival = np.exp(-decay)
    moved = jax.jit(scheme)(
        mesh, mass, np.float32(share * reach), decay if scheme is remap else survival, inflow
    )
    assert abs(moved.mass[-1] + moved.yielded + moved.lost - (survival * mass[-1] + inflow)) < 1e-7
    assert min(np.diff(moved.mass).min(), moved.yielded, moved.lost) > -1e-7
    assert abs(moved.lost if share > 0 else moved.yielded) < 1e-7


def densities(model, duration, **options):
    """For a relaxed team and a stretched one: the density under an imposed velocity, and its closed form."""
    result = jm.trajectory(model=model, imposed_velocity=121, duration=duration, trials=32, seed=1, **options)
    np.testing.assert_allclose(result.position, np.tile(121 * result.time, (32, 1)), rtol=1e-5)
    for side, rate in ("up", -121), ("down", 121):
        x = result[f"extension_{side}"]
        half = (x[1] - x[0]) / 2 * 126 / 121
        exact = jm.theory.extension_density(jm.Team(), rate, x) * np.sinh(half) / half  # the mean over a bin
        yield jm.Estimate(result[f"density_{side}"], result[f"density_{side}_se"], None), exact


@pytest.mark.slow
def test_density_of_the_agents():
    for (density, exact), well_filled in zip(
        densities("agents", 24), (slice(20, None), slice(None)), strict=True
    ):
        assert_agrees(
            jm.Estimate(density.value[well_filled], density.se[well_filled], None),
            exact[well_filled],
            scale=exact.max(),
        )


@pytest.mark.slow
@pytest.mark.parametrize(("model", "duration"), [("master", 0.3), ("master-upwind", 0.12)])
def test_density_of_the_master_equation_converges(model, duration):
    def errors(**mesh):
        return np.array(
            [np.abs(d.value - exact).sum() / exact.sum() for d, exact in densities(model, duration, **mesh)]
        )

    coarse, fine = errors(cells_below=32, cells_above=4), errors()
    assert np.all(fine < coarse / 2)  # first order, with three and ten times the cells
    assert np.all(fine < 1 / 24)  # half a cell's width, in decay lengths


@pytest.mark.slow
def test_upwind_lets_many_motors_change_in_one_step():
    params = DEFAULT.replace(motors=3000)
    options = {"dt": 1e-4, "cells_above": 4, "initial_velocity": 0}  # about eight changes a step
    result = jm.trajectory(
        params, model="master-upwind", imposed_velocity=50, duration=0.06, trials=32, seed=1, **options
    )
    for side, rate in ("up", -50), ("down", 50):
        assert_agrees(
            average(result[f"attached_{side}"][:, -1]), 3000 * jm.theory.attached_fraction(jm.Team(), rate)
        )


@pytest.mark.physics
def test_langevin_matches_its_quadratures():
    result = jm.switching(model="langevin", waits=2560, fit=(), seed=1)
    assert_agrees(result.mean_wait, jm.theory.langevin_switch_time(DEFAULT, 42.3))
    assert result.fit_sigma() == pytest.approx(42.3, rel=0.01)


def test_mean_field_trajectory_in_a_shaped_spine():
    def motion(_, y):
        return y[1], (jm.theory.net_force(SPINE, y[1]) - jm.theory.drag_at(SPINE, y[0]) * y[1]) / 0.5

    result = jm.trajectory(
        SPINE, model="mean-field", mass=0.5, initial_velocity=20, duration=4, sample_every=0.5
    )
    expected = solve_ivp(motion, (0, 4), [0, 20], t_eval=result.time, rtol=1e-7).y
    np.testing.assert_allclose([result.position[0], result.velocity[0]], expected, atol=0.1)


@pytest.mark.parametrize("direction", ["up", "down"])
def test_telegraph_matches_the_closed_forms(direction):
    result = jm.translocate(
        model="telegraph", switch_rate=5, start=50, initial_velocity=direction, trials=200_000, seed=1
    )
    exact = jm.theory.telegraph(V_STAR, 5, 200, 50)._asdict()
    assert_agrees(result.probability, exact[f"probability_{direction}"])
    assert_agrees(result.mean_time, exact[f"time_{direction}"])


@pytest.mark.physics
def test_unequal_telegraph_matches_the_general_theory():
    params = DEFAULT.replace({"up.motors": 130})
    result = jm.translocate(
        params, model="telegraph", switch_rate=(5, 3), start=50, trials=200_000, compare=True, seed=1
    )
    assert_agrees(result.probability, result["telegraph_probability"].item())
    assert_agrees(result.mean_time, result["telegraph_mean_time"].item())
    rates = jm.switching(params, model="telegraph", switch_rate=(5, 3), fit=(), seed=1)
    assert_agrees(rates.rate_up_to_down, 5)
    assert_agrees(rates.rate_down_to_up, 3)


@pytest.mark.parametrize(
    ("model", "settings", "reason"),
    [
        ("agents", {"dt": 1e-6}, "no use for dt"),
        ("master", {"noise": 400}, "no use for noise"),
        ("langevin", {"cells_below": 10}, "no use for cells_below"),
        ("agents", {"dtt": 1}, "did you mean 'dt'"),
        ("agents-euler", {"dt": 0.1}, "exceed 1"),
        ("agents-euler", {"dt": 1e-3, "params": jm.Parameters(drag=0.01)}, "overshoot"),
        ("master-upwind", {"dt": 2e-5}, "CFL number of 1.98"),
        ("master", {"mesh_edge": 6}, "not below attach_extension"),
        ("langevin", {"dt": 1}, "relax"),
        ("langevin", {"imposed_velocity": 1}, "no motors to impose"),
        ("telegraph", {"initial_velocity": 50}, "use up or down"),
        ("telegraph", {"params": SPINE}, "constant drag"),
        ("telegraph", {"params": jm.Parameters(drag=5)}, "nothing to switch between"),
        (
            "agents",
            {"params": DEFAULT.replace({"force_law": "exponential", "up.gamma": 0.3})},
            "use agents-euler",
        ),
        ("master", {"params": jm.Parameters(force_law="exponential")}, "linear force"),
        ("master-upwind", {"params": jm.Parameters(force_law="exponential")}, "linear force"),
    ],
)
def test_refusals(model, settings, reason, no_simulation):
    with pytest.raises(jm.InputError, match=reason):
        jm.trajectory(model=model, **settings)


@pytest.mark.parametrize(
    ("options", "reason"), [({"mesh_edge": 3}, "cuts off 12.5%"), ({"cells_below": 5}, "too coarse")]
)
def test_a_poor_mesh_is_warned_of(options, reason):
    with pytest.warns(jm.SimulationWarning, match=reason):
        jm.models.master(**options)
