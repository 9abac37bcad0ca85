"""Deadlines, quantiles and retries, against closed forms and against values from independent code."""

import json

import numpy as np
import pytest
import xarray
from scipy import stats
from support import DEFAULT, ROOT, SPINE, V_STAR, assert_agrees, assert_same_numbers, estimate

import jaxmotors as jm
from jaxmotors.analysis.arrivals import Arrivals
from jaxmotors.analysis.attempts import Chained, Counted
from jaxmotors.analysis.laplace import Inverse
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.analysis.retries import Retry, retried
from jaxmotors.analysis.uniform_chain import with_returns
from jaxmotors.methods.milestoning.milestones import FirstLeg, States, together

MYOSINS = {"up.preset": "myosin-v", "down.preset": "myosin-vi", "drag": 0.002}
COLD = MYOSINS | {"temperature": 0}
NAMES = "median_time", "time_90", "mean_return_time", "with_retries_mean_time"
# The model, the parameters, the length and the start, and then each of NAMES with its error.
REFERENCES = [
    ("agents", {}, 400, 0, [(19.533, 0.23), (42.843, 0.52), (2.3419, 0.02), (70.034, 0.86)]),
    ("agents", {"up.motors": 103}, 600, 0, [(24.898, 0.26), (43.824, 0.4), (1.3195, 0.028), (31.337, 0.21)]),
    (None, {"temperature": 310}, 60, 5, [(7.4507, 0.085), (16.768, 0.25), (2.067, 0.019), (24.297, 0.26)]),
    ("stepping", COLD, 500, 50.3, [(6.0159, 0.015), (10.834, 0.027), (1.6833, 0.018), (6.8694, 0.012)]),
    ("load-sharing", COLD, 500, 50, [(13.256, 0.019), (24.73, 0.04), (3.984, 0.034), (15.074, 0.018)]),
]


def exponential_trials(count, chance=0.2, seed=1, horizon=np.inf):
    """Deliveries and returns both take an exponential time of mean 1."""
    random = np.random.default_rng(seed)
    outcome, time = (random.random(count) > chance).astype(int), random.exponential(size=count)
    return Counted.of(np.where(time > horizon, 2, outcome), np.minimum(time, horizon))


@pytest.mark.parametrize("shape", [0.3, 1, 5, 3000])
def test_the_inverse_transform_of_a_gamma(shape):
    law = stats.gamma(shape, scale=1 / shape)
    times = law.ppf([1e-3, 0.1, 0.5, 0.9, 0.9999])
    chances, doubt = Inverse(lambda s: (1 + s / shape)[None] ** -shape, 2.5, 1e-4)(times)
    assert np.all(np.abs(chances[0] - law.cdf(times)) <= doubt) and doubt.max() < 2e-4


@pytest.mark.parametrize("first", [FirstLeg(0, 0, 1), FirstLeg(0, 2, 5), FirstLeg(0, 5, 7)])
def test_a_chain_of_exponential_legs_against_its_matrix_exponential(first):
    from scipy.linalg import expm

    numbers, kinds = np.random.default_rng(1).normal(0, 0.5, (3, 13)), np.arange(1, 13).reshape(2, 6)
    numbers[2] = numbers[1]
    states, rates = States(np.arange(8.0), kinds, [first]), np.zeros((15, 15))

    def state(direction, milestone):
        return {0: 14, 7: 13}.get(milestone) or kinds[direction, milestone - 1]

    leads = {0: (state(0, first.above), state(1, first.below))}
    for i in range(1, 7):
        above, below = state(0, i + 1), state(1, i - 1)
        leads |= {kinds[0, i - 1]: (above, below), kinds[1, i - 1]: (below, above)}
    for kind, (onward, back) in leads.items():
        chance = 1 / (1 + np.exp(-numbers[0, kind]))
        rates[kind, [kind, onward, back]] = np.array([-1, chance, 1 - chance]) / np.exp(numbers[1, kind])
    logs, gradients = together(states.solve(numbers), states.solve_returns(numbers))
    chain = states.leg_chain(numbers, np.repeat([[1], [1], [0], [0]], 13, 1))
    mixture, times = Mixture([Chained(logs, np.zeros((3, 3)), chain)]), [2, 5, 20, 60]
    found = [each.value for each in Arrivals(mixture).within(times)]
    np.testing.assert_allclose(found, [expm(rates * time)[0, 13] for time in times], atol=1e-4)

    rates[14, [14, 0]] = -1 / 3, 0.6 / 3  # After a pause of 3 s, 60% begin again.
    again = Arrivals(Mixture.unpacked(mixture.packed()), Retry(0.6, 3))
    found = [each.value for each in again.within(times)]
    np.testing.assert_allclose(found, [expm(rates * time)[0, 13] for time in times], atol=1e-4)
    np.testing.assert_allclose(
        np.exp(retried(logs, Retry(0.6, 3))[0]), [again.probability[0], again.mean_time[0]]
    )

    for place in np.ndindex(numbers.shape):
        moved = numbers.copy()
        moved[place] += 1e-6
        slope = (states.solve_returns(moved)[0][0] - logs[2]) / 1e-6
        assert slope == pytest.approx(gradients[2].sum(1)[place], abs=1e-5)


@pytest.mark.parametrize("start", [0, 1, 4, 8])
def test_the_closed_form_for_returns_equals_the_chain(start):
    numbers = np.random.default_rng(1).normal(0, 0.5, (4, 3))
    first = FirstLeg(3, start - 1, start + 1) if start else FirstLeg(2, 0, 1)
    states = States(np.arange(10.0), np.repeat([[0], [1]], 8, 1), [first])
    logs = with_returns(numbers[..., None], np.array([9.0]), np.array([float(start)]))[:, 0]
    np.testing.assert_allclose(logs, together(states.solve(numbers.T), states.solve_returns(numbers.T))[0])
    for retry in Retry(1, 0), Retry(0.5, 2), Retry(0, 0):
        values, derivatives = retried(logs, retry)
        slopes = [(retried(logs + 1e-7 * step, retry)[0] - values) / 1e-7 for step in np.eye(3)]
        np.testing.assert_allclose(derivatives, np.transpose(slopes), atol=1e-5)


@pytest.mark.parametrize("logit", [-3, -300])
def test_a_rare_delivery_with_retries_comes_at_an_exponential_time(logit):
    numbers = np.array([[0, logit / 30, 0], [0, 0, 0], [0, 0, 0.0]])
    states = States(np.arange(401.0), np.repeat([[1], [2]], 399, 1), [FirstLeg(0, 0, 1)])
    logs = together(states.solve(numbers), states.solve_returns(numbers))[0]
    chain = states.leg_chain(numbers, np.repeat([[1], [1], [0], [0]], 3, 1))
    mixture = Mixture([Chained(logs, 0.01 * np.eye(3), chain)])
    once, again = Arrivals(mixture), Arrivals(mixture, Retry(1, 0))
    assert once.log10_probability.value == pytest.approx(logs[0] / np.log(10))
    assert 0.7 < once.quantiles([0.5])[0].value / np.exp(logs[1]) < 1
    if logs[0] < -700:  # Nothing can then be said in a float, but for the shape.
        assert np.isnan([once.within([1e3])[0].value, again.mean_time.value]).all()
        return
    mean = again.mean_time.value
    assert mean > 1e8 and once.within([1e9])[0].value == pytest.approx(np.exp(logs[0]), rel=1e-3)
    assert again.quantiles([0.5])[0].value == pytest.approx(np.log(2) * mean, rel=2e-3)
    assert again.within([1e7])[0].value == pytest.approx(1e7 / mean, rel=2e-3)


def test_the_intervals_of_trials_cover_the_truth_as_often_as_they_claim():
    """With exponential times, the time with retries is exponential too."""
    truth = [-np.log(0.9), np.log(2), np.log(10), 5, 5 * np.log(2), 1 - np.exp(-3 / 5)]
    covered, misses = [], []
    for seed in range(100):
        mixture = Mixture([exponential_trials(1500, seed=seed)])
        again = Arrivals(mixture, Retry(1, 0))
        found = [*Arrivals(mixture).quantiles([0.1, 0.5, 0.9]), again.mean_time, *again.quantiles([0.5])]
        found += again.within([3])
        covered.append(
            [own.interval[0] <= value <= own.interval[1] for own, value in zip(found, truth, strict=True)]
        )
        misses.append([(own.value - value) / own.se for own, value in zip(found, truth, strict=True)])
    assert np.mean(covered, 0).min() >= 0.88 and np.all(np.abs(np.std(misses, 0) - 1) < 0.25)


def test_unfinished_trials_are_censored():
    arrivals = Arrivals(Mixture([exponential_trials(40_000, chance=0.8, horizon=1.2)]))
    early, median, late = arrivals.quantiles([0.1, 0.5, 0.9])
    assert early.interval[0] < -np.log(0.9) < early.interval[1]
    assert median.interval[0] < np.log(2) < median.interval[1]
    assert np.isnan(late.value) and late.interval[0] < np.log(10) and late.interval[1] == np.inf
    before, after = arrivals.within([1, 5])
    assert_agrees(before, 0.8 * (1 - np.exp(-1)), within=0.02)
    assert after.interval[0] < 0.8 * (1 - np.exp(-5)) < after.interval[1]
    again = Arrivals(Mixture([exponential_trials(40_000, chance=0.8, horizon=1.2)]), Retry(1, 0))
    assert again.is_lower_bound and again.probability.interval[1] == 1
    assert_agrees(again.within([1])[0], 1 - np.exp(-0.8), within=0.03)


def test_no_delivery_gives_a_bound_that_grows_with_the_tries():
    again = Arrivals(Mixture([exponential_trials(1000, chance=0)]), Retry(1, 0))
    soon, late = again.within([9, 1e6])
    assert soon.value == 0 and 0.02 < soon.interval[1] < 0.06 and late.interval[1] == 1
    assert again.probability.interval == (0, 1) and np.isnan(again.mean_time.value)


def test_retries_of_the_telegraph_process(cli):
    arguments = (
        "translocate --model telegraph --switch-rate 5 --length 100 --trials 40000 --seed 1 --out a.nc"
    )
    asked = "--retry", "1", "--within", "0.05min", "--within", "500ms", "--json"
    status, out, _ = cli(*arguments.split(), *asked)
    (row,) = json.loads(out)["results"]
    assert status == 0 and [each["time"] for each in row["within"]] == [3, 0.5]
    result, reflecting = jm.load("a.nc"), 100 / V_STAR + 5 * 100**2 / V_STAR**2
    assert_agrees(estimate(result, "with_retries_mean_time"), reflecting, within=0.04)
    assert row["with_retries"]["probability"] == 1
    assert row["with_retries"]["attempts"] == pytest.approx(1 / row["probability"])
    times = result["time"][result["outcome"] == 0]
    assert row["median_time"] == pytest.approx(np.median(times)) and row["within"][1]["probability"] == 0
    assert row["within"][0]["probability"] == np.sum(times <= 3) / 40_000

    assert cli(*arguments.split())[0] == 0
    assert json.loads(cli("show", "a.nc", *asked)[1])["results"] == [row]
    chance = 1 / (1 + 5 * 100 / V_STAR)
    partly = result.with_retries(0.5, "2 s")
    assert_agrees(
        estimate(partly, "with_retries_probability"), chance / (1 - 0.5 * (1 - chance)), within=0.05
    )
    assert result.to_dict()["retry"] == 1 and "mean pause of 2 s" in repr(partly)
    assert_agrees(estimate(result.with_retries(0), "with_retries_mean_time"), row["mean_time"], within=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", "milestones"])
@pytest.mark.parametrize("start", [2, 10])
def test_retries_of_free_diffusion(method, start):
    params, diffusion, length = jm.Parameters(attach_rate=0, temperature=310), 0.01380649 * 310 / 0.4, 40
    settings = {"trials": 40_000} if method == "direct" else {"method": method, "spacing": 4, "run_up": 0.5}
    result = jm.translocate(params, length=length, start=start, retry=1, within=[15, 40], seed=1, **settings)
    assert_agrees(estimate(result, "with_retries_mean_time"), length * (length - start) / (2 * diffusion))
    assert_agrees(result.mean_return_time, start * (2 * length - start) / (6 * diffusion))
    n = np.arange(1, 200)[:, None]
    waves = (-1.0) ** n * np.sin(n * np.pi * start / length) * 2 / (n * np.pi)
    exact = start / length + (waves * np.exp(-diffusion * (n * np.pi / length) ** 2 * [15, 40])).sum(0)
    assert_agrees(estimate(result, "within_probability"), exact, within=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("method", [pytest.param("direct", marks=pytest.mark.slow), "milestones"])
@pytest.mark.parametrize(("model", "changes", "length", "start", "values"), REFERENCES)
def test_against_independent_code(method, model, changes, length, start, values):
    settings = {"trials": 40_000} if method == "direct" else {"method": method}
    settings |= {"rel_error": 0.002} if "up.preset" in changes and method != "direct" else {}
    params = DEFAULT.replace(changes)
    result = jm.translocate(params, model=model, length=length, start=start, retry=1, seed=1, **settings)
    for name, (value, se) in zip(NAMES, values, strict=True):
        slack = 0.03 * (result.method == "milestones")
        assert_agrees(estimate(result, name), value, se, slack, within=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("length", "start"), [(12, 0), (20, 0), (50, 0), (100, 90)])
def test_a_passage_of_few_legs_is_right_within_its_errors(length, start):
    settings = {"length": length, "start": start, "retry": 1, "within": [0.1, 0.2, 0.5], "seed": 1}
    legs, direct = jm.translocate(method="milestones", **settings), jm.translocate(trials=40_000, **settings)
    for name in "time_10", "median_time", "time_90", "with_retries_median_time":
        assert_agrees(estimate(legs, name), *estimate(direct, name)[:2], within=0.45)
    assert_agrees(
        estimate(legs, "within_probability"), *estimate(direct, "within_probability")[:2], within=1, scale=1
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", "milestones"])
def test_a_sweep_equals_the_single_call_and_takes_new_questions(method, tmp_path):
    settings = {"length": [12, 60], "method": method, "within": "1 s", "retry": 0.7, "seed": 1}
    settings |= {"trials": 3000} if method == "direct" else {"rel_error": 0.03}
    swept = jm.sweep({"drag": [0.4, 0.8]}, out=tmp_path, **settings)
    for name in (
        "median_time",
        "within_probability",
        "with_retries_median_time",
        "with_retries_within_probability",
    ):
        np.testing.assert_allclose(swept[name][:, 0], jm.translocate(**settings)[name][:, 0])
    xarray.testing.assert_identical(jm.load(tmp_path).to_xarray(), swept.to_xarray())
    later = jm.load(tmp_path, within=0.7, retry=1)
    again = jm.sweep({"drag": [0.4, 0.8]}, out=tmp_path, **settings | {"within": 0.7, "retry": 1})
    assert again.to_dict()["computed_trials"] == 0
    for name in "within_probability", "with_retries_within_probability":
        np.testing.assert_allclose(later[name], again[name], atol=0.002)
    assert_same_numbers(jm.load(tmp_path), again)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(lubrication|sampling error):jaxmotors.SimulationWarning")
def test_a_survey_agrees_with_direct_trials_and_takes_new_questions(tmp_path):
    asked = {"length": 200, "within": [4, 8], "retry": 1, "pause": 0.5, "seed": 1}
    vesicle = {"vesicle_radius": 100, "drag_law": "lubrication", "max_events": 2e8}
    surveyed = jm.survey(SPINE.profile, **vesicle, **asked)
    direct = jm.translocate(SPINE, trials=60_000, residence=False, **asked)
    for name in *NAMES, "time_10", "within_probability", "with_retries_within_probability":
        assert_agrees(estimate(surveyed, name), *estimate(direct, name)[:2], slack=0.03, within=0.35)
    jm.survey(SPINE.profile, **vesicle, length=200, seed=1).save(tmp_path / "a.nc")
    assert_same_numbers(jm.load(tmp_path / "a.nc", within=[4, 8], retry=1, pause=0.5), surveyed)


@pytest.mark.slow
def test_the_elasticity_of_the_time_with_retries_obeys_the_scaling_of_time():
    result = jm.sensitivity(length=100, vary=["attach_rate", "detach_rate", "drag"], error=0.05, seed=1)
    time = estimate(result, "with_retries_mean_time")
    assert_agrees(jm.Estimate(time.value @ [1, 1, -1], np.hypot.reduce(time.se), None), -1, within=0.6)
    assert all(row["with_retries"]["probability"] == pytest.approx(0) for row in result.to_dict()["results"])


def test_a_stored_emulator_gives_the_time_with_retries():
    import jax

    emulator = jm.load(ROOT / "tests/fixtures/0.3.0/emulator.nc")
    values = {name: {"drag": 0.4}.get(name, 100.0) for name in emulator.ranges}
    answer = emulator.with_retries(values, 400)
    assert_agrees(jm.Estimate(answer.mean_time, answer.mean_time_se, None), 70.034, 0.86, within=0.3)
    assert answer.log_probability == pytest.approx(0, abs=1e-12)
    traced = jax.jit(lambda length: emulator.with_retries(values, length).mean_time)(400.0)
    assert traced == pytest.approx(answer.mean_time, rel=1e-3)
    np.testing.assert_allclose(emulator.with_retries(values, 400, retry=0), emulator(values, 400))


def test_files_of_earlier_releases_answer_what_they_can():
    trials = jm.load(ROOT / "tests/fixtures/format1/translocation.nc", within=1, retry=1)
    assert np.nanmax(trials["with_retries_mean_time"] - trials["mean_time"]) > 0
    for name in "milestoning.nc", "survey.nc", "sweep":
        with pytest.raises(jm.InputError, match=r"0\.2\.0, kept only its mean times"):
            jm.load(ROOT / "tests/fixtures/0.2.0" / name, retry=1)
    with pytest.raises(jm.InputError, match="no times of delivery"):
        jm.load(ROOT / "tests/fixtures/format1/switching.nc", within=1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--within 0", "within"),
        ("--within 5nm", "within"),
        ("--retry 1.5", "limit of 1"),
        ("--retry -1", "negative"),
        ("--pause 2", "no retry is given"),
        ("--dpi 600", "add --plot"),
        ("--plot a.png --dpi 3", "too few"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, no_simulation, arguments, cause):
    status, _, err = cli("translocate", *arguments.split())
    assert status == 2 and cause in err


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(lubrication|fit is poor|was not reached):jaxmotors.SimulationWarning")
def test_the_emulator_and_the_elasticities_of_a_shaped_spine_give_the_time_with_retries():
    emulator = jm.emulate({"vesicle_radius": (90, 104)}, SPINE, length=200, max_events=2e8, seed=1)
    swept = jm.sweep(
        {"vesicle_radius": [92, 102]}, SPINE, length=200, trials=40_000, retry=1, pause=1, seed=2
    )
    answer = emulator.with_retries({"vesicle_radius": np.array([92, 102])}, pause=1)
    direct = estimate(swept, "with_retries_mean_time")
    assert_agrees(jm.Estimate(answer.mean_time, answer.mean_time_se, None), *direct[:2], within=0.3)
    middle = SPINE.replace(vesicle_radius=97)
    result = jm.sensitivity(middle, length=200, vary="vesicle_radius", pause=1, max_events=1e9, seed=3)
    # This time curves steeply with the radius, so only a short chord has the tangent's slope.
    near = jm.sweep({"vesicle_radius": [95, 99]}, SPINE, length=200, trials=300_000, retry=1, pause=1, seed=2)
    direct, step = estimate(near, "with_retries_mean_time"), np.log(99 / 95)
    slope, se = np.diff(np.log(direct.value)) / step, np.hypot(*direct.se / direct.value) / step
    assert_agrees(estimate(result, "with_retries_mean_time"), slope, se, within=0.6)
