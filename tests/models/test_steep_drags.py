"""Without thermal motion, a flight must not carry its drag across a neck that opens abruptly."""

import numpy as np
import pytest
from support import ABRUPT, assert_agrees

import jaxmotors as jm

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("model", ["agents", "master"])
def test_a_load_alone_takes_the_integral_of_the_drag(model):
    params, z = ABRUPT.replace(motors=0, load=-1), np.linspace(8, 40, 4001)
    result = jm.translocate(params, model=model, length=40, start=8, trials=4, seed=1, residence=False)
    assert result.mean_time.value == pytest.approx(np.trapezoid(jm.theory.drag_at(params, z), z), rel=0.01)


def test_a_few_motors_against_fixed_steps():
    params = ABRUPT.replace(motors=5, load=-0.5, viscosity=0.05)
    settings = {"length": 40, "start": 8, "residence": False}
    exact = jm.translocate(params, trials=20_000, seed=1, **settings)
    fixed = jm.translocate(params, model="agents-euler", dt=2e-5, trials=6000, seed=2, **settings)
    assert_agrees(exact.probability, *fixed.probability[:2])
    assert_agrees(exact.mean_time, *fixed.mean_time[:2])
