"""Trials that each give ten waits between switches."""

import dataclasses

import numpy as np

from jaxmotors.ensemble.jobs import Job, make_setup
from jaxmotors.ensemble.observers.observer import BINS
from jaxmotors.ensemble.observers.switches import WAITS_PER_TRIAL, Switches, SwitchObserver
from jaxmotors.errors import InputError, RegimeError
from jaxmotors.io.shards import Arrays
from jaxmotors.methods.case import Case
from jaxmotors.methods.trials.sampler import TrialSampler
from jaxmotors.models.building import Built
from jaxmotors.models.plan import Plan, checked_velocity
from jaxmotors.models.table import MODELS
from jaxmotors.models.theory import WITH_THERMAL_MOTION
from jaxmotors.parameters.parameters import check_uniform
from jaxmotors.parameters.passage import given
from jaxmotors.quantities import optional
from jaxmotors.results.result import unless_default
from jaxmotors.results.switching import SwitchingRun, Waits

_NO_VELOCITY = (
    "with thermal motion the vesicle has no velocity at an instant, so it has no switches; use translocate "
    f"or trajectory with {WITH_THERMAL_MOTION}, or remove the temperature"
)


class SwitchingTrials(TrialSampler[Switches]):
    """The trials of one switching measurement, checked and ready to run."""

    ARRAYS, IN_A_SPAN = ("switch_time", "direction", "histogram"), 100

    def __init__(self, case: Case, threshold: object = None, max_time: object = None) -> None:
        super().__init__(case.label)
        plan, model = case.plan, case.model
        kind, speed = MODELS[model], optional("threshold", threshold)
        self.max_time = optional("max_time", max_time) or kind.patience
        if plan.warm and not kind.takes_temperature:
            raise InputError(_NO_VELOCITY)
        if not kind.random:
            raise RegimeError(f"{model} has no noise, so it never switches; use another model")
        check_uniform("switching", plan.params, "remove along, and set the values of one place")
        if plan.shaped:
            raise InputError(
                "switching needs a constant drag, and a shaped spine has none; give drag or neck_radius"
            )
        built = case.build()
        if not built.kernel.has_heading:
            raise InputError(_NO_VELOCITY)
        if speed is not None and not kind.switches_by_velocity:
            raise InputError(
                f"{model} moves in jerks, so no threshold of velocity marks its runs; a run ends once the "
                "vesicle has come back by reversal_distance, so set that instead"
            )
        outer, drag = plan.theory.outer(built.drag), float(built.drag)
        thresholds = plan.theory.switch_velocities(drag) if speed is None else (-speed, speed)
        if np.isinf(thresholds[1]):
            or_else = ", or give a threshold" if kind.switches_by_velocity else ""
            raise nothing_to_switch_between(drag, f"lower the drag, balance the teams{or_else}")
        if kind.keeps_steady_speeds and speed is not None and speed > min(-outer.down, outer.up):
            raise RegimeError(f"{model} never reaches threshold = {speed:g} nm/s; lower it or leave it unset")
        fastest = max(outer.fastest, thresholds[1])
        self.span = float(np.float32(fastest + max(4 * plan.theory.velocity_spread(drag), fastest)))
        self.discarded = _switches_to_discard(plan, built, thresholds)
        self.suffix = f"_after{self.discarded}" if self.discarded else ""
        observer = SwitchObserver(self.max_time, self.span, self.discarded)
        self.setup = make_setup(built, observer, case.seed, 0.0, thresholds)
        self.run = SwitchingRun(
            model=model,
            parameters=plan.params,
            options=built.options,
            initial_velocity=built.velocity,
            thresholds=thresholds if kind.switches_by_velocity else None,
            max_time=self.max_time,
            discarded_switches=self.discarded,
            given=given(
                threshold=speed,
                max_time=unless_default(self.max_time, kind.patience),
                initial_velocity=unless_default(checked_velocity(case.initial_velocity), "up"),
            ),
        )

    def job(self, trials: range) -> Job:
        return Job(self.setup, None, trials)

    def read(self, records: Switches) -> Arrays:
        """Each trial's times of switching (NaN for those that never came), directions and histogram."""
        times = np.where(records.side != 0, records.time.double(), np.nan)
        return {
            "switch_time": times,
            "direction": np.asarray(records.side, np.int8),
            "histogram": np.asarray(records.histogram),
        }

    def measured(self, arrays: Arrays, waits: int) -> tuple[SwitchingRun, Waits]:
        """The first `waits` waits."""
        times = arrays["switch_time"]
        values, direction = (
            part.T.ravel()[:waits] for part in (np.diff(times, axis=0), arrays["direction"][:-1])
        )
        came, trial = ~np.isnan(values), np.arange(len(values), dtype=np.int32) // WAITS_PER_TRIAL
        histogram = arrays["histogram"].sum(-1, dtype=float)
        has_velocity = histogram.sum() and not self.setup.kernel.diffuses
        share = histogram / histogram.sum() if has_velocity else histogram * np.nan
        edges = np.linspace(-self.span, self.span, BINS + 1)
        data = Waits(
            wait=values[came],
            trial=trial[came],
            direction=direction[came],
            velocity=(edges[1:] + edges[:-1]) / 2,
            velocity_edges=edges,
            velocity_density=share[1:-1] / np.diff(edges),
            velocity_outside=share[0] + share[-1],
        )
        simulated = float(np.nan_to_num(times[-1], nan=self.max_time).sum())
        return dataclasses.replace(
            self.run, simulated_seconds=simulated, unfinished=len(np.unique(trial[~came]))
        ), data


def _switches_to_discard(plan: Plan, built: Built, thresholds: tuple[float, float]) -> int:
    """How many switches each trial makes before its waits count.

    Without motors, a switch leaves no memory.
    """
    if not built.kernel.has_motors:
        return 0
    redraw_rate = 0.0
    if built.kernel.redraws:
        dt = built.options.get("dt")
        redraw_rate = 1 / dt if isinstance(dt, float) else plan.theory.event_rate()
    outer = plan.theory.outer(built.drag)
    count = plan.theory.switches_to_forget(float(built.drag), thresholds, redraw_rate)
    if built.velocity not in outer:  # Motors that start out of balance may cause a switch or two at once.
        count += 2
    return count


def nothing_to_switch_between(drag: float, fix: str) -> RegimeError:
    return RegimeError(
        f"there is nothing to switch between: at drag = {drag:.4g} pN·s/nm the vesicle does not have "
        f"a stable velocity in each direction; {fix}"
    )


def trials_for(waits: int) -> int:
    return -(-waits // WAITS_PER_TRIAL)
