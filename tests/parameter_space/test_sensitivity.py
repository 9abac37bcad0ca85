"""The references are central differences of whole trials, made as `tests/README.md` says."""

import json
import math

import numpy as np
import pytest
from support import DEFAULT, SPINE, assert_agrees

import jaxmotors as jm

# For ln P and then ln T: the elasticity at 50 nm, and its error.
REFERENCES = {
    "drag": [(-0.706, 0.017), (1.339, 0.010)],
    "motors": [(2.319, 0.017), (-2.367, 0.011)],
    "detach_rate": [(-2.695, 0.018), (2.389, 0.011)],
    "slack": [(-0.792, 0.016), (0.594, 0.010)],
    "up.motors": [(12.793, 0.128), (-1.446, 0.076)],
    "down.force_scale": [(-11.214, 0.127), (-0.440, 0.076)],
}
QUANTITIES = ("probability", "mean_time")


def combined(result, quantity, **weights):
    """A sum of elasticities. The nudges are orthogonal, so their errors are independent."""
    own = np.array([weights.get(name, 0) for name in result["name"]])
    return jm.Estimate(own @ result[quantity], np.linalg.norm(own * result[f"{quantity}_se"]), None)


def assert_references(result):
    for name in REFERENCES.keys() & set(result["name"]):
        for quantity, reference in zip(QUANTITIES, REFERENCES[name], strict=True):
            assert_agrees(
                combined(result, quantity, **{name: 1}),
                *reference,
                slack=0.03,
                within=1,
                scale=max(1, abs(reference[0])),
            )


def assert_scaling(result):
    for quantity, total in zip(QUANTITIES, (0, -1), strict=True):
        assert_agrees(combined(result, quantity, force_scale=1, drag=1), 0, within=0.8, scale=1)
        assert_agrees(
            combined(result, quantity, attach_rate=1, detach_rate=1, drag=-1), total, within=0.8, scale=1
        )


def test_both_teams(cli):
    status, out, _ = cli(
        "sensitivity", "--length=50", "--error=0.12", "--seed=1", "--json", "--out=s.nc", "--plot=s.png"
    )
    result = jm.load("s.nc")
    assert status == 0 and result.to_dict() == json.loads(out) and len(result["name"]) == 8
    assert np.all(result.probability.se <= np.maximum(0.12, 0.05 * np.abs(result.probability.value)))
    assert_references(result)
    assert_scaling(result)
    shorter, longer = (jm.translocate(length=[40, 60], trials=40_000, seed=1).mean_time.at(i) for i in (0, 1))
    by_length = math.log(longer.value / shorter.value) / math.log(1.5)
    assert_agrees(combined(result, "mean_time", attach_extension=1, slack=1), -by_length, 0.03, within=0.35)


@pytest.mark.slow
def test_one_team_and_the_check():
    result = jm.sensitivity(length=50, vary=["up.N", "down.force_scale"], error=0.2, check=True, seed=1)
    assert_references(result)
    assert result.agrees


@pytest.mark.slow
def test_unequal_teams_with_a_load():
    params = DEFAULT.replace({"up.motors": 106, "down.detach_rate": 120, "load": 2})
    names = "drag", "force_scale", "attach_rate", "detach_rate", "load"
    result = jm.sensitivity(params, length=60, start=10, vary=names, error=0.25, seed=1)
    for quantity, total in zip(QUANTITIES, (0, -1), strict=True):
        assert_agrees(combined(result, quantity, force_scale=1, drag=1, load=1), 0, within=1.8, scale=1)
        assert_agrees(
            combined(result, quantity, attach_rate=1, detach_rate=1, drag=-1), total, within=1.8, scale=1
        )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*was not reached:jaxmotors.SimulationWarning")
def test_a_shaped_spine():
    names = "viscosity", "vesicle_radius", "force_scale"
    result = jm.sensitivity(SPINE, length=100, vary=names, max_events=6e8, seed=1)
    assert_agrees(combined(result, "mean_time", viscosity=1, force_scale=1), 0, within=1, scale=1)
    larger, smaller = (
        jm.translocate(
            SPINE.replace(vesicle_radius=100 * math.exp(step)),
            length=100,
            trials=30_000,
            residence=False,
            seed=seed,
        ).mean_time
        for seed, step in enumerate((0.008, -0.008))
    )
    difference = math.log(larger.value / smaller.value) / 0.016, 2**0.5 * larger.se / larger.value / 0.016
    assert_agrees(combined(result, "mean_time", vesicle_radius=1), *difference, within=0.4)
    assert result["mean_time_se"][1] < 0.15 * difference[0]


@pytest.mark.slow
def test_the_errors_match_the_scatter():
    runs = [jm.sensitivity(length=400, error=5, seed=seed) for seed in range(16)]
    for quantity in QUANTITIES:
        values, errors = (np.array([run[quantity + end][:7] for run in runs]) for end in ("", "_se"))
        assert np.sqrt(values.var(0, ddof=1).mean() / np.mean(errors**2)) == pytest.approx(1, abs=0.25)


@pytest.mark.usefixtures("no_simulation")
@pytest.mark.parametrize(
    ("params", "options", "cause"),
    [
        (DEFAULT, {"vary": "slak"}, "did you mean 'slack'"),
        (DEFAULT, {"vary": "load"}, "not in use"),
        (DEFAULT, {"vary": "B"}, "vary slack"),
        (DEFAULT, {"vary": "viscosity"}, "not in use"),
        (DEFAULT, {"model": "mean-field"}, "no noise"),
        (DEFAULT, {"start": 200}, "very end"),
        (DEFAULT.replace(motors=2), {"vary": "motors"}, "whole motors"),
        (DEFAULT, {"vary": "width"}, "not in use"),
    ],
)
def test_refusals(params, options, cause):
    with pytest.raises(jm.InputError, match=cause):
        jm.sensitivity(params, **options)
