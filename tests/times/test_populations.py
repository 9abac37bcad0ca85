"""Vesicles that differ, and groups of spines."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray
from scipy import integrate, stats
from support import DEFAULT, ROOT, SPINE, assert_agrees, assert_same_numbers, estimate

import jaxmotors as jm
from jaxmotors.analysis.estimates import mean
from jaxmotors.parameters.vesicles import Vesicles

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(lubrication|sampling error|doubts):jaxmotors.SimulationWarning"
)

NECK = jm.Parameters(vesicle_radius=30, neck_radius=45, drag_law="wall", attach_rate=0, temperature=310)
MYOSINS = {"up.preset": "myosin-v", "viscosity": 0.1, "drag_law": "wall"}
SIZES = """name,class,length (nm),neck_radius (nm),head_radius (nm),myosins,size (um)
a,thin,300,45,100,2,0.03
b,thin ,320,38,100,4,0.04
c,stubby,250,90,110,4,0.04
d,stubby,260,90,110,many,0.04
e,stubby,260,80,110,2,0.04
Mean,,278,69,106,3,0.04
"""


def sampled(draw, table=None, params=DEFAULT, size=None):
    sample = Vesicles.of(draw, table, size).sample(params, [200], seed=1)
    return sample, sample.samples.mean(0)


@pytest.mark.parametrize(
    ("draw", "mean", "sd", "impossible"),
    [
        ("load=normal(-1,2)", -1, 2, 0),
        ("slack=lognormal(0.1 nm, 0.3 angstrom)", 0.1, 0.03, 0),
        ("zeta = Uniform(0.2, 0.8)", 0.5, 0.6 / 12**0.5, 0),
        ("up.motors=poisson(3)", 3, 3**0.5, 0),
        ("N=uniform(2,4)", 3, (2 / 3) ** 0.5, 0),
        ("motors=normal(50,5)", 50, (25 + 1 / 12) ** 0.5, 0),
        ("temperature=normal(37 degC,1 degC)", 310.15, 1, 0),
        ("drag=normal(0.4,0)", 0.4, 0, 0),
        ("drag=normal(1,1)", *np.array(stats.truncnorm(-1, 99, 1).stats()) ** [1, 0.5], stats.norm.cdf(-1)),
        ({"drag": stats.gamma(4, scale=0.1)}, 0.4, 0.2, 0),
        ({"drag": stats.rv_histogram(([1, 3], [0.2, 0.4, 0.6]), density=False)}, 0.45, 0.10408, 0),
        ({"up.motors": stats.rv_discrete(values=([2, 6], [0.75, 0.25]))}, 3, 3**0.5, 0),
        ({"drag": stats.rv_discrete(values=([0.2, 0.6], [0.75, 0.25]))}, 0.3, 0.03**0.5, 0),
        ({"up.motors": stats.binom(10, 0.5)}, 5, 2.5**0.5, 0),
    ],
)
def test_a_law_has_the_mean_and_the_sd_of_the_quantity_itself(draw, mean, sd, impossible):
    sample, weights = sampled(draw)
    values = sample.values[:, 0]
    found = weights @ values
    np.testing.assert_allclose(
        [found, (weights @ (values - found) ** 2) ** 0.5], [mean, sd], atol=0.02 * sd + 1e-12
    )
    assert sample.impossible == pytest.approx(impossible, abs=1e-6)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="it came with SciPy 1.15")
def test_scipy_s_newer_distributions_are_laws_and_its_families_are_not():
    sample, weights = sampled({"drag": 0.1 * stats.Normal() + 0.6})
    assert weights @ sample.values[:, 0] == pytest.approx(0.6, abs=0.002)
    sample, weights = sampled({"motors": stats.Normal(mu=50, sigma=2)})
    assert weights @ sample.values[:, 0] == pytest.approx(50) and len(sample.samples) == 1
    for family in stats.norm, stats.gamma, stats.Normal:
        with pytest.raises(jm.InputError, match="is not a law"):
            sampled({"drag": family})


def test_vesicles_that_are_impossible_as_a_whole_are_left_out():
    sample, weights = sampled("yield_extension=uniform(4.9,5.3)", size=1024)
    assert sample.impossible == pytest.approx(0.25, abs=0.02) and sample.values.min() > 5
    assert weights.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "text",
    [
        "vesicle_radius,up.motors\n30,2\n40,3\n30,2\n",
        "Cell 1\r\n\r\nid;Diameter (µm);Up.Motors\r\n1;0,06;2\r\n2;0,08;3\r\n3;0,06;2\r\nMean;0,07;2\r\n",
        "VESICLE_RADIUS (NM),UP.MOTORS\n30,2\n40,3\n30,2\n",
        "radius,up.motors\nµm,\n0.03,2\n0.04,3\n0.03,2\n",
        "radius [nm]\tup.motors\tcount\n40\t3\t5\n30\t2\t10\n50\t1\t0\n",
    ],
)
def test_measured_vesicles_as_people_save_them(text, tmp_path):
    (tmp_path / "v.csv").write_text(text, encoding="utf-8-sig")
    frame = pandas.DataFrame({"vesicle_radius": [30, 30, 40], "up.motors": [2, 2, 3]})
    for table in tmp_path / "v.csv", frame:
        sample, weights = sampled(None, table, NECK)
        np.testing.assert_allclose(
            np.column_stack([sample.values, weights]), [[2, 30, 2 / 3], [3, 40, 1 / 3]]
        )
        assert [(each.vesicle_radius, each.up.motors) for each in sample.params] == [(30, 2), (40, 3)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--draw drag", "is not a name with a value"),
        ("--draw drag=0.4", "is not a law"),
        ("--draw drag=gama(1,2)", "unknown law"),
        ("--draw drg=normal(1,2)", "did you mean 'drag'"),
        ("--draw drag=normal(0,4,0,1)", "a point for decimals"),
        ("--draw drag=normal(0.4,-1)", "negative SD"),
        ("--draw drag=normal(-1,0.1)", "cannot have"),
        ("--draw drag=lognormal(-1,1)", "positive mean"),
        ("--draw drag=uniform(2,1)", "LOW above HIGH"),
        ("--draw slack=normal(0.001um,0.2)", "only one number"),
        ("--draw force_law=poisson(1)", "cannot be drawn"),
        ("--draw drag=poisson(1) --draw zeta=poisson(2)", "same parameter"),
        ("--draw motors=poisson(9) --draw up.motors=poisson(2)", "for both"),
        ("--draw neck_radius=normal(30,3)", "without vesicle_radius"),
        ("--draw drag=uniform(0.2,1) --compare", "one kind of vesicle"),
        ("--draw drag=uniform(0.2,1) --set dt=1e-5", "no use for dt"),
        ("--draw drag=uniform(0.2,1) --set temperature=310 --start 0", "returns at once"),
        ("--draw drag=uniform(0.2,1) --sample-size 8", "too few"),
        ("--sample-size 64", "vesicles that differ"),
        ("--vesicles none.csv", "none.csv"),
        ("--vesicles bad.csv --set neck_radius=50", "row 3: vesicle_radius is empty"),
        ("--vesicles small.csv --set neck_radius=50", "put its unit in the heading"),
        ("--vesicles bad.csv --out bad.csv", "would replace an input"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, no_simulation, arguments, cause):
    Path("bad.csv").write_text("id,vesicle_radius\n1,30\n2,\n")
    Path("small.csv").write_text("vesicle_radius\n0.03\n")
    status, _, err = cli("translocate", *arguments.split())
    assert status == 2 and cause in err and err.count("error:") == 1


def test_a_population_of_telegraph_processes_against_quadrature(tmp_path):
    law, asked = stats.uniform(0.2, 2), {"model": "telegraph", "switch_rate": 5, "length": 100, "seed": 1}
    result = jm.translocate(draw={"drag": law}, trials=60_000, sample_size=32, retry=1, **asked)
    drags = np.linspace(0.2, 2.2, 41)
    speeds = np.array([jm.theory.outer_velocities(jm.Parameters(drag=drag))[1] for drag in drags], float)
    chance, _, time, _ = np.array([jm.theory.telegraph(speed, 5, 100, 0) for speed in speeds]).T

    def mean(values):
        return integrate.simpson(values, x=drags) / 2

    assert_agrees(result.probability, mean(chance))
    assert_agrees(result.mean_time, mean(chance * time) / mean(chance), within=0.2)
    assert_agrees(estimate(result, "delivered_mean"), mean(chance * drags) / mean(chance))
    assert_agrees(
        estimate(result, "with_retries_mean_time"), mean(100 / speeds + 5e4 / speeds**2), within=0.3
    )
    result.save(tmp_path / "a.nc")
    assert result.trials == 60_000 and repr(jm.load(tmp_path / "a.nc")) == repr(result)
    xarray.testing.assert_identical(jm.load(tmp_path / "a.nc").to_xarray(), result.to_xarray())


@pytest.mark.slow
def test_a_neck_is_a_filter():
    """A free vesicle starts at its radius, and is delivered with the chance radius/length."""
    with pytest.warns(jm.SimulationWarning, match="unfinished"):  # One that barely fits hardly moves.
        result = jm.translocate(
            NECK, draw="vesicle_radius=lognormal(35,10)", length=60, start="radius", trials=8000, seed=1
        )
    law = stats.lognorm(np.log1p((10 / 35) ** 2) ** 0.5, scale=35 / (1 + (10 / 35) ** 2) ** 0.5)
    population, limit = result.to_dict()["results"][0]["population"], 45 / 1.0001
    assert population["does_not_fit"] == pytest.approx(law.sf(limit)) and population["does_not_fit_se"] == 0
    first, second = (law.expect(lambda r, power=power: r**power, ub=limit) for power in (1, 2))
    assert_agrees(estimate(result, "delivered_mean"), second / first, within=0.03)
    probability = result.probability
    assert (
        probability.interval[0] - 2 * probability.se
        < first / 60
        < probability.interval[1] + 2 * probability.se
    )
    assert probability.se < 0.01 and np.isnan(result["start"]).all()
    none = jm.translocate(NECK, draw="vesicle_radius=uniform(46,50)", length=60, retry=1, within=5)
    assert none.probability.value == 0 and none["population_does_not_fit"] == 1 and len(none.plot()) == 3


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", pytest.param("milestones", marks=pytest.mark.slow)])
def test_measured_vesicles_add_up_as_the_single_runs_do(method, tmp_path):
    """Each keeps its own parameters through its retries."""
    asked = {"length": 100, "retry": 0.9, "within": 3}
    effort = {"trials": 40_000} if method == "direct" else {"method": method}
    table, weights = pandas.DataFrame({"up.motors": [96, 96, 96, 106]}), np.array([0.75, 0.25])
    result = jm.translocate(vesicles=table, seed=1, **asked, **effort)
    single = jm.sweep({"up.motors": [96, 106]}, trials=60_000, seed=2, **asked)
    for name in (
        "probability",
        "within_probability",
        "with_retries_probability",
        "with_retries_within_probability",
    ):
        assert_agrees(
            estimate(result, name),
            weights @ single[name],
            np.hypot(*weights * np.ravel(single[f"{name}_se"])),
        )
    for name in "", "with_retries_":
        shares = weights * single[f"{name}probability"]
        time = shares @ single[f"{name}mean_time"] / shares.sum()
        assert_agrees(estimate(result, f"{name}mean_time"), time, np.max(single[f"{name}mean_time_se"]))

    swept = jm.sweep({"drag": [0.4, 0.6]}, vesicles=table, out=tmp_path, seed=1, **asked, **effort)
    assert (
        swept["probability"][0] == result.probability.value
        and swept["median_time"][0] == result.median_time.value
    )
    again = jm.sweep({"drag": [0.4, 0.6]}, vesicles=table, out=tmp_path, seed=1, **asked, **effort)
    assert again.to_dict()["computed_trials"] == 0
    assert_same_numbers(jm.load(tmp_path), swept)
    with pytest.raises(jm.InputError, match=r"differs in .*vesicles"):
        jm.sweep({"drag": [0.4, 0.6]}, vesicles=table[2:], out=tmp_path, seed=1, **asked, **effort)


@pytest.mark.parametrize(
    "changes", [pytest.param({}, marks=pytest.mark.slow), pytest.param(MYOSINS, marks=pytest.mark.slow)]
)
def test_a_surveyed_population_agrees_with_direct_trials(changes):
    asked = {"draw": "vesicle_radius=uniform(70,100)", "length": 200, "retry": 1, "within": 6, "seed": 1}
    asked |= {"start": 40} if changes else {}
    surveyed = jm.survey(SPINE.profile, max_events=2e8, **{"drag_law": SPINE.drag_law} | changes, **asked)
    direct = jm.translocate(SPINE.replace(changes), trials=80_000, sample_size=64, **asked | {"seed": 2})
    for name in (
        "probability",
        "mean_time",
        "median_time",
        "with_retries_within_probability",
        "delivered_mean",
    ):
        assert_agrees(estimate(surveyed, name), *estimate(direct, name)[:2], slack=0.03, within=0.25)
    assert surveyed["method"][0] == ("direct" if changes else "atlas")


@pytest.mark.slow
def test_groups_of_spines_that_have_their_own_motors_and_vesicles(cli):
    Path("sizes.csv").write_text(SIZES)
    common = [f"--set={name}={value}" for name, value in MYOSINS.items()] + ["--sizes=sizes.csv", "--seed=1"]
    own = (
        "--column=up.motors=myosins",
        "--column=vesicle_radius=size",
        "--by=Class",
        "--within=2",
        "--retry=1",
    )
    status, out, err = cli("survey", *common, *own, "--json", "--out=a.nc", "--out=a.csv", "--plot=a.svg")
    result = json.loads(out)
    rows, (thin, stubby) = {row["name"]: row for row in result["results"]}, result["groups"]
    assert status == 0 and "parameter's name" not in err and rows["a"]["vesicle_radius"] == 30
    assert (
        "does not fit" in rows["b"]["reason"]
        and "myosins" not in rows["d"]["reason"]
        and "'many'" in rows["d"]["reason"]
    )
    alike = json.loads(cli("survey", *common, "--set=up.motors=4", "--set=vesicle_radius=40", "--json")[1])
    assert alike["results"][2]["probability"] == rows["c"]["probability"] > 1.2 * rows["e"]["probability"]

    assert (thin["group"], thin["spines"], thin["passable"], stubby["spines"]) == ("thin", 2, 0.5, 2)
    assert thin["probability"] == rows["a"]["probability"] == 2 * thin["mean_probability"]
    assert thin["mean_probability_se"] == pytest.approx(rows["a"]["probability"] / 2)
    assert stubby["mean_time"] == pytest.approx((rows["c"]["mean_time"] + rows["e"]["mean_time"]) / 2)
    chance = rows["a"]["with_retries"]["within"][0]["probability"]
    assert thin["with_retries"]["within"][0]["mean_probability"] == chance / 2
    assert json.loads(cli("show", "a.nc", "--json")[1])["groups"] == result["groups"]
    assert len(jm.load("a.nc", by="name").groups) == 4 and "stubby" in Path("a.svg").read_text(
        encoding="utf-8"
    )
    with open("a.csv", encoding="utf-8") as file:
        assert float(next(csv.DictReader(file))["with_retries_within_2s"]) == chance


def test_the_interval_of_few_values_is_students_to_the_last_digits():
    assert mean(np.array([0.0, 2.0])).interval[1] - 1 == pytest.approx(np.tan(0.475 * np.pi), rel=1e-13)
    half = mean(np.array([0.0, 0.0, 3.0])).interval[1] - 1
    assert half == pytest.approx(0.95 * np.sqrt(2 / (1 - 0.95**2)), rel=1e-13)


@pytest.mark.slow
def test_groups_from_the_names_of_subfolders(tmp_path):
    for folder, name in ("wild type", "stubby"), ("wild type", "thin"), ("mutant", "stubby"):
        (tmp_path / folder).mkdir(exist_ok=True)
        shutil.copy(ROOT / f"examples/spines/{name}.off", tmp_path / folder)
    result = jm.survey(tmp_path, by="genotype", vesicle_radius=[40, 2000], seed=1, **MYOSINS)
    found = [
        (each["genotype"], each["vesicle_radius"], each["spines"], each["passable"]) for each in result.groups
    ]
    assert found == [
        ("mutant", 40, 1, 1),
        ("mutant", 2000, 1, 0),
        ("wild type", 40, 2, 1),
        ("wild type", 2000, 2, 0),
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--set vesicle_radius=30 --by clas", "did you mean 'class'"),
        ("--set vesicle_radius=30 --column up.motors=myosin_count", "unknown column"),
        ("--set vesicle_radius=30 --column drag=myosins", "no use for drag"),
        ("--draw neck_radius=normal(50,3) --set vesicle_radius=30", "no use for neck_radius"),
        ("--draw vesicle_radius=normal(30,3) --column vesicle_radius=size", "keep one"),
        ("--draw vesicle_radius=normal(30,3) --set vesicle_radius=30,40", "keep one"),
        ("--draw vesicle_radius=normal(30,3) --check --method direct", "only to milestoning"),
    ],
)
def test_a_survey_refuses_bad_input_before_any_work(cli, no_simulation, arguments, cause):
    Path("sizes.csv").write_text(SIZES)
    status, _, err = cli("survey", "--sizes=sizes.csv", *arguments.split())
    assert status == 2 and cause in err
