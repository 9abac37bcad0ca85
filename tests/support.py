"""What the tests share."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import jaxmotors as jm
from jaxmotors.methods.case import Case
from jaxmotors.methods.trials.direct import DirectTrials
from jaxmotors.models.building import in_family_of
from jaxmotors.parameters.passage import start_in

ROOT = Path(__file__).parent.parent
DEFAULT = jm.Parameters()
V_STAR = 121.00692
UNEQUAL = jm.Parameters(
    up=jm.Team(12, 20, 110, 4.5, 4.6, 30, 0.30), down=jm.Team(9, 28, 140, 5.5, 5.58, 36, 0.26), drag=0.5
)
SPINE = jm.Parameters(
    vesicle_radius=100,
    profile=jm.Profile([-100, 0, 80, 120, 200, 300], [140, 140, 114, 114, 150, 150]),
    drag_law="lubrication",
)
ABRUPT = jm.Parameters(
    vesicle_radius=50, neck_radius=60, neck_length=10, head_radius=300, flare_length=1, drag_law="wall"
)
COMMAND = [sys.executable, "-m", "jaxmotors"]


def direct_trials(params=DEFAULT, model="agents", length=200.0, residence=False, **options):
    params = in_family_of(model, params)
    case = Case(params, model, 1, np.ravel(length).tolist(), options=options)
    return DirectTrials(case, start_in(params, None), residence=residence)


def assert_agrees(estimate, value, se=0.0, slack=0.0, within=0.125, scale=None):
    """Within four combined standard errors, beyond any known relative difference `slack`.

    A wide error bar would pass anything. So all that may come to no more than the share `within` of the
    value, or of a `scale` for a value near 0.
    """
    allowed = 4 * np.hypot(estimate.se, se) + slack * np.abs(value)
    most = within * np.abs(value if scale is None else scale)
    assert np.all(allowed <= most), f"{estimate[:2]} against {value} ± {se} is too vague to tell"
    assert np.all(np.abs(estimate.value - value) <= allowed), f"{estimate[:2]} against {value} ± {se}"


def estimate(result, name):
    """One of a result's variables, with its error and interval."""
    value, se, low, high = (np.squeeze(result[name + end]) for end in ("", "_se", "_low", "_high"))
    return jm.Estimate(value, se, (low, high))


def average(values):
    """The mean over the first axis of independent values."""
    values = np.asarray(values, float)
    return jm.Estimate(values.mean(0), values.std(0, ddof=1) / np.sqrt(len(values)), (np.nan, np.nan))


def assert_same_trials(first, second, count=None):
    for name in ("outcome", "time", "switches"):
        np.testing.assert_array_equal(first[name][..., :count], second[name][..., :count])


def assert_same_numbers(first, second):
    assert first.to_dict()["results"] == second.to_dict()["results"]


def wait_until(condition, process=None, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline and (process is None or process.poll() is None)
        time.sleep(0.02)


def python(code, env=None):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=env, timeout=900)
    assert done.returncode == 0, done.stderr
    return done.stdout
