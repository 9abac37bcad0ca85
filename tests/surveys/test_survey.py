"""The references come from whole trials and from splitting, as `tests/README.md` says."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy.special import expit
from support import DEFAULT, ROOT, SPINE, assert_agrees

import jaxmotors as jm
from jaxmotors.methods.atlas import smoothing
from jaxmotors.methods.atlas.spine_chain import SpineChain
from jaxmotors.methods.milestoning.milestones import FirstLeg, States
from jaxmotors.methods.milestoning.regression import regress
from jaxmotors.methods.milestoning.tally import Tally

pytestmark = pytest.mark.filterwarnings("ignore:.*(lubrication|sampling error):jaxmotors.SimulationWarning")

SMALL = {"max_events": 2e8, "seed": 1}
MUSHROOM = jm.Profile([0, 60, 110, 220, 300], [135, 110, 110, 190, 190], "mushroom")
MEASURED = jm.Profile(
    [0, 101, 185.3, 270.2, 351.5, 431.1, 512, 601.8, 696, 799.5],
    [122.4, 163.85, 207.3, 243, 253.85, 258.5, 267.3, 271.4, 234.45, 178.25],
)
LUBRICATION = {"drag_law": "lubrication"}  # The references were made under this law.
# The profile, the vesicle's radius and the length, then the probability and the mean time with their errors.
REFERENCES = [
    (SPINE.profile, 100, 200, (0.07898, 0.00085), (5.626, 0.0388)),
    (MUSHROOM, 100, 300, (0.02352, 0.0003155), (39.77, 0.3942)),
    (MEASURED, 100, 790, (0.005137, 0.0001359), (92.4, 1.614)),
    # The weighted mean of splitting (0.00659 ± 0.00024, 318 ± 8.7 s) and 250,000 trials of `agents`.
    (jm.Profile([960, 1015], [63, 205]), 55, 1300, (0.00600, 0.00013), (323.1, 5.2)),
]


def assert_surveyed(profile, radius, length, probability, time, within=0.2, **settings):
    result = jm.survey(profile, vesicle_radius=radius, length=length, **settings)
    assert_agrees(result.probability, *probability, within=within)
    assert_agrees(result.mean_time, *time)
    return result


def test_the_fit_recovers_a_known_law_and_knows_its_own_range():
    random, across = np.random.default_rng(1), np.linspace(-1, 1, 17)
    mean, slope = random.uniform(-1, 1, (2, 400))
    levels = (
        mean[:, None] + np.outer(slope, across) + random.uniform(-0.2, 0.2, (400, 2)) @ [across**2, across**3]
    )
    levels -= (levels.mean(1) - mean)[:, None]
    onward = random.binomial(5000, expit(1 + mean**2 - 0.5 * slope))
    number = np.array([onward, 5000 - onward], float)
    duration = np.exp([mean, slope]) * random.gamma(number) / number
    tally = Tally(
        number, number * duration, 2 * number * duration**2, 6 * number * duration**3, *np.zeros((3, 400))
    )
    basis = smoothing.Basis(levels, smoothing.INNER_TERMS, (-1, 1), 1)
    fit = regress(basis.design, tally)
    terms = basis.at(np.array([0.3 + 0.4 * across, 3 * across, 0.2 * np.cos(9 * across)]))
    errors = np.sqrt(terms[0] @ fit.widened @ terms[0])
    assert_agrees(jm.Estimate(fit.coefficients @ terms[0], errors, None), [1 + 0.3**2 - 0.2, 0.3, 0.4])
    assert errors.max() < 0.02 and terms.any(1).tolist() == [True, False, False]


def test_the_derivatives_that_carry_the_errors():
    numbers = np.random.default_rng(1).normal(size=(3, 11))
    states = States(np.arange(7.0), np.arange(1, 11).reshape(2, 5), [FirstLeg(0, 0, 1)])
    logs, by_direction = states.solve(numbers)
    gradients = by_direction.sum(2)
    for place in np.ndindex(numbers.shape):
        moved = numbers.copy()
        moved[place] += 1e-6
        np.testing.assert_allclose((states.solve(moved)[0] - logs) / 1e-6, gradients[:, *place], atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a.csv", "--set vesicle_radius"),
        ("a.csv --set vesicle_radius=50,-1", "vesicle_radius"),
        ("a.csv --set vesicle_radius=50 --set drag=1", "no use for drag"),
        ("a.csv --set vesicle_radius=50 --set neck_radius=100", "no use for neck_radius"),
        ("a.csv --set vesicle_radius=50 --set dt=1e-5", "no use for dt"),
        ("a.csv --set vesicle_radius=50 --model telegraph", "constant drag"),
        ("a.csv --set vesicle_radius=50 --set temperature=310 --start 0", "returns at once"),
        ("a.csv --set vesicle_radius=50 --unit kg", "unit"),
        ("a.csv --set vesicle_radius=50 --out a.csv", "would replace an input"),
        (". --set vesicle_radius=50 --out a.csv", "would replace an input"),
        ("empty --set vesicle_radius=50", "holds no mesh"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, no_simulation, arguments, cause):
    Path("a.csv").write_text("z,radius\n0,70\n200,80\n")
    Path("empty").mkdir()
    status, _, err = cli("survey", *arguments.split())
    assert status == 2 and cause in err


@pytest.mark.slow
def test_a_folder_as_a_new_user_has_it(cli):
    shutil.copytree(ROOT / "examples/spines", "my spines")
    files = {
        "=1+1.csv": "z,radius\n0,140\n80,114\n120,114\n200,150\n",
        "007.csv": "z,radius\n0,102\n200,102\n",
        "épine.CSV": "z (µm);radius (µm)\n0;0,14\n0,8;0,3\n",
        "broken.ply": "ply\n",
        "thin.csv": "z,radius\n0,150\n",
        "._thin.csv": "litter",
        "README.txt": "my spines",
    }
    for name, text in files.items():
        Path("my spines", name).write_text(text, encoding="utf-8")
    arguments = (
        "survey",
        "my spines",
        "--set=vesicle_radius=0.1um",
        "--set=vesicle_radius=50",
        "--set=drag_law=lubrication",
        "--max-events=2e8",
    )
    outputs = "--seed=1", "--json", "--out=my spines/all.csv", "--out=all.nc", "--plot=all.png"
    status, out, err = cli(*arguments, *outputs)
    rows = {(row["name"], row["vesicle_radius"]): row for row in json.loads(out)["results"]}
    names = ["007", "=1+1", "broken", "mushroom", "pinched", "stubby", "thin.csv", "thin.off", "épine"]
    assert status == 0 and list(rows) == [(name, radius) for name in names for radius in (100, 50)]
    assert err.count("drag_law=wall") == 1 and rows["épine", 50]["length"] == 800

    reasons = {"007": "stalls", "broken": "unreadable", "pinched": "largest radius that would pass is 54"}
    for name, cause in reasons.items():
        assert cause in rows[name, 100]["reason"] and rows[name, 100]["probability"] is None
    assert (
        rows["mushroom", 50]["length"]
        == rows["mushroom", 50]["head_position"]
        == pytest.approx(820, rel=0.02)
    )
    known = rows["=1+1", 100]
    assert (
        known["reason"] is None
        and known["length"] == 200
        and known["probability_se"] < 0.05 * known["probability"]
    )
    for name, reference in zip(("probability", "mean_time"), REFERENCES[0][3:], strict=True):
        assert_agrees(jm.Estimate(known[name], known[f"{name}_se"], None), *reference, within=0.15)

    with open("my spines/all.csv", encoding="utf-8-sig", newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)][:4:2] == ["007", "'=1+1"]
    with xarray.open_dataset("all.nc") as plain:
        assert plain["name"].values.tolist()[::2] == names
    assert jm.load("all.nc").to_dict() == json.loads(out) and "stalls" in cli("show", "all.nc")[1]

    again = json.loads(cli(*arguments, *outputs)[1])
    assert again["results"] == json.loads(out)["results"] and not again["atlas_computed"]


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCES)
def test_the_references(case):
    result = assert_surveyed(*case, **LUBRICATION, seed=1)
    assert result.probability.se < 0.03 * result.probability.value
    np.testing.assert_allclose(
        [*result.probability.value, *result.mean_time.value], [case[3][0], case[4][0]], rtol=0.1
    )


@pytest.mark.slow
def test_unequal_teams():
    changes = {"up.motors": 95, **LUBRICATION}
    assert_surveyed(MUSHROOM, 100, 300, (5.647e-08, 4.709e-09), (11.87, 0.2508), 0.6, **changes, seed=1)


@pytest.mark.slow
def test_the_laws_and_the_wall_against_direct_trials():
    changes = {"load": 0.5, "detach_force": -40, "force_law": "exponential", "drag_law": "wall"}
    direct = jm.translocate(SPINE.replace(changes), length=200, trials=30_000, seed=1)
    references = direct.probability[:2], direct.mean_time[:2]
    assert_surveyed(SPINE.profile, 100, 200, *references, max_events=1e9, **changes, seed=1)


@pytest.mark.slow
def test_legs_beyond_the_atlas_run_in_the_spine_itself(monkeypatch):
    monkeypatch.setattr(smoothing, "_ROUGHEST", -1)
    alone = assert_surveyed(*REFERENCES[0], **LUBRICATION, **SMALL)
    assert alone["simulated_legs"][0] > 100_000
    beside = jm.survey(
        [jm.Profile([0], [150]), SPINE.profile],
        vesicle_radius=100,
        drag_law="lubrication",
        length=200,
        workers=1,
        **SMALL,
    )
    assert beside["probability"][1] == alone["probability"][0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*stall:jaxmotors.SimulationWarning")
def test_a_brief_peak_above_the_stalling_drag_is_crossed():
    step = jm.Profile([30, 32], [26.5, 100])
    params = jm.Parameters(vesicle_radius=25, drag_law="wall", profile=step)
    assert not np.any(jm.theory.outer_velocities(params, 32.2))
    direct = jm.translocate(params, length=50, trials=30_000, seed=1)
    result = assert_surveyed(
        step, 25, 50, direct.probability[:2], direct.mean_time[:2], drag_law="wall", **SMALL
    )
    assert result["simulated_legs"][0] > 0


@pytest.mark.slow
def test_a_short_passage_and_the_check(monkeypatch):
    profile = jm.Profile([0, 100], [130, 115])
    direct = jm.translocate(
        jm.Parameters(vesicle_radius=100, profile=profile), length=[15, 100], trials=30_000, seed=1
    )
    result = assert_surveyed(
        profile,
        100,
        [15, 100],
        direct.probability[:2],
        direct.mean_time[:2],
        drag_law="wall",
        check=True,
        **SMALL,
    )
    assert result.agrees and [row["length"] for row in result.to_dict()["check"]["results"]] == [15, 100]

    solve = SpineChain.solve
    monkeypatch.setattr(SpineChain, "solve", lambda chain, numbers: solve(chain, numbers + 0.4))
    with pytest.warns(jm.SimulationWarning, match="the check failed"):
        assert jm.survey(profile, vesicle_radius=100, length=100, check=True, **SMALL).agrees is False


@pytest.mark.slow
def test_the_atlas_resumes_heals_and_follows_the_motors(tmp_path, monkeypatch):
    def survey(params=DEFAULT):
        printed = jm.survey(
            MUSHROOM, params, vesicle_radius=100, length=300, max_events=5e7, seed=1
        ).to_dict()
        return printed["atlas_computed"], printed["results"]

    def interrupted(path, arrays):
        write(path, arrays)
        if arrays["launched"].max() > 16:
            raise KeyboardInterrupt

    from jaxmotors.io.shards import write_arrays as write

    monkeypatch.setenv("JAXMOTORS_CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("jaxmotors.methods.atlas.atlas.write_arrays", interrupted)
        survey()
    resumed = survey()
    assert resumed[0] and survey() == (False, resumed[1])
    with monkeypatch.context() as patch:  # A read-only cache, which permissions alone cannot show to root.
        patch.setattr("os.access", lambda path, mode: not mode & 2)
        patch.setattr("jaxmotors.methods.atlas.atlas.write_arrays", None)
        assert survey() == (False, resumed[1])
    next(tmp_path.glob("atlases/*.npz")).write_bytes(b"damaged")
    with pytest.warns(jm.SimulationWarning, match="damaged"):
        assert survey() == resumed
    assert survey(DEFAULT.replace(force_scale=4.2))[0]


NECK = jm.Profile([0, 40, 60, 260, 280, 400], [130, 130, 107.5, 107.5, 130, 130])


@pytest.mark.slow
def test_a_neck_with_no_downward_velocity_is_no_stall():
    changes = {"up.motors": 120, **LUBRICATION}
    result = assert_surveyed(NECK, 100, 350, (0.79, 0.024), (18.5, 0.1), **changes, max_events=5e7, seed=1)
    assert result["method"].tolist() == ["atlas"]


@pytest.mark.slow
def test_a_neck_in_which_the_vesicle_only_jitters():
    """The reference is from 218,000 trials of `agents`."""
    profile = jm.Profile([0, 12, 30, 60], [52.2, 52.2, 60, 90])
    params = jm.Parameters(vesicle_radius=50, drag_law="wall", profile=profile)
    assert not np.any(jm.theory.outer_velocities(params, 0.0))
    result = assert_surveyed(profile, 50, 60, (0.00689, 0.00018), (32.52, 0.51), drag_law="wall", **SMALL)
    assert result["method"].tolist() == ["atlas"]


@pytest.mark.slow
def test_a_tight_neck_at_a_temperature():
    """P follows from symmetry. T is by milestoning in a cylinder, which uses no atlas."""
    warm = {"temperature": 310, "viscosity": 1.0, "drag_law": "wall"}
    result = jm.survey(jm.Profile([0], [26]), vesicle_radius=25, length=100, start=25, **warm, **SMALL)
    assert result["method"].tolist() == ["atlas"]
    assert_agrees(result.probability, 0.25)
    assert_agrees(result.mean_time, 277.0, 2.5, within=0.3)


@pytest.mark.slow
def test_a_helping_load_needs_no_atlas_and_leaves_nothing_to_check():
    params = jm.Parameters(vesicle_radius=100, profile=NECK, load=-100)
    direct = jm.translocate(params, length=350, trials=200, seed=2)
    with pytest.warns(jm.SimulationWarning, match="the check cannot tell"):
        result = assert_surveyed(
            NECK,
            100,
            350,
            direct.probability[:2],
            direct.mean_time[:2],
            drag_law="wall",
            load=-100,
            check=True,
            seed=1,
        )
    assert result.to_dict()["check"] == {"agrees": None, "reason": result.check_reason, "results": []}


@pytest.mark.slow
def test_where_nothing_can_tell_the_survey_says_so():
    (reason,) = jm.survey(jm.Profile([0], [102.5]), vesicle_radius=100, length=10, **SMALL)["reason"]
    assert "cannot tell" in reason and "translocate" in reason and "stalls" not in reason
