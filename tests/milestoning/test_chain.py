"""The closed forms against a dense linear solve."""

import numpy as np
import pytest

from jaxmotors.methods.milestoning.chain import Chain, FirstPassage, Transitions


def random_legs(inner, seed=0):
    random = np.random.default_rng(seed)
    onward = random.uniform(0.2, 0.9, (2, inner))
    return Transitions(np.array([onward, 1 - onward]), random.uniform(0.1, 2, (2, 2, inner)))


FIRST = Transitions(np.array([0.7, 0.3]), np.array([0.4, 0.9]))


def dense(legs, below, above):
    """P, T and the mean time of all trials."""
    n = legs.chance.shape[-1] + 1
    chance, time = np.zeros((2, 2 * (n + 1) + 1, 2 * (n + 1) + 1))
    for outcome, direction, i in np.ndindex(legs.chance.shape):
        end = i + 2 if outcome == direction else n + 1 + i
        at = direction * (n + 1) + i + 1, end
        chance[at], time[at] = legs.chance[outcome, direction, i], legs.lifetime[outcome, direction, i]
    chance[-1, [above, n + 1 + below]], time[-1, [above, n + 1 + below]] = FIRST
    visits = np.linalg.inv(np.eye(len(chance)) - chance)
    success = visits[:, n]
    return (
        success[-1],
        (visits @ (chance * time) @ success)[-1] / success[-1],
        visits[-1] @ (chance * time).sum(1),
    )


@pytest.mark.parametrize(("inner", "below", "above"), [(0, 0, 1), (1, 0, 1), (6, 0, 1), (6, 2, 5), (6, 5, 7)])
def test_probability_time_and_residence(inner, below, above):
    legs = random_legs(inner)
    passage, (probability, time, whole) = (
        FirstPassage(Chain(legs), FIRST, below, above),
        dense(legs, below, above),
    )
    assert np.exp([passage.log_probability, passage.log_time]) == pytest.approx(
        [probability, time], rel=1e-12
    )
    first, others = passage.times_spent()
    assert first + others.sum(1) == pytest.approx([whole, time], rel=1e-12)


def test_the_gradients_are_the_derivatives():
    numbers, step = np.random.default_rng(5).normal(size=(3, 2, 5)), 1e-6
    _, gradients = FirstPassage(Chain(Transitions.of(numbers)), FIRST, 1, 3).gradients()
    for at in np.ndindex(numbers.shape):
        nudge = np.zeros_like(numbers)
        nudge[at] = step
        more, less = (np.log(dense(Transitions.of(numbers + side * nudge), 1, 3)[:2]) for side in (1, -1))
        assert (more - less) / (2 * step) == pytest.approx(gradients[:, *at], abs=1e-7)


def test_a_probability_far_below_the_range_of_a_float():
    # With no memory it is the gambler's ruin, in which P falls by p/q at each step.
    up = np.full(4999, 0.25)
    chain = Chain(Transitions(np.array([[up, 1 - up], [1 - up, up]]), np.ones((2, 2, 4999))))
    assert chain.log_committor[0, 1] == pytest.approx(np.log(2) - 5000 * np.log(3), rel=1e-12)
    assert np.exp(chain.log_weighted_time[0, 1] - chain.log_committor[0, 1]) == pytest.approx(
        2 * (5000 - 2), rel=1e-6
    )
