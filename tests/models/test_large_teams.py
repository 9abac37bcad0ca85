"""Large teams follow the mean field, which has a closed form. The tolerance is fixed."""

import numpy as np
import pytest
from support import DEFAULT

import jaxmotors as jm

LARGE = DEFAULT.replace(motors=2000, force_scale=0.2)
SLOW = pytest.mark.slow


def mean_field(velocity):
    """The attached motors (up, down) and their net force, written out."""
    attach, detach, attach_extension, slack, stiffness = 14, 126, 5, 0.05, 0.2 * 0.322
    lifetimes = np.array([1, -np.expm1(-detach * slack / velocity)]) / detach
    attached = 2000 * attach * lifetimes / (1 + attach * lifetimes)
    stretch = velocity / detach - slack / np.expm1(detach * slack / velocity)
    return attached, stiffness * attached @ [
        attach_extension - velocity / detach,
        -attach_extension - stretch,
    ]


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("agents", {}),
        ("mean-field", {}),
        ("langevin", {"noise": 1}),
        ("telegraph", {"switch_rate": 0}),
        pytest.param("agents-thermal", {}, marks=SLOW),
        pytest.param("agents-euler", {}, marks=SLOW),
        pytest.param("master", {}, marks=SLOW),
        pytest.param("master-upwind", {}, marks=SLOW),
        pytest.param("master-published", {"conserve": True}, marks=SLOW),
    ],
)
def test_the_force_of_the_attached_motors_balances_the_drag(model, options):
    duration = {"mean-field": 10, "langevin": 10}.get(model, 0.08)
    result = jm.trajectory(
        LARGE, model=model, duration=duration, sample_every=duration / 240, trials=32, seed=1, **options
    )
    velocity = np.mean(result.position[:, -1] - result.position[:, 60]) / (0.75 * duration)
    assert velocity == pytest.approx(121.007, rel=0.03)
    assert mean_field(121.007)[1] == pytest.approx(0.4 * 121.007, rel=1e-4)
    if "attached_up" in result:
        found = [result[f"attached_{side}"][:, 60:].mean() for side in ("up", "down")]
        np.testing.assert_allclose(found, mean_field(velocity)[0], rtol=0.03)
