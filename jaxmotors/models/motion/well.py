"""Flights of a vesicle that linear springs hold: ζ·dZ = (F − K·ΔZ)·dt + √(2·kB·T·ζ)·dW.

It relaxes at the rate r = K/ζ toward its rest at ΔZ = F/K, and jitters there by σ = √(kB·T/K). Its position
after any time is exactly normal, so a flight needs no time step. With no spring it diffuses freely.

In a shape the drag changes on the way, but the well does not. So a vesicle that springs hold takes *long*
flights, each at the mean drag of its path. A free one takes short flights, each at the drag of its start.
"""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.compiler.arrays import once
from jaxmotors.models.kernel import UNBOUNDED, Surroundings
from jaxmotors.models.motion.bridge import Roughness
from jaxmotors.models.motion.elementary import exp_and_expm1, expm1, log
from jaxmotors.models.motion.flight import Flight, Relaxation
from jaxmotors.models.motion.hitting import share_of_a_bridge
from jaxmotors.models.motion.stream import Stream, normal_at
from jaxmotors.numerics import Real, pytree, static

USUAL_SPREADS = 3.5
"""A vesicle is seldom further than so many standard deviations from its mean position."""
_LEAST_DECAY = 1e-10
_LONGEST_FLIGHT = 1e6
_BRIEF, _LONG = 0.25, 1.5
"""In relaxation times. A brief flight is nearly free diffusion, and a long one forgets its start."""
_FAR = 5.0
"""In widths of the well. Nearer an end, the well's tail decides a trial, and long flights would blur it."""
_HASTE = 1.25
"""The drag along a long flight is at most so many times less than at its start."""
_TINY, _ONE = 1e-20, np.float32(1)


@pytree
class Well:
    """The drift V0 at the start in nm/s, the `decay` r in 1/s, and D in nm²/s.

    Whether its flight `follows_drag`, and so is a long one, is None if none can.
    """

    velocity: Array
    decay: Array
    diffusion: Array
    is_rough: bool = static()
    follows_drag: Array | None = None

    @classmethod
    def of(cls, velocity: Real, decay: Real, diffusion: Real | None) -> "Well":
        """With no `diffusion`, thermal motion is not compiled in."""
        values = velocity, jnp.maximum(decay, _LEAST_DECAY), 0.0 if diffusion is None else diffusion
        velocity, decay, spread = jnp.broadcast_arrays(*map(jnp.float32, values))
        return cls(velocity, decay, spread, diffusion is not None)

    @property
    def width(self) -> Array:
        """σ, in nm."""
        return jnp.sqrt(self.diffusion / self.decay)

    @property
    def haste(self) -> Array | float:
        return 1.0 if self.follows_drag is None else jnp.where(self.follows_drag, _HASTE, _ONE)

    def greatest_drift(self, time: Array) -> Array:
        """No less than the mean displacement after a time, and with its sign."""
        return self.velocity * jnp.minimum(self.haste * time, 1 / self.decay)

    def greatest_spread(self, time: Array) -> Array:
        """No less than the standard deviation of that displacement."""
        return jnp.sqrt(self.diffusion * jnp.minimum(2 * self.haste * time, 1 / self.decay))

    def span(self, time: Array, margin: Array | float) -> tuple[Array, Array]:
        """The least and the greatest mean displacement until a time, widened by a margin."""
        drift = self.greatest_drift(time)
        return jnp.minimum(drift, 0) - margin, jnp.maximum(drift, 0) + margin

    def may_meet_an_end(self, time: Array, spread: Array, around: Surroundings) -> Array:
        low, high = self.span(time, USUAL_SPREADS * spread)
        return (low < -around.below) | (high > around.above)

    def time_to_drift(self, distance: Real) -> Array:
        speed = jnp.abs(self.velocity)
        return jnp.where(speed > distance * self.decay, distance / jnp.maximum(speed, _TINY), _LONGEST_FLIGHT)

    def time_to_spread(self, distance: Real) -> Array:
        """A well narrower than a third of the distance never lets the vesicle spread so far."""
        free = distance**2 / (2 * jnp.maximum(self.diffusion, _TINY))
        return jnp.where(3 * self.width > distance, free, _LONGEST_FLIGHT)

    def limited(
        self,
        around: Surroundings,
        drift: Real = UNBOUNDED,
        spread: Real = UNBOUNDED,
        lags: Array | bool = True,
        is_held: Array | None = None,
    ) -> tuple["Well", Array]:
        """The well as the spine alters it, and the longest flight within a model's own `drift` and `spread`.

        A vesicle that does not lag behind its springs is wherever they put it, whatever the drag is. Only
        a model that says whether it `is_held` by springs takes long flights.
        """
        if not self.is_rough:
            well, stride = self, around.stride
            if around.ahead and is_held is not None:
                well, stride = dataclasses.replace(self, follows_drag=jnp.asarray(lags)), around.ahead.reach
            if around.varies:
                drift = jnp.where(lags, jnp.minimum(drift, stride), drift)
            return well, jnp.minimum(self.time_to_drift(drift), _LONGEST_FLIGHT)

        # No flight can meet both ends of the spine, and one that may meet an end is brief.
        room = around.below + around.above
        time = jnp.minimum(self.time_to_drift(jnp.minimum(drift, room / 4)), _LONGEST_FLIGHT)
        time = jnp.minimum(time, self.time_to_spread(jnp.minimum(spread, room / 8)))
        is_near = self.may_meet_an_end(time, self.greatest_spread(time), around)
        time = jnp.where(is_near, jnp.minimum(time, _BRIEF / self.decay), time)
        if not around.varies:
            return self, time

        # The drag on the way decides which end the jitter meets first, however prompt the vesicle is.
        is_far = ~self.may_meet_an_end(time, _FAR / USUAL_SPREADS * self.width, around)
        feels_drag = lags | ~is_far
        well, held = self.short_flight(around, feels_drag)
        if around.ahead and is_held is not None:
            follows_drag = is_held & lags & is_far
            velocity = jnp.where(follows_drag, self.velocity, well.velocity)
            well = dataclasses.replace(self, velocity=velocity, follows_drag=follows_drag)
            held = jnp.where(follows_drag, self.long_flight(around.ahead.reach, around.reach), held)
        return well, jnp.where(feels_drag, jnp.minimum(time, held), time)

    def short_flight(self, around: Surroundings, feels_drag: Array) -> tuple["Well", Array]:
        """The drift gains dD/dz. Without it, a free vesicle would gather where the drag is high."""
        reach, velocity = (
            around.reach,
            self.velocity - jnp.where(feels_drag, self.diffusion * around.steepness, 0),
        )
        well = dataclasses.replace(self, velocity=velocity)
        stride = jnp.where(well.width < reach, jnp.clip(2 * well.width, around.stride, reach), around.stride)
        return well, jnp.minimum(well.time_to_drift(stride), well.time_to_spread(reach))

    def long_flight(self, reach: Array, short_reach: Real) -> Array:
        """The time in which it drifts by the reach, or spreads by nearly that if the well is wider.

        The error of a flight goes as the square of its spread, and adds up across the well. So the wider the
        well is, the less it may spread.
        """
        spread = jnp.maximum(reach * jnp.sqrt(reach / self.width), short_reach)
        spreading = jnp.where(self.width > reach, self.time_to_spread(spread), _LONGEST_FLIGHT)
        return jnp.minimum(self.time_to_drift(reach), spreading)

    def along_path(self, time: Array, around: Surroundings) -> tuple["Well", Array | float]:
        """The well at the mean drag of a long flight's path, and the slope s of ln ζ there, in 1/nm.

        The drag is read one standard deviation to either side of the path's middle.
        """
        if self.follows_drag is None or around.ahead is None:
            return self, 0.0
        middle = self.velocity * time / (2 + self.decay * time)
        side = jnp.sqrt(self.diffusion * time / (1 + self.decay * time)) + 1e-3 * around.ahead.reach
        lower, upper = (
            around.ahead.drag_after(move) / around.drag for move in (middle - side, middle + side)
        )
        mobility = jnp.where(self.follows_drag, jnp.minimum(jax.lax.rsqrt(lower * upper), _HASTE), 1)
        slope = jnp.where(self.follows_drag, log(upper / lower) / (2 * side), 0)
        mobility, slope = once((mobility, slope))
        return Well(
            mobility * self.velocity, mobility * self.decay, mobility * self.diffusion, self.is_rough
        ), slope

    def fly(
        self, stream: Stream, time: Array, around: Surroundings, spare: Array
    ) -> tuple[Flight, Array | bool]:
        """A flight of that time or until it meets an end of the spine, and whether it lasted the whole time.

        It uses the stream's index 1. `spare` is a uniform number that the caller has no use for if the
        flight is cut short. A smooth path is left to the observer to stop.
        """
        well, slope = self.along_path(time, around)
        if not self.is_rough:
            return Flight.lasting(time, Relaxation(well.velocity, well.decay)), True
        return well.rough_flight(stream, time, around, spare, slope)

    def rough_flight(
        self, stream: Stream, time: Array, around: Surroundings, spare: Array, slope: Array | float
    ) -> tuple[Flight, Array]:
        """With e = exp(−rt), the move is normal, V0·(1 − e)/r + ξ·√v, where v = σ²·(1 − e²).

        A `slope` of ln ζ adds −s·e·[σ²·(1 − e) + v·(ξ² − 1)/4]. That is the drift dD/dz and the skew that go
        with it, which both fade as the well fills.
        """
        level, chance = stream.uniform(1)
        settled = once(-expm1(-self.decay * time))
        filled, normal = self.diffusion / self.decay * settled, normal_at(level)
        variance = filled * (2 - settled)
        move = self.velocity / self.decay * settled + jnp.sqrt(variance) * normal
        if not isinstance(slope, float):
            move -= slope * (1 - settled) * (filled + variance * (normal**2 - 1) / 4)
        move = once(move)

        is_long = self.decay * time > _LONG
        is_lower = around.below - around.above + jnp.where(is_long, 2 * self.velocity / self.decay, move) < 0
        outward = jnp.where(is_lower, -_ONE, _ONE)
        gap = jnp.where(is_lower, jnp.float32(around.below), jnp.float32(around.above))
        toward_end, luck = dataclasses.replace(self, velocity=outward * self.velocity), -log(chance)
        met = jnp.where(
            is_long,
            toward_end.escape_time(gap, luck),
            toward_end.crossing_time(gap, outward * move, time, luck, spare),
        )
        is_cut = met < time
        duration = jnp.where(is_cut, jnp.maximum(met, _TINY), time)
        move = jnp.where(is_cut, outward * gap, jnp.clip(move, -around.below, around.above))
        duration, move, is_cut = once((duration, move, is_cut))

        # The observers see a smooth path between the same two ends.
        decay = jnp.where(is_cut, _LEAST_DECAY, self.decay)
        velocity = move / jnp.where(is_cut, duration, settled / self.decay)
        rough = Roughness(self.velocity, self.decay, self.diffusion)
        return Flight(duration, move, Relaxation(velocity, decay), rough), ~is_cut

    def crossing_time(self, gap: Array, move: Array, time: Array, luck: Array, spare: Array) -> Array:
        """When a brief flight met an end that was `gap` above it. Infinite if it did not.

        A Brownian bridge meets it with the chance exp(−d0·d1/Dt), where d0 and d1 are the gaps before and
        after. The springs bend the path toward its rest, which acts as a longer way. `luck` is exponential.
        """
        left, variance = gap - move, 2 * self.diffusion * time
        both = jnp.maximum(gap + jnp.abs(left), _TINY)
        # Mills's ratio at both/√variance, over √variance, by Boyd's formula.
        mills = math.pi / ((math.pi - 1) * both + jnp.sqrt(both**2 + 2 * math.pi * variance))
        bend = (gap * self.decay - self.velocity) * time * (self.decay * time) / 8
        needed = 2 * gap * jnp.maximum(left, 0) * jnp.maximum(1 + 4 * bend * mills, 0.25)
        excess = once(luck - needed / jnp.maximum(variance, _TINY))  # If it is positive, it is exponential.
        chance = exp_and_expm1(-jnp.maximum(excess, 0))[0]
        share = share_of_a_bridge(gap, jnp.abs(left), variance, once(normal_at(spare)), chance)
        return jnp.where(excess >= 0, time * jnp.minimum(share, 1 - 1e-6), jnp.inf)

    def escape_time(self, gap: Array, luck: Array) -> Array:
        """When the jitter reaches an end that is a widths above the rest, at the rate r·φ(a)·(a − 1/a)."""
        a = jnp.clip((gap - self.velocity / self.decay) / jnp.maximum(self.width, _TINY), USUAL_SPREADS, 12)
        density = exp_and_expm1(-a * a / 2)[0] / math.sqrt(2 * math.pi)
        return (_LONG + luck / (density * (a - 1 / a))) / self.decay
