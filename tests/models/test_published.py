"""The paper's scheme, against its step written out and against a reference value (see `tests/README.md`)."""

import json

import numpy as np
import pytest
from support import DEFAULT, SPINE, assert_agrees

import jaxmotors as jm
from jaxmotors.models.building import build_model
from jaxmotors.models.cross_bridges.master_published import _stepped
from jaxmotors.models.plan import Plan


def kernel_for(**options):
    return build_model("master-published", Plan(DEFAULT), options).kernel


@pytest.mark.parametrize("conserve", [False, True])
@pytest.mark.parametrize("w", [-121.0, 121.0])
def test_one_step_as_printed(w, conserve):
    x = np.append(np.linspace(0, 5, 41), np.linspace(5, 5.05, 41)[1:])
    phi, dt, expected = np.random.default_rng(1).random(81) / 20, 3e-6, np.empty(81)
    beyond, values = np.r_[-0.125, x, 5.05125], np.r_[0, phi, 0]
    for i in range(81):
        j = i if w > 0 else i + 2
        width = 0.125 if conserve and i == 40 else abs(x[i] - beyond[j])
        expected[i] = (1 - 126 * dt) * phi[i] - abs(w) * dt * (phi[i] - values[j]) / width
    expected[41] += 14 * (1 - phi[:-1] @ np.diff(x)) * dt / 0.00125
    own = kernel_for(conserve=conserve)
    found = _stepped(own.params.up, own.cells[0], own.widths_at_a[0], own.dt, np.float32(phi), np.float32(w))
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_the_mesh_follows_the_step():
    assert [kernel_for(dt=dt).cells[0].above + 1 for dt in (3e-6, 1e-6, 6e-6)] == [41, 123, 20]


@pytest.mark.parametrize(
    ("params", "options", "cause"),
    [
        (DEFAULT.replace(load=1), {}, "load"),
        (DEFAULT.replace(detach_force=5), {}, "detach_force"),
        (DEFAULT.replace(drag=0.04), {}, "cuts off"),
        (DEFAULT.replace(motors=10_000, force_scale=0.04), {}, "at most one"),
        (SPINE, {"length": 200}, "shaped spine"),
        (DEFAULT, {"dt": 1e-4}, "nodes"),
        (DEFAULT, {"conserve": "maybe"}, "true nor false"),
    ],
)
def test_refusals(params, options, cause):
    with pytest.raises(jm.InputError, match=cause):
        jm.translocate(params, model="master-published", **options)


@pytest.mark.slow
def test_the_command_says_what_it_is_for(cli):
    arguments = "--model=master-published", "--set=conserve=true", "--duration=0.01", "--out=t.nc"
    assert json.loads(cli("trajectory", *arguments, "--json")[1])["options"]["conserve"] is True
    assert "to reproduce the paper" in cli("show", "t.nc")[1]


@pytest.mark.slow
def test_the_mean_wait_is_its_own_and_not_the_exact_models():
    wait = jm.switching(model="master-published", waits=1600, fit=(), seed=1).mean_wait
    assert_agrees(wait, 0.228, 0.005, within=(0.228 - 0.1948) / 0.228)
