"""How soon cross-bridges forget their past. It sets the scales of legs, and never enters an answer."""

import math

import numpy as np

from jaxmotors.models.cross_bridges.theory.mean_field import attached_fractions, lifetime
from jaxmotors.models.cross_bridges.theory.steady import ForceCurve
from jaxmotors.models.theory import BOLTZMANN, MeanFieldTheory
from jaxmotors.numerics import Floats, Real

_STALL_SECONDS = 86_400.0
_FAR_FROM_RUNNING = 3
"""Only at so many times the motors' own friction is a vesicle sure to do no more than jitter."""


class Turnover:
    """Their `Memory` lasts as long as a motor stays attached."""

    def __init__(self, theory: MeanFieldTheory, curve: ForceCurve, temperature: Real) -> None:
        self._theory, self._curve, self._energy = theory, curve, BOLTZMANN * temperature
        params, fastest = theory.motors, theory.outer(theory.least_drag).fastest
        teams = params.up, params.down
        self.time = max(float(lifetime(team, -fastest, params.force_law)) for team in teams)
        held = zip(teams, attached_fractions(params, 0.0), strict=True)
        self.friction = sum(float(team.motors * share * team.stiffness) for team, share in held) * self.time
        self.event_rate = theory.event_rate()

    def length(self, drag: Real) -> Floats:
        """How far the vesicle moves while its motors forget, in nm: about V*/β, or else its jitter."""
        return np.maximum(np.abs(self.velocities(drag)).max(-1) * self.time, self.jitter(drag))

    def jitter(self, drag: Real) -> Floats:
        """How far the force's fluctuations move it meanwhile, in nm. Thermal motion counts for a tenth of its
        spread in ten lifetimes.
        """
        resistance = np.asarray(drag) + self.friction
        diffusion = self._energy / resistance
        return np.maximum(
            self._theory.force_spread / resistance * self.time, np.sqrt(2 * diffusion * 10 * self.time) / 10
        )

    def velocities(self, drag: Real) -> Floats:
        return self._curve.velocities(np.maximum(drag, self._theory.least_drag))

    @property
    def running_drag(self) -> float:
        return self._curve.stall_drag

    def stall(self, z: Floats, drags: Floats) -> str | None:
        """The verdict that the vesicle stalls, if it would need over a day to cross some stretch of a spine.

        Where the drag is far too high for the vesicle to run, it creeps at the stable velocity and diffuses.
        The motors' part of its diffusion constant is about (spread of the force/ζ)² times a lifetime. The
        faster way counts. The positions are even.
        """
        params, step = self._theory.motors, z[1] - z[0]
        tight = drags > _FAR_FROM_RUNNING * self._curve.greatest_friction
        held = max(float(lifetime(team, 0.0, params.force_law)) for team in (params.up, params.down))
        diffusion = (self._theory.force_spread / drags) ** 2 * held + self._energy / drags
        with np.errstate(divide="ignore"):
            slowness = 1 / np.maximum(self._curve.velocities(drags)[:, 1], 0)
            resistance = 1 / np.sqrt(2 * diffusion)
        for first, stop in np.flatnonzero(np.diff(tight, prepend=False, append=False)).reshape(-1, 2):
            stretch = slice(first, stop)
            creeping = slowness[stretch].sum() * step
            jittering = math.pow(resistance[stretch].sum() * step, 2)
            if min(creeping, jittering) > _STALL_SECONDS:
                return (
                    f"the vesicle stalls: from z = {z[first]:.4g} to {z[stop - 1]:.4g} nm the drag is up to "
                    f"{drags[stretch].max():.3g} pN·s/nm, and it would need over a day to creep or jitter "
                    "through"
                )
        return None
