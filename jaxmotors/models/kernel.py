"""What a script needs to write a model of its own."""

from jaxmotors.kernel.flight import Flight, steady_flight
from jaxmotors.kernel.interface import Conditions, Kernel, Options, Surroundings

__all__ = ["Conditions", "Flight", "Kernel", "Options", "Surroundings", "steady_flight"]
