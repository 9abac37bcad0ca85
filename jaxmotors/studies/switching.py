"""How long the vesicle runs before it reverses."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from jaxmotors.analysis.fits import DEFAULT_FAMILIES, checked_families, fit_waits
from jaxmotors.ensemble import runner
from jaxmotors.ensemble.jobs import Job
from jaxmotors.ensemble.observers import BINS, WAITS_PER_TRIAL, Switches, SwitchObserver
from jaxmotors.errors import InputError, RegimeError, warn
from jaxmotors.io.netcdf import Variable
from jaxmotors.io.store import Arrays
from jaxmotors.models import table
from jaxmotors.parameters import Parameters
from jaxmotors.quantities import scalar
from jaxmotors.results.switching import Switching
from jaxmotors.studies import common
from jaxmotors.theory.landscape import switch_thresholds
from jaxmotors.theory.lubrication import drag_at
from jaxmotors.theory.mean_field import force_spread

T = TypeVar("T")

CALIBRATION_WAITS = 20_000


class SwitchingPlan:
    """One switching measurement, checked and ready to run."""

    def __init__(
        self,
        params: Parameters,
        model: str,
        options: Mapping[str, Any],
        seed: int,
        threshold: Any = None,
        max_time: Any = None,
        initial_velocity: Any = "up",
    ) -> None:
        kind, threshold = table.kernel_type(model), common.optional("threshold", threshold)
        self.max_time = scalar("max_time", kind.patience if max_time is None else max_time)
        if not kind.random:
            raise RegimeError(f"{model} has no noise, so it never switches; use another model")
        if params.shaped:
            raise InputError("switching needs a constant drag, and a shaped spine has none; give drag or neck_radius")
        built = table.build(model, params, options, initial_velocity=initial_velocity, recoverable=True)
        steady = switch_thresholds(params, built.drag)
        thresholds = steady if threshold is None else (-threshold, threshold)
        if np.isinf(thresholds[1]):
            raise nothing_to_switch_between(built.drag, "lower the drag, balance the teams, or give a threshold")
        if model == "telegraph" and threshold is not None and threshold > min(np.abs(steady)):
            raise RegimeError(f"telegraph never reaches threshold = {threshold:g} nm/s; lower it or leave it unset")
        fastest = max(speed for speed in np.abs([*steady, *thresholds]) if np.isfinite(speed))
        self.span = float(np.float32(fastest + max(4 * force_spread(params) / built.drag, fastest)))
        self.setup = common.make_setup(built, SwitchObserver(self.max_time, self.span), seed, 0.0, thresholds)
        settings = {"initial_velocity": built.velocity, "thresholds": thresholds, "max_time": self.max_time}
        self.run = common.description(model, seed, params, built) | settings

    def job(self, trials: range) -> Job:
        return Job(self.setup, None, trials)

    def read(self, records: Switches) -> Arrays:
        """Each trial's times of switching (NaN for those that never came), directions and histogram."""
        times = np.where(records.side != 0, records.time.double(), np.nan)
        return {
            "switch_time": times,
            "direction": records.side.astype(np.int8),
            "histogram": records.histogram,
        }

    def result(self, arrays: Arrays, waits: int, families: Sequence[str] = (), wall_seconds: float = 0.0) -> Switching:
        times = arrays["switch_time"]
        values, direction = (part.T.ravel()[:waits] for part in (np.diff(times, axis=0), arrays["direction"][:-1]))
        came = ~np.isnan(values)
        trial = np.flatnonzero(came) // WAITS_PER_TRIAL
        histogram = arrays["histogram"].sum(-1, dtype=float)
        share = histogram / histogram.sum() if histogram.sum() else histogram * np.nan
        edges = np.linspace(-self.span, self.span, BINS + 1)
        run = self.run | {
            "simulated_seconds": np.nan_to_num(times[-1], nan=self.max_time).sum(),
            "wall_seconds": wall_seconds,
            "_unfinished": len(np.unique(np.flatnonzero(~came) // WAITS_PER_TRIAL)),
            "_fits": [fit._asdict() for fit in fit_waits(values[came], families)],
        }
        data = {
            "wait": Variable(("index",), values[came], "s"),
            "trial": Variable(("index",), trial.astype(np.int32)),
            "direction": Variable(("index",), direction[came]),
            "velocity": Variable(("velocity",), (edges[1:] + edges[:-1]) / 2, "nm/s"),
            "velocity_edges": Variable(("edge",), edges, "nm/s"),
            "velocity_density": Variable(("velocity",), share[1:-1] / np.diff(edges), "s/nm"),
            "velocity_outside": Variable((), np.asarray(share[0] + share[-1])),
        }
        return Switching(run, data)


def nothing_to_switch_between(drag: float, fix: str) -> RegimeError:
    return RegimeError(
        f"there is nothing to switch between: at drag = {drag:.4g} pN·s/nm the vesicle does not have "
        f"a stable velocity in each direction; {fix}"
    )


def trials_for(waits: int) -> int:
    return -(-waits // WAITS_PER_TRIAL)


def measure_rates(
    params: Parameters, drags: Sequence[float], waits: int, seed: int, workers: int | None, progress: bool
) -> np.ndarray:
    """The exact agents' rates (up to down, down to up) at each drag, from trials independent of `seed`'s."""
    if params.force_law != "linear":
        raise InputError("the exact agents cannot measure a rate for the exponential force law; give switch_rate")
    seed ^= 0x9E3779B97F4A7C15
    for drag in (drag for drag in drags if np.isinf(switch_thresholds(params, drag)[1])):
        raise nothing_to_switch_between(drag, "the telegraph theory needs a lower drag or balanced teams")
    plans = [SwitchingPlan(params.replace(drag=drag), "agents", {}, seed) for drag in drags]
    rates, jobs = np.empty((2, len(plans))), [plan.job(range(trials_for(waits))) for plan in plans]
    with common.progress_bar(len(jobs) * trials_for(waits), progress, "trials for the switching rate") as advance:
        for index, records in runner.run(jobs, workers, advance):
            result = plans[index].result(plans[index].read(records), waits)
            if result.unfinished:
                raise RegimeError(
                    f"at drag = {drags[index]:.4g} pN·s/nm the agents switch too rarely to measure the rate in "
                    f"{plans[index].max_time:g} s; give switch_rate"
                )
            each = result.rate_up_to_down.value, result.rate_down_to_up.value
            rates[:, index] = 1 / result.mean_wait.value if params.up == params.down else each
    return rates


def with_rates(
    make: Callable[[Mapping[str, Any]], T],
    params: Parameters,
    model: str,
    options: Mapping[str, Any],
    seed: int,
    workers: int | None,
    progress: bool,
) -> T:
    """`make(options)`, measuring the switch rate if the model needs one and has none."""
    if "switch_rate" not in table.options_of(model) or options.get("switch_rate") is not None:
        return make(options)
    make({**options, "switch_rate": 1.0})  # Bad input is refused before any simulation.
    up, down = measure_rates(params, [float(drag_at(params))], CALIBRATION_WAITS, seed, workers, progress)[:, 0]
    return make({**options, "switch_rate": float(up) if up == down else (float(up), float(down))})


def switching(
    params: Parameters | None = None,
    *,
    waits: Any = 10_000,
    threshold: Any = None,
    max_time: Any = None,
    fit: str | Sequence[str] = DEFAULT_FAMILIES,
    model: str = "agents",
    initial_velocity: Any = "up",
    key: Any = None,
    seed: Any = None,
    workers: Any = None,
    progress: bool = True,
    **options: Any,
) -> Switching:
    """Measure the waits between switches of direction, ten from each trial.

    Args:
        threshold: a switch is the velocity reaching ±threshold, in nm/s; by default, the opposite outer
            stable velocity.
        max_time: simulated seconds for each trial; by default 300, and 50,000 for langevin.
        fit: names of continuous `scipy.stats` families to fit to the waits; () for none.

    The other arguments are those of `translocate`.
    """
    began, params, seed = (
        time.perf_counter(),
        common.checked_parameters(params),
        common.resolve_seed(seed, key),
    )
    waits, workers, families = (
        scalar("waits", waits),
        common.optional("workers", workers),
        checked_families(fit),
    )

    def make(options: Mapping[str, Any]) -> SwitchingPlan:
        return SwitchingPlan(params, model, options, seed, threshold, max_time, initial_velocity)

    plan = with_rates(make, params, model, options, seed, workers, progress)
    trials = trials_for(waits)
    with common.progress_bar(trials, progress) as advance:
        ((_, records),) = runner.run([plan.job(range(trials))], workers, advance)
    result = plan.result(plan.read(records), waits, families, time.perf_counter() - began)
    if result.unfinished:
        warn(
            f"{result.unfinished:,} of {trials:,} trials reached max_time = {plan.max_time:g} s before giving all "
            "their waits, so the mean wait is only a lower bound; raise max_time"
        )
    return result
