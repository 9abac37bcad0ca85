"""What every method is given to simulate."""

from collections.abc import Mapping
from typing import NamedTuple

from jaxmotors.models import registry
from jaxmotors.plan import Plan


class Simulation(NamedTuple):
    """A model with its options, the plan that it runs under, and how its trials begin."""

    plan: Plan
    seed: int
    model: str = "agents"
    options: Mapping[str, object] = {}
    initial_velocity: object = "up"

    def build(self, start: float = 0.0, initial_velocity: object = None) -> registry.Built:
        """The model, for trials that begin at `start`. By default they have the simulation's own velocity."""
        velocity = self.initial_velocity if initial_velocity is None else initial_velocity
        return registry.build(self.model, self.plan, self.options, start=start, initial_velocity=velocity)
