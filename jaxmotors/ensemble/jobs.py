"""Work for the runner, and what it has used."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxmotors.ensemble.lanes import Setup, Streamed
from jaxmotors.ensemble.observers.observer import Observer, Record
from jaxmotors.models.building import Built
from jaxmotors.numerics import Integers, single
from jaxmotors.spine.landscape import Landscape
from jaxmotors.versions import Versions


class Job(NamedTuple):
    """Some trials of one simulation.

    Attributes:
        listener: receives (trial numbers, their lanes, the steps of all lanes) if the observer streams. It
            may be given the same steps twice, and is called from several threads for different trials.
        entries: how many of each of the record's arrays to keep, if the observer has room to spare.
    """

    setup: Setup
    landscape: Landscape | None
    trials: range
    listener: Callable[[Integers, Integers, Streamed], None] | None = None
    entries: int | None = None


def make_setup(
    built: Built,
    observer: Observer[Record],
    seed: int,
    start: float,
    thresholds: tuple[float, float] = (-np.inf, np.inf),
) -> Setup:
    """`thresholds` are the velocities that count as a switch; by default, none does."""
    key, side = (np.uint32(seed >> 32), np.uint32(seed & 0xFFFFFFFF)), np.int32(np.sign(built.velocity))
    return Setup(
        built.kernel, single(observer), key, single(start), single(built.drag), single(thresholds), side
    )


@dataclass
class Usage:
    """What runs have used so far: the steps in all lanes, those of finished trials, devices, forms and
    versions.
    """

    steps: int = 0
    useful_steps: int = 0
    devices: set[str] = field(default_factory=set)
    forms: set[str] = field(default_factory=set)
    versions: set[Versions] = field(default_factory=set)

    def add(self, other: "Usage") -> None:
        self.steps += other.steps
        self.useful_steps += other.useful_steps
        self.devices |= other.devices
        self.forms |= other.forms
        self.versions |= other.versions
