"""The exact agent model: from one attachment, detachment or yield to the next, with no time step.

The laws of one motor are in `laws.py`, and the closed forms of a flight in `parts/pull.py`.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.errors import InputError
from jaxmotors.models.cross_bridges.laws import detach_rate, feels_strain, greatest_detach_rate
from jaxmotors.models.cross_bridges.parts.array_sizes import array_size, slots_needed
from jaxmotors.models.cross_bridges.parts.pull import PULLS, Pull
from jaxmotors.models.cross_bridges.parts.slots import Event, Slots
from jaxmotors.models.cross_bridges.theory.mean_field import attached_fractions, extension_quantile
from jaxmotors.models.kernel import Conditions, Kernel, Options, Surroundings
from jaxmotors.models.motion.flight import NEGLIGIBLE_RATE, Flight, Motion, Steady
from jaxmotors.models.motion.stream import Stream
from jaxmotors.numerics import Real, is_traced, pytree, single, static
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.parameters import FORCE_LAWS, Parameters
from jaxmotors.quantities import bare_name

_MOST_PROPOSALS = 300
"""How many times the ordinary rate of events thinning may cost."""


class Motors(NamedTuple):
    """The attached motors, and their pull."""

    slots: Slots
    pull: Pull


class Rates(NamedTuple):
    """The four rates laid end to end: attachments up and down, then detachments up and down."""

    attach_up: Array
    attach: Array
    detach_up: Array
    total: Array


@pytree
class Agents(Kernel[Motors]):
    """Each pair is (up, down).

    Attributes:
        slack: B − A, taken before rounding to float32, in which B and A may barely differ.
        proposal_rates: bounds on one motor's detachment rate. For a constant rate, that rate.
        fractions: the share of motors that are attached at the start.
    """

    force_laws: ClassVar[tuple[str, ...]] = FORCE_LAWS
    takes_load = takes_strain = takes_along = has_motors = forgets = True
    one_kernel = True
    unroll = 2

    params: Parameters[Team]
    slack: tuple[Real, Real]
    proposal_rates: tuple[Real, Real]
    fractions: tuple[Real, Real]
    initial_velocity: Real
    imposed: Real | None
    slots: int = static()

    @classmethod
    def build(cls, conditions: Conditions, *, slots: int | None = None) -> tuple[Self, Options]:
        params, velocity = conditions.params, conditions.velocity
        up, down = params.up, params.down
        bounds, fractions = _proposal_rates(params), attached_fractions(params, velocity)
        for place in conditions.everywhere:
            _check_laws(place.params, velocity)
        slots = slots or slots_needed(conditions)
        return single(
            cls(params, (up.slack, down.slack), bounds, fractions, velocity, conditions.imposed, slots)
        ), {}

    def init(self, stream: Stream, drag: Array) -> Motors:
        """Independent motors from the mean field's steady state."""
        up = self.params.up
        down = self.params.down
        law = self.params.force_law
        velocity = self.initial_velocity
        counts = stream.branch(0).binomial(jnp.array([up.motors, down.motors]), jnp.array(self.fractions))
        level, _ = stream.branch(1).uniform(jnp.arange(self.slots, dtype=jnp.uint32))
        up_stops = jnp.minimum(extension_quantile(up, -velocity, level, law) - self.slack[0], 0)
        down_stops = jnp.maximum(self.slack[1] - extension_quantile(down, velocity, level, law), 0)
        return self.holding(Slots.of(up_stops, down_stops, counts[0], counts[1]))

    def here(self, parameters: Mapping[str, Array]) -> Self:
        local = super().here(parameters)
        if not any(bare_name(name) == "detach_rate" for name in parameters):
            return local
        return dataclasses.replace(local, proposal_rates=_proposal_rates(local.params))

    def step_in(self, stream: Stream, motors: Motors, around: Surroundings) -> tuple[Motors, Flight]:
        wait, event = self.next_random_event(stream, motors.slots)
        flight = Flight.lasting(wait, self.motion(motors, around.drag))
        event = self.thinned(stream, event, flight.displacement)
        event, flight = self.unless_stopped(motors.slots, event, flight, around)
        return self.apply(event, motors, flight.displacement), flight

    def next_random_event(self, stream: Stream, slots: Slots) -> tuple[Array, Event]:
        rates = self.rates(slots)
        wait, point = stream.race(rates.total)
        return wait, self.event_at(point, rates, slots)

    def rates(self, slots: Slots) -> Rates:
        """Each team's free motors attach at the rate α(N − n), and its attached ones detach at βn."""
        up, down, (beta_up, beta_down) = self.params.up, self.params.down, self.proposal_rates
        attach_up = jnp.asarray(up.attach_rate * (up.motors - slots.up))
        attach = attach_up + down.attach_rate * (down.motors - slots.down)
        detach_up = attach + beta_up * slots.up
        return Rates(attach_up, attach, detach_up, detach_up + beta_down * slots.down + NEGLIGIBLE_RATE)

    def event_at(self, point: Array, rates: Rates, slots: Slots) -> Event:
        """A point among the rates picks the event and its motor."""
        beta_up, beta_down = self.proposal_rates
        rank = slots.up + (point - rates.detach_up) / jnp.where(point < rates.detach_up, beta_up, beta_down)
        return slots.event(point < rates.attach_up, point < rates.attach, rank)

    def motion(self, motors: Motors, drag: Array) -> Motion:
        """ζ·dZ/dt is the net force, which changes as the vesicle moves."""
        if self.imposed is not None:
            return Steady(self.velocity(motors, drag))
        return motors.pull.motion(self.params, motors.slots, drag)

    def thinned(self, stream: Stream, event: Event, move: Array) -> Event:
        """Where the rate depends on strain, a detachment proposed at its bound happens with the chance
        rate/bound.
        """
        up, down, law = self.params.up, self.params.down, self.params.force_law
        if not (feels_strain(up) or feels_strain(down)):
            return event
        x, (bound_up, bound_down) = self.extension(event, move), self.proposal_rates
        chance = jnp.where(
            event.is_up, detach_rate(up, x, law) / bound_up, detach_rate(down, x, law) / bound_down
        )
        return event.only_if(event.attaches | (stream.uniform(1)[0] < chance))

    def unless_stopped(
        self, slots: Slots, event: Event, flight: Flight, around: Surroundings
    ) -> tuple[Event, Flight]:
        """The flight ends early if it stretches a motor of the losing team to B.

        Where the spine varies it also ends, with no event, when that must be read again.
        """
        rising = flight.motion.velocity > 0
        first = slots.next_to_yield(rising)
        if around.varies:
            pause = first._replace(stop=jnp.where(rising, around.stride, -around.stride))
            first = first.replaced_by(pause.only_if(jnp.array(False)), around.stride < jnp.abs(first.stop))
        stopped = jnp.abs(flight.displacement) > jnp.abs(first.stop)
        return event.replaced_by(first, stopped), flight.cut_at(first.stop, stopped)

    def apply(self, event: Event, motors: Motors, move: Array) -> Motors:
        """Move every motor, then attach one at x = A or take one away."""
        slots = motors.slots.after(move, event, self.stop_at_a(event))
        pull = motors.pull.after(
            self.params, motors.slots, slots, move, event.is_up, self.extension(event, move)
        )
        return Motors(slots, pull)

    def extension(self, event: Event, move: Array) -> Array:
        """x for the event's motor, at the end of the move."""
        stop = jnp.where(
            event.attaches, self.stop_at_a(event), jnp.where(event.slot < 0, 0, event.stop - move)
        )
        return jnp.where(
            event.is_up, self.params.up.yield_extension + stop, self.params.down.yield_extension - stop
        )

    def stop_at_a(self, event: Event) -> Array:
        return jnp.where(event.is_up, -self.slack[0], self.slack[1])

    def holding(self, slots: Slots) -> Motors:
        return Motors(slots, PULLS[self.params.force_law].of(self.params, slots))

    def velocity(self, motors: Motors, drag: Array) -> Array:
        return motors.pull.force(self.params) / drag if self.imposed is None else jnp.asarray(self.imposed)

    def settle(self, motors: Motors) -> Motors:
        return motors._replace(slots=motors.slots.settled())

    def refresh(self, motors: Motors) -> Motors:
        return self.holding(motors.slots.settled())

    def attached(self, motors: Motors) -> tuple[Array, Array]:
        return motors.slots.up, motors.slots.down

    def fingerprint(self, motors: Motors) -> Array:
        return motors.slots.up + motors.slots.down

    def count_below(self, motors: Motors, offsets: Array, moved: Array) -> Array:
        stops = motors.slots.stops - moved
        stretch = jnp.stack([self.slack[0] + stops, self.slack[1] - stops])
        below = jnp.stack(motors.slots.members)[:, None] & (stretch[:, None] < offsets[..., None])
        return jnp.sum(below, -1, jnp.int32)

    def overflowed(self, motors: Motors) -> Array:
        return motors.slots.overflowed

    def enlarged(self) -> Self:
        return dataclasses.replace(self, slots=array_size(1.3 * self.slots))

    @classmethod
    def shared(cls, kernels: Sequence[Self]) -> Sequence[Self]:
        # The rest of an event costs about as much as 160 slots do. No kernel may become more than 15% dearer.
        sizes: dict[int, int] = {}
        for slots in sorted({kernel.slots for kernel in kernels}, reverse=True):
            larger = min(sizes.values(), default=slots)
            sizes[slots] = larger if larger + 160 <= 1.15 * (slots + 160) else slots
        return [dataclasses.replace(kernel, slots=sizes[kernel.slots]) for kernel in kernels]


def _proposal_rates(params: Parameters[Team]) -> tuple[Real, Real]:
    law = params.force_law
    return greatest_detach_rate(params.up, law), greatest_detach_rate(params.down, law)


def _check_laws(params: Parameters[Team], velocity: Real) -> None:
    gammas = params.up.force_steepness, params.down.force_steepness
    if (
        params.force_law == "exponential"
        and gammas[0] is not gammas[1]
        and (is_traced(gammas) or gammas[0] != gammas[1])
    ):
        raise InputError(
            "agents solves the exponential force law only for one force_steepness (gamma) in both teams; "
            "give them the same value, or use agents-euler"
        )
    if is_traced(params, velocity) or not (feels_strain(params.up) or feels_strain(params.down)):
        return
    bounds, fractions = _proposal_rates(params), attached_fractions(params, velocity)
    for team, bound, fraction in zip((params.up, params.down), bounds, fractions, strict=True):
        if np.any(fraction * bound > _MOST_PROPOSALS * (team.attach_rate + team.detach_rate)):
            raise InputError(
                f"the slip bond is too strong: a motor detaches at up to {np.max(bound):.3g} /s, so nearly "
                "every step would be spent on a detachment that does not happen; raise detach_force"
            )
