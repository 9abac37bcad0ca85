"""The models under a user's own jit, vmap and scan, and the pieces that they are made of."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import DEFAULT, UNEQUAL, assert_agrees, average

import jaxmotors as jm
from jaxmotors.compiler import forms
from jaxmotors.models.cross_bridges.parts.slots import EMPTY, NEW, NOBODY, Event, Slots
from jaxmotors.models.motion import elementary
from jaxmotors.models.motion.stream import Stream, threefry
from jaxmotors.numerics import Total


def run(model, key, steps):
    first, rest = jax.random.split(key)
    return jax.lax.scan(
        lambda state, key: (model.step(key, state), None), model.init(first), jax.random.split(rest, steps)
    )[0]


def test_the_generator_is_jax_own():
    key = jax.random.key(7)
    expected = jax.random.key_data(jax.random.fold_in(key, 12345))
    np.testing.assert_array_equal(threefry(tuple(jax.random.key_data(key)), 0, 12345), expected)


@forms.usual_settings()
def test_distributions():
    stream, index = Stream.from_key(jax.random.key(0)), jnp.arange(50_000)
    first, second = stream.uniform(index)
    assert (
        min(stats.kstest(first, "uniform").pvalue, stats.kstest(stream.normal(index)[1], "norm").pvalue)
        > 1e-4
    )
    assert abs(np.corrcoef(first, second)[0, 1]) < 4 / np.sqrt(len(index))
    count, chance = np.array([100, 7, 3, 0, 5], np.float32), np.array([0.1, 0.9, 0, 0.5, 1], np.float32)
    draws = jax.jit(jax.vmap(lambda i: stream.branch(i).binomial(count, chance)))(index)
    assert_agrees(average(draws), count * chance)
    assert_agrees(average((np.asarray(draws) - count * chance) ** 2), count * chance * (1 - chance))


def padded(items):
    return np.array(sorted(items) + [EMPTY] * (8 - len(items)), np.float32)


@functools.partial(jax.jit, static_argnums=0)
def edited(form, values, count, edits):
    """The stops after some edits, and what look-ups find in each slot before they are settled."""
    with forms.tracing(form):
        slots = Slots.of(values, values, count, jnp.float32(0))
        for move, slot, stop in edits:
            slots = slots.after(move, Event(1.0, slot, 0.0), stop)
        return slots.settled().stops, jax.vmap(slots._stop_in)(jnp.arange(8.0)), slots.up


@pytest.mark.parametrize("form", [forms.Form.PORTABLE, forms.Form.ACCELERATOR])
@given(st.lists(st.integers(-50, 50), min_size=2, max_size=6), st.data())
def test_slots_stay_sorted(form, values, data):
    expected, edits = sorted(values), []
    for _ in range(2):
        move, new = data.draw(st.integers(-3, 3)), data.draw(st.integers(-50, 50))
        slot = data.draw(st.sampled_from([NEW, NOBODY, *range(len(expected))]))
        expected = sorted(
            [value - move for i, value in enumerate(expected) if i != slot] + [new] * (slot == NEW)
        )
        edits.append(tuple(np.float32([move, slot, new])))
    stops, looked_up, count = edited(form, padded(values), np.float32(len(values)), edits)
    np.testing.assert_array_equal([stops, looked_up], [padded(expected)] * 2)
    assert float(count) == len(expected)


@pytest.mark.parametrize("base", [1e-9, -0.7, 3.0, -4e5])
def test_the_logarithm_of_a_ratio_is_good_to_float32(base):
    shares = np.concatenate([-np.geomspace(1e-12, 0.9, 3000), np.geomspace(1e-12, 1e9, 3000)])
    change, base = np.float32(base * shares), np.float32(base)
    found = elementary.log1p_of_ratio(jax.numpy.asarray(change), base)
    np.testing.assert_allclose(found, np.log1p(change.astype(float) / base), rtol=4e-7)
    assert elementary.log1p_of_ratio(jax.numpy.asarray(-2 * base), base) < -40


def test_the_elementary_functions_are_good_to_float32():
    tiny = np.geomspace(1e-30, 0.999999, 20_000, dtype=np.float32)
    exponents = np.concatenate([tiny, -tiny, np.linspace(-80, 80, 20_001, dtype=np.float32)])
    for ours, exact, x in (
        (elementary.log, np.log, np.concatenate([tiny, 1 / tiny])),
        (elementary.log1p, np.log1p, np.concatenate([tiny, -tiny, 1 / tiny])),
        (elementary.expm1, np.expm1, exponents),
        (lambda x: elementary.exp_and_expm1(x)[0], np.exp, exponents),
    ):
        np.testing.assert_allclose(
            jax.jit(ours)(x), exact(x.astype(float)), rtol=3 * np.finfo(np.float32).eps
        )


def test_a_long_time_takes_tiny_increments():
    start = Total(jnp.float32(100), jnp.float32(0))
    total = jax.lax.fori_loop(0, 100_000, lambda _, total: total.plus(jnp.float32(1e-6)), start)
    assert total.double() == pytest.approx(100.1, rel=1e-8)


@pytest.mark.slow
def test_agents_with_traced_parameters():
    def one(drag, key):
        return run(jm.models.agents(jm.Parameters(drag=drag), slots=56), key, 2000)

    keys = jax.random.split(jax.random.key(0), 64)
    states = jax.jit(jax.vmap(jax.vmap(one, (None, 0)), (0, None)))(jnp.array([0.4, 1.0]), keys)
    assert not states.overflow.any()
    assert_agrees(average(states.time.T), 2000 / np.array([5287, 5249]))  # the scalar reference's event rates
    with pytest.raises(jm.InputError, match="slots"):
        jax.jit(lambda motors: jm.models.agents(jm.Parameters(jm.Team(motors))).init(keys[0]))(100)


def test_the_start_is_the_steady_state():
    model = jm.models.agents(UNEQUAL, initial_velocity=80)
    states = jax.jit(jax.vmap(model.init))(jax.random.split(jax.random.key(0), 20_000))
    assert_agrees(average(states.velocity), jm.theory.net_force(UNEQUAL, 80) / UNEQUAL.drag)
    for count, team, rate in zip(states.attached, (UNEQUAL.up, UNEQUAL.down), (-80, 80), strict=True):
        assert_agrees(average(count), team.motors * jm.theory.attached_fraction(team, rate))


def test_an_overflow_cannot_pass_for_a_result():
    state = jax.jit(lambda key: run(jm.models.agents(slots=8), key, 500))(jax.random.key(0))
    assert state.overflow and np.isnan([state.time, state.position, state.velocity]).all()


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (jm.models.agents_euler, {}),
        (jm.models.master, {}),
        (jm.models.master_upwind, {}),
        (jm.models.langevin, {}),
        (jm.models.mean_field, {}),
        (jm.models.telegraph, {"switch_rate": 5}),
    ],
)
def test_every_model_is_an_init_and_a_step(build, options):
    model = build(DEFAULT, start=10, **options)
    assert isinstance(model, jm.models.Model)
    before = jax.jit(model.init)(jax.random.key(0))
    after = jax.jit(model.step)(jax.random.key(1), before)
    assert isinstance(after, jm.models.State) and jax.tree.structure(before) == jax.tree.structure(after)
    assert after.time > 0 and abs(after.position - (10 + before.velocity * after.time)) < 1e-5
