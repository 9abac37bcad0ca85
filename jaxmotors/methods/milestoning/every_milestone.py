"""What the chain gives for free: the passage from every milestone, and the residence times."""

import math
from collections.abc import Sequence

import numpy as np

from jaxmotors.ensemble.observers.observer import BINS
from jaxmotors.methods.milestoning.chain import Transitions
from jaxmotors.methods.milestoning.milestones import States
from jaxmotors.methods.milestoning.run import MilestoneRun
from jaxmotors.methods.trials.direct import Residence
from jaxmotors.numerics import Floats
from jaxmotors.results.translocation import FromMilestones

_REDRAWS = 40
_LEAST_LOG = math.log(1e-300)


@np.errstate(invalid="ignore", over="ignore")
def along_the_spine(run: MilestoneRun, seed: int) -> tuple[FromMilestones, Residence]:
    """The errors are the scatter between redrawn sets of legs."""
    by_length, tally = run.milestones.states, run.sampler.tally
    most = max(len(states.positions) for states in by_length)
    positions = np.full((len(by_length), most), np.nan)
    logs, log_errors = np.full((2, 2, len(by_length), 2, most), np.nan)
    times, time_errors = np.empty((2, 2, len(by_length), len(run.starts), BINS))
    random = np.random.default_rng(seed)
    redrawn = [tally.redrawn(random) for _ in range(_REDRAWS)]
    for i, states in enumerate(by_length):
        own_logs, own_times = _solved(states, run.starts, tally.transitions())
        log_variance, time_variance = np.zeros_like(own_logs), np.zeros_like(own_times)
        for transitions in redrawn:
            other_logs, other_times = _solved(states, run.starts, transitions)
            log_variance += (other_logs - own_logs) ** 2 / _REDRAWS
            time_variance += (other_times - own_times) ** 2 / _REDRAWS
        count = len(states.positions)
        positions[i, :count] = states.positions
        logs[:, i, :, :count], log_errors[:, i, :, :count] = own_logs, np.nan_to_num(np.sqrt(log_variance))
        times[:, i], time_errors[:, i] = own_times, np.sqrt(time_variance)
    probability, time = np.exp(logs)
    too_small = np.isfinite(logs[0]) & (logs[0] < _LEAST_LOG)
    values = FromMilestones(
        direction=np.array(["up", "down"]),
        milestone_position=positions,
        milestone_probability=np.where(too_small, np.nan, probability),
        milestone_probability_se=probability * log_errors[0],
        milestone_log10_probability=logs[0] / math.log(10),
        milestone_mean_time=time,
        milestone_mean_time_se=time * log_errors[1],
    )
    return values, Residence(times, time_errors)


def _solved(states: States, starts: Sequence[float], transitions: Transitions) -> tuple[Floats, Floats]:
    """ln P and ln T from every state, and the residence times.

    A leg's time is spread evenly over the part of the spine that is nearer to its milestone than to any
    other.
    """
    chain, z = states.chain(transitions), states.positions
    borders, bin_edges = (z[1:] + z[:-1]) / 2, np.linspace(0, z[-1], BINS + 1)
    if len(z) > 2:
        borders[-1] = z[-1]
    residence = np.empty((2, len(starts), BINS))
    for j, passage in enumerate(states.passages(chain, transitions)):
        first = states.firsts[j]
        ends = (z[first.below] + starts[j]) / 2, (z[first.above] + starts[j]) / 2
        for which, (on_first, inner) in enumerate(zip(*passage.times_spent(), strict=True)):
            below = np.interp(bin_edges, borders, np.append(0, np.cumsum(inner)))
            residence[which, j] = np.diff(below + np.interp(bin_edges, ends, (0, on_first)))
    return np.array([chain.log_committor, chain.log_weighted_time - chain.log_committor]), residence
