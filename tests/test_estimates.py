import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from jaxmotors.analysis.estimates import mean, proportion
from jaxmotors.analysis.fits import fit_waits


@given(st.integers(0, 500), st.integers(0, 20), st.integers(1, 500))
def test_the_interval_is_wilsons_and_widens_for_unfinished_trials(successes, unfinished, failures):
    trials = successes + unfinished + failures
    low = stats.binomtest(successes, trials).proportion_ci(method="wilson").low
    high = stats.binomtest(successes + unfinished, trials).proportion_ci(method="wilson").high
    np.testing.assert_allclose(proportion(successes, unfinished, trials).interval, (low, high), atol=1e-12)


@pytest.mark.parametrize("count", [2, 5, 31, 4000])
def test_the_mean_has_students_interval(count):
    values = 100 + np.random.default_rng(0).exponential(size=count)
    expected = stats.t.interval(0.95, count - 1, values.mean(), stats.sem(values))
    np.testing.assert_allclose(mean(values).interval, expected, rtol=1e-8)


def test_too_few_values():
    assert np.isnan(mean([]).value) and mean([]).text() == "undefined"
    assert mean([2.0]).value == 2 and np.isnan(mean([2.0]).se)


def test_copies_within_a_cluster_add_no_precision():
    values = np.random.default_rng(0).exponential(size=50)
    assert mean(np.repeat(values, 10), np.repeat(np.arange(50), 10)).se == pytest.approx(mean(values).se)


def test_fits_are_ranked_and_recover_their_family():
    waits = stats.gamma(3, scale=0.1).rvs(3000, random_state=0)
    fits = fit_waits(waits, ["expon", "genexpon", "gamma"])
    assert [fit.family for fit in fits] == ["gamma", "genexpon", "expon"]
    assert fits[0].distribution().mean() == pytest.approx(waits.mean(), rel=1e-3)
    assert fits[2].ks == pytest.approx(stats.kstest(waits, "expon", stats.expon.fit(waits)).statistic)


def test_no_error_bar_is_zero_unless_the_answer_is_exact():
    for successes in 0, 50:
        value, se, (low, high) = proportion(successes, 0, 50)
        assert max(value - low, high - value) == pytest.approx(1.96 * se, rel=1e-4)
    assert np.isnan(mean([2.0, 2.0]).se) and mean([2.0, 2.0], random=False) == (2, 0, (2, 2))
