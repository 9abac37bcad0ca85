"""How likely the vesicle is to reach the end of the spine, and how long that takes."""

import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from jaxmotors.ensemble import runner
from jaxmotors.ensemble.jobs import Job
from jaxmotors.ensemble.observers import BINS, TRANSLOCATED, UNFINISHED, Exit, ExitObserver
from jaxmotors.errors import InputError, warn
from jaxmotors.io.netcdf import Variable
from jaxmotors.io.store import Arrays
from jaxmotors.models import table
from jaxmotors.parameters import Parameters
from jaxmotors.quantities import is_sequence, scalar, several
from jaxmotors.results.translocation import POINT, Translocation
from jaxmotors.studies import common
from jaxmotors.studies.precision import BLOCK, MOST_TRIALS, Precision
from jaxmotors.studies.prediction import check_starts, telegraph_passages
from jaxmotors.studies.switching import with_rates
from jaxmotors.theory.landscape import switch_thresholds

MAX_POINTS = 200
"""The most lengths, and the most starts, in one call."""


class TranslocationPlan:
    """Trials from one start, checked and ready to run. One path answers every length."""

    def __init__(
        self,
        params: Parameters,
        model: str,
        options: Mapping[str, Any],
        seed: int,
        lengths: Sequence[float],
        start: float = 0.0,
        max_time: Any = 3600.0,
        initial_velocity: Any = "up",
        residence: bool = False,
    ) -> None:
        check_starts(lengths, [start])
        self.max_time = scalar("max_time", max_time)
        built = table.build(
            model,
            params,
            options,
            start=start,
            length=max(lengths),
            initial_velocity=initial_velocity,
            recoverable=True,
        )
        self.landscape, self.velocity = built.landscape, built.velocity
        observer = ExitObserver(np.array(lengths), self.max_time, residence)
        self.setup = common.make_setup(built, observer, seed, start, switch_thresholds(params, built.drag))
        asked = initial_velocity if initial_velocity in ("up", "down") else built.velocity
        self.run = common.description(model, seed, params, built) | {
            "initial_velocity": asked,
            "max_time": self.max_time,
        }

    def job(self, trials: range) -> Job:
        return Job(self.setup, self.landscape, trials)

    def read(self, records: Exit) -> Arrays:
        """Each trial's outcome, time and switches for each length."""
        times = np.where(records.outcome == UNFINISHED, np.float32(self.max_time), records.time)
        arrays = {
            "outcome": records.outcome.astype(np.int8),
            "time": times,
            "switches": records.switches.copy(),
        }
        return arrays if records.residence is None else arrays | {"residence": records.residence}


def simulated_seconds(arrays: Arrays) -> float:
    return float(arrays["time"].max(0).sum(dtype=float))


def translocate(
    params: Parameters | None = None,
    *,
    length: Any = 200.0,
    start: Any = 0.0,
    trials: Any = None,
    max_time: Any = 3600.0,
    rel_error: Any = None,
    compare: bool = False,
    residence: bool | None = None,
    model: str = "agents",
    initial_velocity: Any = "up",
    key: Any = None,
    seed: Any = None,
    workers: Any = None,
    progress: bool = True,
    **options: Any,
) -> Translocation:
    """Estimate the probability of reaching `length` before falling through 0, and the mean time to do so.

    Any quantity may be a number in nm, s and pN, text with a unit, or a pint quantity.

    Args:
        length, start: in nm; either may be a sequence. All combinations use the same random numbers, so
            their estimates are correlated.
        trials: 10,000 by default. With `rel_error`, the most to run; 1,000,000 by default.
        max_time: simulated seconds after which a trial counts as unfinished.
        rel_error: stop at the first multiple of 1,000 trials at which every standard error is at most
            this share of its estimate.
        compare: add the telegraph prediction, with `switch_rate` or else with measured rates.
        residence: record where vesicles spend their time; by default, in a shaped spine.
        initial_velocity: "up", "down" or a velocity in nm/s, whose steady state the motors start in.
        key, seed: a JAX key or a whole number. With neither, a seed is drawn and stored in the result.
        workers: threads; by default one for each core or accelerator. It does not affect the result.
        options: the model's own, such as `dt`.
    """
    began, params, seed = (
        time.perf_counter(),
        common.checked_parameters(params),
        common.resolve_seed(seed, key),
    )
    lengths, starts = several("length", length), several("start", start)
    rel_error, workers = common.optional("rel_error", rel_error), common.optional("workers", workers)
    trials = scalar("trials", (MOST_TRIALS if rel_error else 10_000) if trials is None else trials)
    residence = params.shaped if residence is None else bool(residence)
    if max(len(lengths), len(starts)) > MAX_POINTS:
        raise InputError(f"more than {MAX_POINTS} lengths or starts are past the limit; give fewer")
    check_starts(lengths, starts)
    size = trials * len(lengths) * len(starts) * (3 + BINS * residence)
    common.check_size(size, f"{trials:,} trials for each length and start", "ask for fewer, or use a sweep")
    switch_rate = table.checked_options("telegraph", {"switch_rate": options.get("switch_rate")}).get("switch_rate")
    if compare and "switch_rate" not in table.options_of(model):
        options.pop("switch_rate", None)

    def make(options: Mapping[str, Any]) -> list[TranslocationPlan]:
        settings = max_time, initial_velocity, residence
        return [TranslocationPlan(params, model, options, seed, lengths, start, *settings) for start in starts]

    plans = with_rates(make, params, model, options, seed, workers, progress)
    run = plans[0].run | {
        "_axes": [name for name, value in zip(POINT, (length, start), strict=True) if is_sequence(value)]
    }
    data = {
        name: Variable((name,), np.array(values), "nm") for name, values in zip(POINT, (lengths, starts), strict=True)
    }
    if compare:
        upward, measured = plans[0].velocity >= 0, switch_rate is None
        rate = plans[0].run["options"].get("switch_rate", switch_rate)  # The telegraph model has measured it already.
        probability, mean_time, rates = telegraph_passages(
            params, lengths, starts, upward, rate, seed, workers, progress
        )
        run["telegraph_rates"] = rates | {"measured": measured}
        data["telegraph_probability"] = Variable(POINT, probability)
        data["telegraph_mean_time"] = Variable(POINT, mean_time, "s")

    by_start = _simulate(plans, trials, rel_error, workers, progress)
    for name, unit in ("outcome", "1"), ("time", "s"), ("switches", "1"):
        data[name] = Variable((*POINT, "trial"), np.stack([arrays[name] for arrays in by_start], 1), unit)
    if residence:
        data |= _residence(lengths, by_start)
    run |= {"rel_error": rel_error} if rel_error else {}
    run |= {
        "simulated_seconds": sum(map(simulated_seconds, by_start)),
        "wall_seconds": time.perf_counter() - began,
    }
    result = Translocation(run, data)
    if unfinished := np.max(result.unfinished):
        warn(
            f"{'up to ' * (len(lengths) * len(starts) > 1)}{unfinished:,} of {result.trials:,} trials were unfinished "
            f"at max_time = {plans[0].max_time:g} s, so the probability's interval is wider and the mean time is only "
            "a lower bound; raise max_time"
        )
    return result


def _simulate(
    plans: list[TranslocationPlan], trials: int, rel_error: float | None, workers: int | None, progress: bool
) -> list[Arrays]:
    """The trials of each start: all of them, or the first blocks that reach the precision."""
    size = BLOCK if rel_error else trials
    spans = [range(first, min(first + size, trials)) for first in range(0, trials, size)]
    jobs = [plan.job(span) for span in spans for plan in plans]
    done: dict[int, Arrays] = {}
    precision, blocks = Precision(), 0
    with (
        common.progress_bar(trials * len(plans), progress, "trials at most" if rel_error else "trials") as advance,
        closing(runner.run(jobs, workers, advance)) as finished,
    ):
        for index, records in finished:
            done[index] = plans[index % len(plans)].read(records)
            # Blocks finish in any order, but are judged in their own.
            while not precision.reached(rel_error) and all(blocks * len(plans) + i in done for i in range(len(plans))):
                block = [done[blocks * len(plans) + i] for i in range(len(plans))]
                blocks += 1
                if rel_error:
                    precision.add(*(np.stack([arrays[name] for arrays in block]) for name in ("outcome", "time")))
            if precision.reached(rel_error):
                break
    if rel_error and not precision.reached(rel_error):
        warn(f"rel_error = {rel_error:g} was not reached in {trials:,} trials; raise trials, or ask for less")
    parts = [[done[block * len(plans) + i] for block in range(blocks)] for i in range(len(plans))]
    return [{name: np.concatenate([arrays[name] for arrays in own], -1) for name in own[0]} for own in parts]


def _residence(lengths: Sequence[float], by_start: list[Arrays]) -> dict[str, Variable]:
    """The mean time that a trial spends in each bin, over all trials and over those that translocate."""
    data = {"bin_centre": Variable(("length", "bin"), np.outer(lengths, (np.arange(BINS) + 0.5) / BINS), "nm")}
    for name in "residence_time", "translocated_residence_time":
        mean, se = np.full((2, len(lengths), len(by_start), BINS), np.nan)
        for i, j in np.ndindex(mean.shape[:2]):
            times = by_start[j]["residence"][i]
            if name != "residence_time":
                times = times[:, by_start[j]["outcome"][i] == TRANSLOCATED]
            if (count := times.shape[1]) > 0:
                mean[i, j] = times.mean(1, dtype=float)
            if count > 1:
                se[i, j] = [row.std(dtype=float, ddof=1) / np.sqrt(count) for row in times]
        data |= {name: Variable((*POINT, "bin"), mean, "s"), f"{name}_se": Variable((*POINT, "bin"), se, "s")}
    return data
