"""The emulator's closed form against the chain, and the whole against an independent scalar program."""

import json
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DEFAULT, ROOT, SPINE, assert_agrees

import jaxmotors as jm
from jaxmotors.analysis.uniform_chain import passage
from jaxmotors.milestoning.chain import Chain, FirstPassage
from jaxmotors.milestoning.regression import transitions_of

closed_form = jax.jit(passage)


@given(st.integers(0, 2**32), st.integers(2, 300), st.sampled_from([0, 1e-4, 0.01, 1]))
def test_the_closed_form_is_the_chain(seed, length, imbalance):
    random = np.random.default_rng(seed)
    numbers, start = random.normal([0.5, -2, -2], 1, (4, 3)), int(random.integers(length))
    numbers[1, 0] = numbers[0, 0] + imbalance * random.normal()
    chain = Chain(transitions_of(np.repeat(numbers[:2].T[..., None], length - 1, -1)))
    first = FirstPassage(chain, transitions_of(numbers[3 if start else 2]), max(start - 1, 0), start + 1)
    found = closed_form(jnp.float32(numbers), jnp.float32(length), jnp.float32(start))
    np.testing.assert_allclose(found, [first.log_probability, first.log_time], rtol=1e-4, atol=2e-3)


@pytest.mark.slow
def test_a_stored_emulator_is_a_pure_function():
    emulator = jm.load(ROOT / "tests/fixtures/0.3.0/emulator.nc")

    def log_time(drag, length):
        return jnp.log(emulator({"zeta": drag, "up.N": 100}, length).mean_time)

    by_drag, by_length = jax.jit(jax.vmap(jax.grad(log_time, (0, 1))))(
        jnp.array([0.4, 1.0]), jnp.array([50.0, 50.0])
    )
    assert 0.4 * float(by_drag[0]) == pytest.approx(1.339, abs=0.15) and np.isnan(by_drag[1])
    assert float(by_length[0]) == pytest.approx(float(log_time(0.4, 51) - log_time(0.4, 49)) / 2, rel=0.01)
    answer = pickle.loads(pickle.dumps(emulator))(
        {"drag": "4e-4 kg/s", "up.motors": 100}, [5, 200, 200], [0, 0, 201]
    )
    assert np.isnan(answer.mean_time).tolist() == [True, False, True]
    assert_agrees(jm.Estimate(answer.mean_time[1], answer.mean_time_se[1], None), 6.62, 0.03)
    with pytest.raises(jm.InputError, match="takes drag, up"):
        emulator({"drag": 0.4})


@pytest.mark.slow
def test_a_new_one(cli):
    status, out, _ = cli(
        "emulate", "--range=up.motors=94,106", "--max-events=1.5e9", "--seed=1", "--out=e.nc", "--json"
    )
    emulator = jm.load("e.nc")
    assert status == 0 and emulator.to_dict() == json.loads(out) and json.loads(out)["poor_fit"] is None
    # The up motors, the length and the start, then P and T with their errors.
    for motors, length, start, probability, time in [
        (100, 200, 0, (0.0947, 0.0007), (6.62, 0.03)),
        (100, 200, 175, (0.885, 0.002), (1.43, 0.01)),
        (100, 800, 0, (0.0258, 0.0005), (90.1, 1.1)),
    ]:
        own = emulator({"up.motors": motors}, length, start)
        assert_agrees(
            jm.Estimate(own.log_probability, own.log_probability_se, None),
            np.log(probability[0]),
            probability[1] / probability[0],
        )
        assert_agrees(jm.Estimate(own.mean_time, own.mean_time_se, None), *time)
    assert emulator.check(3, length=100, seed=1).agrees


@pytest.mark.slow
def test_a_box_that_reaches_a_stall():
    with pytest.warns(jm.SimulationWarning, match="fit is poor.*stalls"):
        emulator = jm.emulate({"drag": (0.4, 6)}, max_events=2e8, seed=1)
    assert np.isnan(emulator({"drag": [0.8, 5]}).mean_time).tolist() == [False, True] and "POOR" in repr(
        emulator
    )


@pytest.mark.usefixtures("no_simulation")
@pytest.mark.parametrize(
    ("ranges", "params", "cause"),
    [
        ({}, DEFAULT, "1 to 5"),
        ({"drag": (0.9, 0.2)}, DEFAULT, "a lower and a higher"),
        ({"drag": (5, 9)}, DEFAULT, "cannot tell"),
        ({"motors": (80, 90), "up.motors": (80, 90)}, DEFAULT, "both set up.motors"),
        ({"detach_force": (-5, 5)}, DEFAULT, "through 0"),
        ({"force_law": (0, 1)}, DEFAULT, "unknown name"),
        ({"viscosity": (1, 2)}, SPINE, "cylinder"),
    ],
)
def test_refusals(ranges, params, cause):
    with pytest.raises(jm.InputError, match=cause):
        jm.emulate(ranges, params)
