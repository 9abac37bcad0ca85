"""Sweeps of the theory alone."""

import jax
import numpy as np
import pytest
from support import DEFAULT, SPINE, V_STAR

import jaxmotors as jm

pytestmark = pytest.mark.usefixtures("no_simulation")


def test_a_map_is_the_theory_at_each_point(tmp_path):
    grid = {"drag": [0.4, 3.3, 3.5, *np.geomspace(0.05, 9, 10)], "up.motors": range(40, 161, 10)}
    result = jm.sweep(grid, measure="theory", out=tmp_path / "map")
    assert result["regime"][:3, 6].tolist() == ["both directions", "both directions", "stalled"]
    assert result["velocity_up"][:3, 6] == pytest.approx([V_STAR, 8.40120, 0], rel=1e-6)
    assert result["regime"][2, [0, -1]].tolist() == ["down only", "up only"]
    for i, j in (3, 0), (7, 4), (12, 12):
        own = jm.theory.outer_velocities(
            DEFAULT.replace({"drag": grid["drag"][i], "up.motors": grid["up.motors"][j]})
        )
        assert (result["velocity_down"][i, j], result["velocity_up"][i, j]) == pytest.approx(own)
    assert jm.load(tmp_path / "map").to_dict() == result.to_dict() and (tmp_path / "map/result.png").exists()


def test_in_a_shape_the_tightest_place_decides():
    with pytest.warns(jm.SimulationWarning, match="undefined"):
        result = jm.sweep({"vesicle_radius": [100, 112, 120]}, SPINE, measure="theory", length=200)
    assert result["regime"].tolist() == ["both directions", "stalled", ""] and "does not fit" in repr(result)


def test_without_a_cpu_back_end(monkeypatch):
    """As with JAX_PLATFORMS=cuda."""
    grid, devices = {"drag": np.geomspace(0.05, 9, 130)}, jax.local_devices
    expected = jm.sweep(grid, measure="theory")["velocity_up"]
    monkeypatch.setattr(jax, "local_devices", lambda backend=None: devices(backend=backend and "absent"))
    np.testing.assert_allclose(jm.sweep(grid, measure="theory")["velocity_up"], expected)
