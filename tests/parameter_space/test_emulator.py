"""The emulator's closed form against the chain, and the whole against reference values.

`tests/README.md` says how those were made.
"""

import json
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from support import DEFAULT, ROOT, SPINE, assert_agrees

import jaxmotors as jm
from jaxmotors.analysis.uniform_chain import passage
from jaxmotors.methods.milestoning.chain import Chain, FirstPassage, Transitions
from jaxmotors.results.plot import laid_out

closed_form = jax.jit(passage)


@given(st.integers(0, 2**32), st.integers(2, 300), st.sampled_from([0, 1e-4, 0.01, 1]))
def test_the_closed_form_is_the_chain(seed, length, imbalance):
    random = np.random.default_rng(seed)
    numbers, start = random.normal([0.5, -2, -2], 1, (4, 3)), int(random.integers(length))
    numbers[1, 0] = numbers[0, 0] + imbalance * random.normal()
    chain = Chain(Transitions.of(np.repeat(numbers[:2].T[..., None], length - 1, -1)))
    first = FirstPassage(chain, Transitions.of(numbers[3 if start else 2]), max(start - 1, 0), start + 1)
    found = closed_form(jnp.float32(numbers), jnp.float32(length), jnp.float32(start))
    np.testing.assert_allclose(found, [first.log_probability, first.log_time], rtol=1e-4, atol=2e-3)
    found = passage(numbers, np.float64(length), np.float64(start))
    np.testing.assert_allclose(found, [first.log_probability, first.log_time], rtol=1e-7, atol=1e-7)


def test_scipy_can_minimise_with_an_emulator(monkeypatch):
    emulator = jm.load(ROOT / "tests/fixtures/0.3.0/emulator.nc")
    monkeypatch.delattr(jax, "jit")  # Nothing is compiled.

    def mean_time(drag):
        return emulator({"drag": drag, "up.motors": 100}).mean_time

    found = minimize(
        lambda x: (mean_time(x[0]) - mean_time(0.45)) ** 2, [0.35], bounds=[emulator.ranges["drag"]]
    )
    assert found.x[0] == pytest.approx(0.45, abs=1e-5) and mean_time(0.45).dtype == np.float64


def test_a_stored_emulator_of_a_shape():
    emulator = jm.load(ROOT / "tests/fixtures/0.4.0/emulator.nc")
    point = {"viscosity": 1.2, "width": 1.0}
    answer = emulator(point, 200)
    assert_agrees(jm.Estimate(answer.mean_time, answer.mean_time_se, None), 5.626, 0.039, within=0.2)
    assert np.isnan(emulator(point | {"width": 2}).log_probability)
    np.testing.assert_allclose(jax.jit(emulator)(point), answer, rtol=1e-4)
    for other in {"length": 300}, {"start": 10}:
        with pytest.raises(jm.InputError, match="holds only for its own"):
            emulator(point, **other)


@pytest.mark.slow
def test_the_band_of_a_probability_stops_at_1(monkeypatch):
    emulator = jm.load(ROOT / "tests/fixtures/0.4.0/emulator.nc")
    nearly_sure = np.array([-0.01, 1.0, 0.1, 0.1])[:, None] * np.ones(60)
    monkeypatch.setattr(jm.Emulator, "__call__", lambda *_: nearly_sure)
    band = laid_out(emulator).axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == 1 > band.min()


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
    point = {"drag": np.array([0.35, 0.45]), "up.motors": 102.0}
    np.testing.assert_allclose(jax.jit(emulator)(point, 300, 20), emulator(point, 300, 20), rtol=1e-3)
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
            scale=1,
        )
        assert_agrees(jm.Estimate(own.mean_time, own.mean_time_se, None), *time)
    assert emulator.check(3, length=100, seed=1).agrees


@pytest.mark.slow
def test_a_limit_below_the_least_work_is_told():
    with pytest.warns(jm.SimulationWarning) as caught:
        emulator = jm.emulate({"drag": (0.3, 0.5)}, max_events=1e6, seed=1)
    assert f"took {emulator.to_dict()['events']:.2g} events, past max_events" in str(caught[0].message)


@pytest.mark.slow
def test_a_box_in_which_some_legs_go_only_one_way():
    with pytest.warns(jm.SimulationWarning, match="fit is poor.*only one way"):
        emulator = jm.emulate({"load": (0, 60)}, max_events=2e8, seed=1)
    answer = emulator({"load": [2, 59]})
    assert np.isnan(answer.mean_time).tolist() == [False, True] and "POOR" in repr(emulator)


@pytest.mark.usefixtures("no_simulation")
@pytest.mark.parametrize(
    ("ranges", "params", "cause"),
    [
        ({}, DEFAULT, "1 to 5"),
        ({"drag": (0.9, 0.2)}, DEFAULT, "a lower and a higher"),
        ({"temperature": (0, 310)}, DEFAULT, "begins at 0"),
        ({"width": (1, 2)}, DEFAULT, "none is given"),
        ({"motors": (80, 90), "up.motors": (80, 90)}, DEFAULT, "both set up.motors"),
        ({"detach_force": (-5, 5)}, DEFAULT, "through 0"),
        ({"force_law": (0, 1)}, DEFAULT, "unknown name"),
        ({"vesicle_radius": (90, 120), "length": (100, 200)}, SPINE, "corner of the box.*does not fit"),
        ({"length": (100, 200)}, DEFAULT, "takes any length"),
    ],
)
def test_refusals(ranges, params, cause):
    with pytest.raises(jm.InputError, match=cause):
        jm.emulate(ranges, params)
