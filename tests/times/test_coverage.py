"""Populations with few trials for each vesicle: their retries, and whether their intervals cover."""

import math

import numpy as np
import pandas
import pytest
from scipy import stats
from support import assert_agrees, estimate

import jaxmotors as jm
from experiments.coverage import coverage
from experiments.free_diffusion import one_vesicle
from jaxmotors.analysis.arrivals import Arrivals
from jaxmotors.analysis.attempts import Counted
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.analysis.retries import Retry
from jaxmotors.parameters.vesicles import Vesicles

FREE = jm.Parameters(preset="myosin-v", motors=0)
ALIKE = {"length": 500, "draw": "drag=normal(2e-4,1e-7)", "sample_size": 512, "within": 3, "seed": 1}


def assert_covers(held, seeds, name=""):
    """A true 95% interval would fall so short once in 30,000 times, as four standard errors do."""
    assert held >= stats.binom.ppf(3e-5, seeds, 0.95), f"{name} holds the truth in {held} of {seeds}"


def made_up(chances, trials, random):
    """Deliveries take 2 s and returns 1 s, on average."""
    attempts = []
    for chance in chances:
        outcome = (random.random(trials) >= chance).astype(int)
        attempts.append(Counted.of(outcome, random.exponential(2.0 - outcome)))
    return attempts


@pytest.mark.parametrize("retry", [0.9, 1.0])
def test_chains_of_few_trials_are_unbiased_as_far_as_they_go(retry):
    attempts = made_up([0.2] * 3000, 8, np.random.default_rng(1))
    arrivals = Arrivals(Mixture(attempts, np.full((1, 3000), 1 / 3000), np.empty((3000, 0))), Retry(retry))
    chains = 0.2 * (0.8 * retry) ** np.arange(8)
    assert arrivals.probability.value == pytest.approx(chains.sum(), abs=0.025)
    assert arrivals.attempts.value == pytest.approx(np.average(np.arange(1, 9), weights=chains), rel=0.04)
    low, high = arrivals.probability.interval
    assert low < 0.2 / (1 - 0.8 * retry) <= high + 1e-12 and arrivals.is_lower_bound
    assert arrivals.attempts.value < 1 / (1 - 0.8 * retry) < arrivals.attempts.interval[1]


def test_the_interval_of_eight_lattices_covers():
    """With so many trials, the error is all the sample's."""
    vesicles, held = Vesicles.of({"load": "uniform(0,1)", "drag": "uniform(0,1)"}, None, 32), 0
    for seed in range(2000):
        values, samples = vesicles._sampled(32, [], seed)
        chances = values.prod(1)
        mixture = Mixture([None] * len(chances), samples, values)
        variants = mixture.summed([], chances)
        held += abs(variants[0] - 0.25) < 1.96 * mixture.error(variants) * mixture.widening(variants)
    assert_covers(held, 2000)


@pytest.mark.parametrize("chance", [0.998, 0.9995, 1.0])
@pytest.mark.parametrize("fitting", [10, 7])
def test_trials_that_nearly_all_arrive_leave_an_interval_that_covers(chance, fitting):
    random, held = np.random.default_rng(1), 0
    for _ in range(200):
        attempts = [*made_up([chance] * fitting, 100, random), *[None] * (10 - fitting)]
        found = Arrivals(Mixture(attempts, np.full((1, 10), 0.1), np.empty((10, 0)))).probability
        assert found.se > 0 and "± 0 " not in f"{found.text()} "
        held += found.interval[0] <= chance * fitting / 10 <= found.interval[1] + 1e-12
    assert_covers(held, 200)


@pytest.mark.slow
@pytest.mark.parametrize("retry", [0.9, 1.0])
def test_many_like_vesicles_retry_as_one_does(retry):
    exact, result = one_vesicle(500, 50, 2e-4, retry=retry), jm.translocate(FREE, retry=retry, **ALIKE)
    truths = {
        "probability": 0.1 / (1 - 0.9 * retry),
        "mean_time": exact.mean_time,
        "attempts": 1 / (1 - 0.9 * retry),
        "median_time": exact.quantile(0.5),
        "within_probability": exact.within(3),
    }
    for name, truth in truths.items():
        assert_agrees(estimate(result, f"with_retries_{name}"), truth, slack=1e-9, within=0.2)
    assert not result["with_retries_mean_time_is_lower_bound"].any()
    assert_agrees(result.probability, 0.1, within=0.2)

    later = jm.translocate(FREE, **ALIKE).with_retries(retry)
    for name in "probability", "mean_time", "attempts":
        assert later[f"with_retries_{name}_low"] <= truths[name] <= later[f"with_retries_{name}_high"] + 1e-9


@pytest.mark.slow
def test_a_vesicle_with_no_up_motor_never_arrives_unless_it_diffuses():
    params, settings = jm.Parameters(up=jm.Walkers("myosin-v")), {"draw": "up.motors=poisson(1)", "retry": 1}
    cold = jm.translocate(params.replace(temperature=0), seed=1, **settings)
    assert cold["with_retries_probability"].item() == pytest.approx(1 - 1 / math.e, abs=1e-5)
    assert "0.6321" in repr(cold) and not cold["with_retries_mean_time_is_lower_bound"].any()
    assert "≥ 0.6321" in repr(jm.translocate(params, length=500, seed=1, **settings))


@pytest.mark.slow
def test_a_vesicle_that_cannot_start_in_one_length_counts_in_the_others():
    settings = {"vesicles": pandas.DataFrame({"vesicle_radius": [30, 90]}), "start": "radius", "seed": 1}
    with pytest.warns(jm.SimulationWarning, match="50% of the vesicles would start beyond the shortest"):
        result = jm.translocate(FREE, length=[60, 300], **settings)
    assert_agrees(result.probability.at(1), (30 + 90) / 2 / 300)
    assert result.probability.interval[1][0] > 0.74


@pytest.mark.slow
def test_sizes_that_are_drawn_need_no_value_and_the_header_gives_none():
    params = jm.Parameters(preset="myosin-v", neck_radius=150, **{"down.motors": 4})
    draw = {"vesicle_radius": stats.uniform(30, 20), "up.motors": stats.poisson(3)}
    header = repr(jm.translocate(params, draw=draw, sample_size=32, trials=200, seed=1)).split("\n\n")[0]
    assert "Changed from the defaults: preset = myosin-v, down.motors = 4, neck_radius = 150 nm." in header
    assert "drag =" not in header
    with pytest.raises(jm.InputError, match="neck_radius is given without vesicle_radius"):
        jm.translocate(params)
    slack = jm.translocate(draw="slack=uniform(0.06,0.07)", length=5, sample_size=32, trials=200, seed=1)
    assert "Changed" not in repr(slack)


@pytest.mark.parametrize(
    "retry", [pytest.param(0.9, marks=pytest.mark.slow), pytest.param(1.0, marks=pytest.mark.slow)]
)
def test_every_interval_covers(retry):
    for name, share in coverage(100, retry, sample_size=32, trials=1000).items():
        assert_covers(round(100 * share), 100, name)
