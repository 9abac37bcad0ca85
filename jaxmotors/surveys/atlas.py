"""The atlas: legs simulated once for a set of motors, over a spread of made-up drags, and kept on disk."""

import hashlib
import json
from contextlib import closing
from pathlib import Path

import numpy as np
import scipy
from numpy.polynomial import legendre
from scipy.integrate import cumulative_trapezoid

from jaxmotors.ensemble.cluster import Cluster
from jaxmotors.ensemble.progress import Bar
from jaxmotors.ensemble.runner import Machine
from jaxmotors.errors import RegimeError, warn
from jaxmotors.io import cache
from jaxmotors.io.store import read_arrays, write_arrays
from jaxmotors.milestoning.chain import ONWARD
from jaxmotors.milestoning.tally import Tally
from jaxmotors.numerics import Floats
from jaxmotors.parameters import Parameters
from jaxmotors.results.run import describe
from jaxmotors.surveys.leg_drags import STEPS, LegDrag, sampler_for
from jaxmotors.surveys.scales import Scales
from jaxmotors.surveys.smoothing import FIRST_TERMS, INNER_TERMS, Fit
from jaxmotors.versions import code_identity

EVENTS_PER_DIRECTION = 4e9
_INNER_KINDS, _FIRST_KINDS = 600, 180
_TRIAL_LEGS, _ROUNDS = 24, 8
_GREATEST_CHANGES = 2.0, 0.7, 0.2
"""The slope, the bend and the twist of ln ζ, as Legendre coefficients over a leg."""
_SEED = 0
"""An atlas is the same for every survey, so that no result depends on what was already on disk."""


class Atlas:
    """It is empty until it is filled.

    Attributes:
        events: the work that it is to hold, in steps.
        fits: by direction of arrival, with 0 for the first leg. Levels run in the direction of travel.
        stall_drag: the greatest drag that it covers. Beyond that, legs cannot begin or do not end.
        computed: whether this call had to simulate any of it.
    """

    def __init__(self, motors: Parameters, events: float | None) -> None:
        self.scales = Scales(motors)
        self._directions = (0, 1) if self.scales.plan.symmetric else (0, 1, -1)
        self.events = events or EVENTS_PER_DIRECTION * (len(self._directions) - 1)
        self._levels = [_made_up_levels(self.scales, direction == 0) for direction in self._directions]
        self._motors = motors
        self.fits: dict[int, Fit] = {}
        self.stall_drag, self.computed, self.legs = float(self.scales.plan.drags[1]), False, 0

    def fill(self, machine: Machine | Cluster, progress: bool) -> None:
        """Read the legs from disk, simulate whatever is missing, and fit them."""
        path, kinds = self._path(), sum(map(len, self._levels))
        stored = read_arrays(path, (*Tally._fields, "rounds")) if path else None
        done = int(stored.pop("rounds")[0]) if stored else 0
        tally = Tally.from_arrays(stored, kinds)
        if tally is None:
            done = 0
        if tally is None or done <= _ROUNDS:
            tally = self._simulated(tally or Tally.empty(kinds), done, path, machine, progress)
        if path:
            cache.mark_used(path)
            cache.trim(cache.MOST_BYTES)
        self._fit(tally)

    def _path(self) -> Path | None:
        """Someone who edits any part of the package, or changes a library, must not be given the earlier
        atlas.
        """
        folder, code = cache.atlas_folder(), code_identity()
        if folder is None or code is None:
            return None
        key = json.dumps([describe(self._motors), self.events, code, scipy.__version__])
        return folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"

    def _simulated(
        self, tally: Tally, done: int, path: Path | None, machine: Machine | Cluster, progress: bool
    ) -> Tally:
        leg_drags = [
            _leg_drag(self.scales, direction, row)
            for direction, levels in zip(self._directions, self._levels, strict=True)
            for row in levels
        ]
        sampler, self.computed, kept = sampler_for(leg_drags, self.scales, _SEED), True, path is not None
        sampler.tally = tally
        with Bar(1, "legs", progress) as bar:
            for number in range(done, _ROUNDS + 1):
                cost = sampler.work_per_leg
                share = (tally.stalled == 0) / np.sqrt(cost)
                # At a low drag few first legs get anywhere, and every probability is in proportion to that
                # few.
                share[:_FIRST_KINDS] /= np.sqrt(
                    np.maximum(tally.transitions().chance[ONWARD, :_FIRST_KINDS], 0.05)
                )
                if not share.any():
                    break
                if number == 0:  # A few legs of each kind tell what they cost.
                    more, left = np.where(share > 0, _TRIAL_LEGS, 0), self.events / 1000
                else:
                    more = np.ceil(share * self.events / _ROUNDS / (share @ cost)).astype(int)
                    left = more.sum() * (_ROUNDS + 1 - number)
                bar.aim(left, "legs for these motors, kept for later surveys")
                with closing(machine.run(sampler.jobs(more), bar.advance)) as finished:
                    for job, records in finished:
                        sampler.receive(job, records)
                try:
                    if path:
                        cache.make_folder(path.parent)
                        write_arrays(path, tally._asdict() | {"rounds": np.array([number + 1])})
                except OSError:
                    kept = False
        if not kept:
            fix = "set JAXMOTORS_CACHE_DIR to a folder for it"
            if code_identity() is None:
                fix = "the package has been edited since it was imported, so restart Python"
            warn(f"the atlas of legs could not be kept for the next survey; {fix}")
        return tally

    def _fit(self, tally: Tally) -> None:
        scales, highest = self.scales, np.concatenate([levels.max(1) for levels in self._levels])
        if tally.stalled.any():
            self.stall_drag = float(scales.drag(highest[tally.stalled > 0]).min())
        self.legs = int(tally.launched.sum())
        span = float(scales.level(0.0)), float(scales.level(self.stall_drag))
        usable, first = (tally.stalled == 0) & (highest <= span[1] + 1e-9), 0
        for direction, levels in zip(self._directions, self._levels, strict=True):
            own = first + np.flatnonzero(usable[first : first + len(levels)])
            if len(own) < len(levels) / 4:
                raise RegimeError("with these motors, the atlas's legs did not end at nearly any drag")
            part = Tally(*(sums[..., own] for sums in tally))
            self.fits[direction] = Fit(
                levels[own - first], part, INNER_TERMS if direction else FIRST_TERMS, span
            )
            first += len(levels)
        self.fits.setdefault(-1, self.fits[1])  # With equal teams and no load, legs down mirror legs up.


def _made_up_levels(scales: Scales, is_first: bool) -> Floats:
    """Levels along legs whose ln ζ is a cubic, spread evenly over the level and over all but the steepest
    changes.
    """
    count, points = (_FIRST_KINDS, STEPS + 1) if is_first else (_INNER_KINDS, 2 * STEPS + 1)
    even = np.outer(np.arange(1, count + 1), np.sqrt([2, 3, 5, 7, 11])) % 1
    low, high = scales.level(np.array(scales.plan.drags))
    middle = scales.drag(low + (high - low) * (1.06 * even[:, 0] - 0.02))
    changes = (2 * even[:, 1:4] - 1) * _GREATEST_CHANGES * np.minimum(1.6 * even[:, 4:], 1)
    shape = (changes / [2, 3, 3] if is_first else changes) @ legendre.legvander(
        np.linspace(-1, 1, points), 3
    )[:, 1:].T
    drags = middle[:, None] * np.exp(shape)
    return scales.level(
        np.maximum(drags * np.minimum(1, scales.plan.drags[1] / drags.max(1))[:, None], scales.plan.drags[0])
    )


def _leg_drag(scales: Scales, direction: int, levels: Floats) -> LegDrag:
    drags = scales.drag(levels[::-1] if direction < 0 else levels)
    z = cumulative_trapezoid(scales.spacing(drags), dx=1 / STEPS, initial=0)
    return LegDrag(direction, z - z[STEPS * abs(direction)], drags)
