"""For each force law of the exact model: the attached motors' pull, and the motion that it gives in
closed form.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmotors.models.cross_bridges.laws import motor_force
from jaxmotors.models.cross_bridges.parts.slots import Slots
from jaxmotors.models.motion.elementary import exp_and_expm1, expm1, log1p
from jaxmotors.models.motion.flight import NEGLIGIBLE_RATE, Relaxation
from jaxmotors.numerics import namespace
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.parameters import Parameters

_FAR = 60.0
"""An exponent beyond which a flight that nothing opposes is a straight line."""


class LinearPull(NamedTuple):
    """Σ_up k·x − Σ_down k·x, in pN."""

    net: Array

    @classmethod
    def of(cls, params: Parameters[Team], slots: Slots) -> "LinearPull":
        up_stops, down_stops = slots.totals(slots.stops, slots.stops)
        up = params.up.stiffness * (slots.up * params.up.yield_extension + up_stops)
        down = params.down.stiffness * (slots.down * params.down.yield_extension - down_stops)
        return cls(jnp.asarray(up - down))

    def force(self, params: Parameters[Team]) -> Array:
        return self.net - params.load

    def stiffness(self, params: Parameters[Team], slots: Slots) -> Array:
        return jnp.asarray(params.up.stiffness * slots.up + params.down.stiffness * slots.down)

    def motion(self, params: Parameters[Team], slots: Slots, drag: Array) -> Relaxation:
        """The velocity decays at the rate r = (k_up·U + k_down·D)/ζ."""
        return Relaxation(self.force(params) / drag, self.stiffness(params, slots) / drag + NEGLIGIBLE_RATE)

    def after(
        self, params: Parameters[Team], before: Slots, after: Slots, move: Array, is_up: Array, x: Array
    ) -> "LinearPull":
        """After a move, at whose end a motor of extension x joined or left."""
        own = jnp.where(is_up, params.up.stiffness, -params.down.stiffness) * x
        net = self.net - self.stiffness(params, before) * move + (after.attached - before.attached) * own
        return LinearPull(jnp.where(after.attached > 0, net, 0))


class ExponentialMotion(NamedTuple):
    """The solution of ζ·du/dt = γ(|F0| − g·u − b·u²) for u = exp(γ|ΔZ|) − 1, where b belongs to the losing
    team:

        u(t) = γ|V0|·τ/(exp(−κt) + ρτ),    τ = (1 − exp(−κt))/κ.

    No term is negative, so it stays accurate as κ or γ goes to 0. `decay` is κ, `damping` ρ and `steepness`
    γ.
    """

    velocity: Array
    decay: Array
    damping: Array
    steepness: Array

    def displacement_after(self, time: Array) -> Array:
        xp, (left, tau) = namespace(self), self._left_and_tau(time)
        exponent = log1p(self._push * tau / (left + self.damping * tau))
        exponent += xp.where(self.damping > 0, 0, xp.maximum(self.decay * time - _FAR, 0))
        return xp.where(self.velocity < 0, -exponent, exponent) / self.steepness

    def velocity_after(self, time: Array) -> Array:
        left, tau = self._left_and_tau(time)
        return (
            self.velocity * (left / (left + self.damping * tau)) / (left + (self.damping + self._push) * tau)
        )

    def time_to(self, displacement: Array) -> Array:
        xp, exponent = namespace(self), self.steepness * abs(displacement)
        u = expm1(xp.minimum(exponent, _FAR))
        ratio = self.decay * u / xp.maximum(self._push - self.damping * u, 1e-30)
        return (log1p(xp.minimum(ratio, 1e37)) + xp.maximum(exponent - _FAR, 0)) / self.decay

    @property
    def _push(self) -> Array:
        return self.steepness * abs(self.velocity)

    def _left_and_tau(self, time: Array) -> tuple[Array, Array]:
        left, lost = exp_and_expm1(-namespace(self).minimum(self.decay * time, _FAR))
        return left, -lost / self.decay


class ExponentialPull(NamedTuple):
    """Σ p1·(exp(γx) − 1) for each team, in pN. Both teams have the same γ."""

    up: Array
    down: Array

    @classmethod
    def of(cls, params: Parameters[Team], slots: Slots) -> "ExponentialPull":
        up = motor_force(params.up, params.up.yield_extension + jnp.minimum(slots.stops, 0), "exponential")
        down = motor_force(
            params.down, params.down.yield_extension - jnp.maximum(slots.stops, 0), "exponential"
        )
        return cls(*slots.totals(jnp.asarray(up), jnp.asarray(down)))

    def force(self, params: Parameters[Team]) -> Array:
        return self.up - self.down - params.load

    def stiffness(self, params: Parameters[Team], slots: Slots) -> Array:
        a, b = self._weights(params, slots)
        return jnp.asarray(params.up.force_steepness * (a + b))

    def motion(self, params: Parameters[Team], slots: Slots, drag: Array) -> ExponentialMotion:
        """With a and b each team's Σ p1·exp(γx): c = F0 − a + b, g = a + b − |F0| and Δ = √(c² + 4ab)."""
        gamma, force = jnp.maximum(params.up.force_steepness, 1e-12), self.force(params)
        a, b = self._weights(params, slots)
        c = params.down.force_scale * slots.down - params.up.force_scale * slots.up - params.load
        g, delta = a + b - jnp.abs(force), jnp.sqrt(c * c + 4 * a * b)
        # Δ² − g² = 4·|F0| times the losing team's weight, which gives Δ + g without cancelling.
        both = jnp.where(g >= 0, delta + g, 4 * jnp.abs(force) * jnp.where(force > 0, b, a) / (delta - g))
        decay, damping = (gamma / drag * value for value in (delta, both / 2))
        return ExponentialMotion(force / drag, decay + NEGLIGIBLE_RATE, damping, gamma + jnp.zeros_like(drag))

    def after(
        self, params: Parameters[Team], before: Slots, after: Slots, move: Array, is_up: Array, x: Array
    ) -> "ExponentialPull":
        """After a move, which scales a by exp(−γ·move) and b by exp(γ·move), and a motor's joining or
        leaving at x.
        """
        gamma, (a, b) = params.up.force_steepness, self._weights(params, before)
        exponent, own = jnp.clip(gamma * move, -_FAR, _FAR), expm1(jnp.minimum(gamma * x, _FAR))
        up = self.up + a * expm1(-exponent) + (after.up - before.up) * params.up.force_scale * own
        down = self.down + b * expm1(exponent) + (after.down - before.down) * params.down.force_scale * own
        return ExponentialPull(jnp.where(after.up > 0, up, 0), jnp.where(after.down > 0, down, 0))

    def _weights(self, params: Parameters[Team], slots: Slots) -> tuple[Array, Array]:
        a, b = self.up + params.up.force_scale * slots.up, self.down + params.down.force_scale * slots.down
        return jnp.maximum(a, 0), jnp.maximum(b, 0)


Pull = LinearPull | ExponentialPull
PULLS: dict[str, type[Pull]] = {"linear": LinearPull, "exponential": ExponentialPull}
