"""A group's summary keeps the spines that were hardest to compute, and its intervals cover."""

import json
import math

import numpy as np
import pandas
import pytest
from matplotlib import pyplot
from scipy import stats
from support import ROOT

import jaxmotors as jm
from jaxmotors.analysis.over_spines import Known, mean_chance_over, median_over

WALKERS = {"up.preset": "myosin-v", "vesicle_radius": 50, "by": "group", "seed": 1}


def exactly(values):
    return [Known.between(value, value) for value in values]


def sizes(**columns):
    return pandas.DataFrame(
        {"length (nm)": 900, "neck_radius (nm)": 100, "head_radius (nm)": 250, "group": "_ctrl"} | columns
    )


@pytest.mark.parametrize("count", [1, 2, 5, 6, 7, 12, 40])
def test_a_median_has_an_interval_that_covers_or_none(count):
    samples = np.random.default_rng(count).lognormal(size=(1000, count))
    low, high = np.array(
        [median_over(exactly(values), 0, math.inf).estimate.interval for values in samples]
    ).T
    if count < 6:
        assert np.isnan([low, high]).all()
    else:
        assert 0.93 < np.mean((low <= 1) & (high >= 1)) < 0.995


@pytest.mark.parametrize("count", [1, 2, 7, 40])
@pytest.mark.parametrize("passable", [1.0, 0.8, 0.1])
def test_the_interval_of_a_mean_chance_covers(count, passable):
    random = np.random.default_rng(count)
    samples = random.beta(9, 1, (400, count)) * (random.random((400, count)) < passable)
    low, high = np.array([mean_chance_over(exactly(values)).interval for values in samples]).T
    assert np.mean((low <= 0.9 * passable) & (0.9 * passable <= high)) > 0.93


def test_more_spines_never_widen_it_and_for_shares_it_is_clopper_and_pearson_s():
    widths = [np.ptp(mean_chance_over(exactly([0.8] * count)).interval) for count in range(1, 9)]
    assert np.all(np.diff(widths) < 0)
    expected = stats.binomtest(3, 10).proportion_ci()
    assert mean_chance_over(exactly([1] * 3 + [0] * 7)).interval == pytest.approx(tuple(expected))


def test_bounds_count_as_bounds():
    slow, unknown = Known.between(3600, math.inf), Known.between(0, math.inf)
    assert median_over([*exactly([30, 1380, 2730]), slow, slow], 0, math.inf).estimate.value == 2730
    assert median_over([*exactly([30, 1380]), *[slow] * 3], 0, math.inf).bounds == (3600, math.inf)
    vague = median_over([*exactly([30, 1380, 2730, 2800]), unknown], 0, math.inf)
    assert vague.bounds == (1380, 2730) and np.isnan(vague.estimate.value)


@pytest.mark.slow
def test_spines_that_deliver_too_seldom_to_tell_are_in_the_median(tmp_path):
    table = sizes(myosins=[3, 3, 0, 0, 0, 0, "many"])
    result = jm.survey(sizes=table, columns={"up.motors": "myosins"}, max_events=2e7, **WALKERS)
    (group,) = result.groups
    assert (group["spines"], group["answered"], group["unread"]) == (6, 2, 1)
    assert group["probability_bounds"] == [0, group["probability"]] and group["probability"] < 1e-3
    assert group["mean_time"] is None and f"< {group['probability']:.3g}" in result.group_table()
    result.save(tmp_path / "survey.nc")
    assert jm.load(tmp_path / "survey.nc").groups == result.groups
    legends = [ax.get_legend() for ax in np.ravel(result.plot()) if ax.get_legend()]
    assert [text.get_text() for text in legends[0].get_texts()] == ["_ctrl: 2 of 7"]
    pyplot.close("all")


@pytest.mark.slow
def test_and_so_are_those_whose_trials_do_not_end():
    table = sizes(**{"neck_radius (nm)": [80, 70, 60, 51.1, 51]})
    result = jm.survey(sizes=table, max_time=1000, **WALKERS)
    assert all("cannot tell" in reason for reason in result["reason"][3:])
    assert result.groups[0]["mean_time"] == result["mean_time"][2] > result["mean_time"][1]


def test_show_keeps_the_stored_retry_or_pause(cli):
    def asked(*arguments):
        printed = json.loads(cli("show", *arguments, "--json")[1])
        return printed["retry"], printed["pause"]

    assert asked(ROOT / "tests/fixtures/format1/translocation.nc", "--retry=0.5", "--out=a.nc") == (0.5, 0)
    assert asked("a.nc", "--pause=20", "--out=b.nc") == (0.5, 20)
    assert asked("b.nc", "--retry=0.7") == (0.7, 20)
