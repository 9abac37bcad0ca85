"""Positions as a camera records them: averaged over an exposure, and with an error of localisation."""

from typing import NamedTuple

import numpy as np

from jaxmotors.ensemble.listeners import Samples
from jaxmotors.errors import InputError
from jaxmotors.numerics import Floats, Integers

_IN_AN_EXPOSURE = 16
"""The moments that are averaged. For diffusion, that is within 0.4% of the whole blur."""


class Camera(NamedTuple):
    """`exposure` is in s, from the start of each frame, and `error` is a standard deviation in nm."""

    exposure: float = 0.0
    error: float = 0.0

    @property
    def moments(self) -> int:
        return _IN_AN_EXPOSURE if self.exposure else 1

    def check(self, frame: float) -> None:
        if self.exposure > frame * (1 + 1e-6):
            raise InputError(
                f"exposure = {self.exposure:g} s is longer than a frame of {frame:g} s; "
                "lower it, or raise sample_every"
            )

    def times(self, frames: Floats) -> Floats:
        """At which to sample the path, given when each frame begins."""
        return np.add.outer(frames, self.exposure * (np.arange(self.moments) + 0.5) / self.moments).ravel()

    def frames(self, samples: Samples, trials: Integers, seed: int) -> Samples:
        """From the samples at `times`. The counts of motors are those as a frame begins."""
        position = samples.position.reshape(
            len(trials), samples.position.shape[1] // self.moments, self.moments
        ).mean(2)
        for row, trial in zip(position, trials.tolist() if self.error else (), strict=False):
            row += np.random.default_rng([seed, trial]).normal(0, self.error, len(row))
        return Samples(
            position,
            samples.velocity[:, :: self.moments],
            [each[:, :: self.moments] for each in samples.attached],
        )
