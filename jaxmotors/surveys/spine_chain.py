"""One vesicle in one spine, as a chain of legs from the atlas."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit

from jaxmotors.errors import InputError, RegimeError
from jaxmotors.milestoning.answers import Answer
from jaxmotors.milestoning.chain import Chain, FirstPassage, Influence, Transitions
from jaxmotors.milestoning.tally import Tally
from jaxmotors.numerics import Floats
from jaxmotors.spine.drag import Geometry
from jaxmotors.surveys.atlas import Atlas
from jaxmotors.surveys.leg_drags import STEPS, LegDrag
from jaxmotors.surveys.smoothing import Smoothed, measured

LEAST_SPACINGS = 4
"""A shorter passage cannot be interpolated between whole numbers of spacings."""
_MOST_NODES = 200_000
_BRIEF_SPACINGS, _BRIEF_HEIGHT = 3, 3
"""A peak above the stalling drag is simulated if it is at most so many spacings wide, and so many times
that drag.
"""
_PANELS = 24
"""Enough for the drag to three digits, which is all that a survey can use."""


class SpineChain:
    """The milestones are one of the survey's spacings apart, and the length falls between the last two.

    Legs are numbered: the first leg, then those that arrive upward at each inner milestone, then downward.

    Attributes:
        spacings: the length, in spacings.
        outside: the numbers of the legs that the atlas does not cover.
        steepest: the greatest change in the level of drag over one spacing.
    """

    def __init__(self, geometry: Geometry, length: float, atlas: Atlas) -> None:
        self._atlas, scales = atlas, atlas.scales
        step = min(float(geometry.vesicle_radius) / 24, float(scales.spacing(atlas.stall_drag)) / 2)
        if length / step > _MOST_NODES:
            raise InputError(
                f"the survey cannot tell: a length of {length:g} nm is past its limit of "
                f"{step * _MOST_NODES:.3g} nm for this vesicle; check the units, or use translocate "
                "--method milestones"
            )
        z = np.linspace(0, length, math.ceil(length / step) + 1)
        drags = np.maximum(geometry.drag(z, _PANELS), scales.plan.drags[0])
        if _is_beyond(drags, z[1], atlas):
            raise RegimeError(
                f"at z = {z[drags.argmax()]:.4g} nm the drag is {drags.max():.3g} pN·s/nm, and the atlas "
                f"reaches only {atlas.stall_drag:.3g}"
            )
        counted = cumulative_trapezoid(1 / scales.spacing(np.minimum(drags, atlas.stall_drag)), z, initial=0)
        self.spacings, self._inner = float(counted[-1]), max(math.floor(counted[-1]), 1)
        steps = np.arange((self._inner + 1) * STEPS + 1) / STEPS
        self._levels = np.interp(steps, counted, scales.level(drags))
        self._drags = np.interp(steps, counted, drags)
        self._z = np.interp(steps, counted, z) + np.maximum(steps - counted[-1], 0) * scales.spacing(
            drags[-1]
        )
        self.steepest = float(np.abs(self._levels[STEPS:] - self._levels[:-STEPS]).max())
        self.outside = np.flatnonzero(~np.concatenate([each.covered for each in self._smoothed().values()]))

    def leg_drags(self) -> list[LegDrag]:
        """The spine itself, around each leg that is `outside`."""
        leg_drags = []
        for leg in self.outside.tolist():
            if leg == 0:
                direction, own = 0, 0
            elif leg <= self._inner:
                direction, own = 1, leg
            else:
                direction, own = -1, leg - self._inner
            around = slice(max(own - 1, 0) * STEPS, (own + 1) * STEPS + 1)
            leg_drags.append(LegDrag(direction, self._z[around] - self._z[own * STEPS], self._drags[around]))
        return leg_drags

    def answer(self, simulated: Tally | None = None) -> Answer:
        """`simulated` holds the legs of `leg_drags()`. The errors are those of sampling alone."""
        smoothed = self._smoothed()
        numbers = np.hstack([each.numbers for each in smoothed.values()])
        variances = np.zeros_like(numbers)
        if simulated is not None:
            numbers[:, self.outside], variances[:, self.outside] = measured(simulated)
        logs, gradients = np.zeros(2), np.zeros((2, *numbers.shape))
        share = math.log(self.spacings / self._inner) / math.log(1 + 1 / self._inner)
        for inner, weight in (self._inner - 1, 1 - share), (self._inner, share):
            used = np.concatenate([np.arange(inner + 1), self._inner + 1 + np.arange(inner)])
            own_logs, own_gradients = _solved(numbers[:, used])
            logs += weight * own_logs
            gradients[..., used] += weight * own_gradients

        variance = (gradients**2 * variances).sum((1, 2))
        gradients[..., self.outside] = 0
        by_fit = dict.fromkeys(self._atlas.fits.values(), np.zeros(()))
        for (direction, each), own in zip(
            smoothed.items(), np.split(gradients, [1, self._inner + 1], -1), strict=True
        ):
            fit = self._atlas.fits[direction]
            by_fit[fit] = by_fit[fit] + own @ each.terms
        for fit, on_weights in by_fit.items():
            variance += np.einsum("qni,nij,qnj->q", on_weights, fit.covariance, on_weights)
        errors = np.sqrt(variance).tolist()
        return Answer(min(float(logs[0]), 0.0), errors[0], float(logs[1]), errors[1])

    def _smoothed(self) -> dict[int, Smoothed]:
        around = sliding_window_view(self._levels, 2 * STEPS + 1)[::STEPS]
        levels = {0: self._levels[None, : STEPS + 1], 1: around, -1: around[:, ::-1]}
        return {direction: self._atlas.fits[direction].at(own) for direction, own in levels.items()}


def _is_beyond(drags: Floats, step: float, atlas: Atlas) -> bool:
    """A vesicle still jitters through a brief peak of drag, such as the one where a tight neck ends in a
    step.
    """
    beyond = drags > atlas.stall_drag
    widest = step * np.diff(np.flatnonzero(np.diff(beyond, prepend=False, append=False)))[::2].max(initial=0)
    wide, high = _BRIEF_SPACINGS * atlas.scales.spacing(atlas.stall_drag), _BRIEF_HEIGHT * atlas.stall_drag
    return bool(beyond[0] or beyond[-1] or widest > wide or drags.max() > high)


def _solved(numbers: Floats) -> tuple[Floats, Floats]:
    """ln P and ln T, and their derivatives by each leg's three numbers."""
    chance, duration = expit([numbers[0], -numbers[0]]), np.exp(numbers[1:])
    chain = Chain(Transitions(chance[:, 1:].reshape(2, 2, -1), duration[:, 1:].reshape(2, 2, -1)))
    passage = FirstPassage(chain, Transitions(chance[:, 0], duration[:, 0]), below=0, above=1)
    parts = zip(*passage.influences(), strict=True)
    influence = Influence(*(np.column_stack([first, inner.reshape(2, -1)]) for first, inner in parts))
    gradients = np.zeros((2, *numbers.shape))
    for which, values in enumerate(
        [influence.on_probability, influence.on_time + influence.per_second * duration]
    ):
        gradients[which, 0] = chance[0] * chance[1] * (values[0] - values[1])
    gradients[1, 1:] = chance * influence.per_second * duration
    return np.array([passage.log_probability, passage.log_time]), gradients
