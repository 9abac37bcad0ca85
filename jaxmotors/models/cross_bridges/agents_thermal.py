"""The agents with the vesicle's Brownian motion, from event to event: dZ = (F/ζ + dD/dz)·dt + √(2D)·dW.

The closed forms of a flight are in `motion/diffusion.py`. The motors are those of `agents.py`.
"""

import dataclasses
from typing import Self

import jax.numpy as jnp
from jax import Array

from jaxmotors.errors import InputError
from jaxmotors.models.cross_bridges.agents import Agents, Motors
from jaxmotors.models.kernel import Conditions, Options, Surroundings
from jaxmotors.models.motion.bridge import Roughness
from jaxmotors.models.motion.diffusion import diffuse, travel_rate
from jaxmotors.models.motion.flight import NEGLIGIBLE_RATE, Flight, Steady
from jaxmotors.models.motion.stream import Stream
from jaxmotors.models.theory import BOLTZMANN
from jaxmotors.numerics import Real, pytree, single

DEFAULT_IDLE_EVENTS = 40.0
_LONGEST_REACH = 0.5
"""At the default accuracy, a flight goes about this many nm at most."""
_LEASH = 3
"""No flight goes further than so many of the drag's reaches."""


@pytree
class ThermalAgents(Agents):
    """The drift is held over each flight. Where the motors' own events leave the flights too long for
    that, idle ones that change nothing make up the rate.

    Attributes:
        energy: kB·T, in pN·nm.
        idle_events: the fewest events, idle or not, in the time in which the drift relaxes.
    """

    takes_temperature = True
    takes_imposed = False

    energy: Real
    idle_events: Real

    @classmethod
    def build(
        cls, conditions: Conditions, *, idle_events: float = DEFAULT_IDLE_EVENTS, slots: int | None = None
    ) -> tuple[Self, Options]:
        if idle_events < 2:
            raise InputError(f"idle_events = {idle_events:g} would let the drift overshoot; give 10 or more")
        cold, _ = Agents.build(conditions, slots=slots)
        same = {field.name: getattr(cold, field.name) for field in dataclasses.fields(cold)}
        kernel = cls(**same, energy=BOLTZMANN * conditions.plan.temperature, idle_events=idle_events)
        return single(kernel), {"idle_events": idle_events}

    def step_in(self, stream: Stream, motors: Motors, around: Surroundings) -> tuple[Motors, Flight]:
        diffusion = jnp.asarray(self.energy / around.drag)
        # The second term is dD/dz. Without it, a free vesicle would gather where the drag is high.
        drift = self.velocity(motors, around.drag) - diffusion * around.steepness
        rates = self.rates(motors.slots)
        total = jnp.maximum(rates.total, self.least_rate(motors, around, drift, diffusion))

        # A motor of either team may yield. The ends of the spine stop a flight too, so that no exit is
        # missed, and it stops short of a steep drag.
        lower, upper = (motors.slots.next_to_yield(rising=jnp.array(way)) for way in (False, True))
        floor, ceiling = (jnp.minimum(end, _LEASH * around.reach) for end in (around.below, around.above))
        below, above = jnp.minimum(jnp.abs(lower.stop), floor), jnp.minimum(jnp.abs(upper.stop), ceiling)
        leap = diffuse(drift, diffusion, total, below, above, stream.uniform())

        point = leap.spare * total
        event = self.event_at(point, rates, motors.slots).only_if(point < rates.total)
        event = self.thinned(stream, event, leap.move)
        event = event.replaced_by(lower.only_if(below < floor), leap.met_lower)
        event = event.replaced_by(upper.only_if(above < ceiling), leap.met_upper)
        duration = leap.timed(diffusion, stream.uniform(2))
        roughness = Roughness(drift, jnp.full_like(drift, NEGLIGIBLE_RATE), diffusion)
        flight = Flight(duration, leap.move, Steady(leap.move / duration), roughness)
        return self.apply(event, motors, leap.move), flight

    def least_rate(self, motors: Motors, around: Surroundings, drift: Array, diffusion: Array) -> Array:
        """Fast beside the drift's relaxation, and beside the time to go a short distance."""
        relaxation = motors.pull.stiffness(self.params, motors.slots) / around.drag
        reach = jnp.minimum(jnp.minimum(around.reach, (around.below + around.above) / 8), _LONGEST_REACH)
        travel = travel_rate(drift, diffusion, reach)
        return (relaxation + travel / DEFAULT_IDLE_EVENTS) * self.idle_events + 1
