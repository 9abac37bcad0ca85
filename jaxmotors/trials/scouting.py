"""Run trials behind their scouts, which cut the limit of work for the rest if the vesicle is stuck.

The scouts are a simulation's first trials, in the same batch as the rest. So they cost nothing unless they
are stuck, and a trial's limit does not depend on how many others there are.
"""

import abc
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from typing import Generic, TypeVar

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.jobs import Job, sharing_programs
from jaxmotors.ensemble.progress import FEWER
from jaxmotors.io.store import Arrays
from jaxmotors.trials.limit import SCOUTS

Records = TypeVar("Records")


class Runnable(abc.ABC, Generic[Records]):
    """The trials of one simulation."""

    has_scouts = False

    @abc.abstractmethod
    def job(self, trials: range) -> Job: ...

    @abc.abstractmethod
    def read(self, records: Records) -> Arrays:
        """Arrays whose last axis is the trial."""

    def hear_scouts(self, scouts: Arrays) -> bool:
        """Returns whether they were stuck, so that later jobs have a shorter limit."""
        return False


class _Parts(Generic[Records]):
    """The parts of one simulation that have yet to be handed over. Each is a span of trials."""

    def __init__(self, simulation: Runnable[Records], spans: dict[int, range]) -> None:
        self.simulation, self.spans = simulation, spans
        self.awaits_scouts = simulation.has_scouts and max(span.stop for span in spans.values()) > SCOUTS
        self._first = SCOUTS if self.awaits_scouts else 0
        self._scouts: Arrays = {}
        self._ended: dict[int, Arrays] = {}

    def to_run(self, index: int) -> range:
        """The trials of a part that are no scouts and have not been run."""
        if index not in self.spans or index in self._ended:
            return range(0)
        return range(max(self.spans[index].start, self._first), self.spans[index].stop)

    def receive(self, index: int, records: Records) -> None:
        self._ended[index] = self.simulation.read(records)

    def receive_scouts(self, records: Records) -> bool:
        """Returns whether they were stuck. Later trials that had the whole limit are then dropped."""
        self._scouts, self.awaits_scouts = self.simulation.read(records), False
        if is_stuck := self.simulation.hear_scouts(self._scouts):
            self._ended.clear()
        return is_stuck

    def hand_over(self, indices: Sequence[int]) -> Iterator[tuple[int, Arrays]]:
        """Those of these parts that are complete."""
        for index in indices:
            if not self.awaits_scouts and not self.to_run(index):
                span = self.spans.pop(index)
                scouts = {name: array[..., span.start : span.stop] for name, array in self._scouts.items()}
                pieces = [piece for piece in (scouts, self._ended.pop(index, None)) if piece]
                yield (
                    index,
                    {name: np.concatenate([piece[name] for piece in pieces], -1) for name in pieces[0]},
                )


def scouted(
    parts: Sequence[tuple[Runnable[Records], range]],
    context: Context,
    label: str = "trials",
    faster: str = FEWER,
) -> Generator[tuple[int, Arrays], None, None]:
    """The index and the arrays of each part, which is some trials of one simulation, as it ends."""
    spans: dict[Runnable[Records], dict[int, range]] = defaultdict(dict)
    for index, (simulation, span) in enumerate(parts):
        spans[simulation][index] = span
    owners = {simulation: _Parts(simulation, its_spans) for simulation, its_spans in spans.items()}
    any_stuck = False
    while any(owner.spans for owner in owners.values()):
        # Others may be stuck too, and each would stop the batch.
        only_scouts = any_stuck and any(owner.awaits_scouts for owner in owners.values())
        batch = list(_next_batch([owners[simulation] for simulation, _ in parts], only_scouts))
        jobs = sharing_programs([owner.simulation.job(trials) for owner, _, trials in batch])
        with closing(context.run(jobs, label, faster)) as finished:
            for place, records in finished:
                owner, part, _ = batch[place]
                if part is not None:
                    owner.receive(part, records)
                    yield from owner.hand_over([part])
                    continue
                is_stuck = owner.receive_scouts(records)
                any_stuck |= is_stuck
                yield from owner.hand_over(list(owner.spans))
                if is_stuck and not only_scouts:
                    break  # Its later trials are under way with the whole limit.


def _next_batch(
    owners: Sequence[_Parts[Records]], only_scouts: bool
) -> Iterator[tuple[_Parts[Records], int | None, range]]:
    """Given the owner of each part: an owner, the part's index or None for scouts, and the trials to run."""
    unheard = {owner for owner in owners if owner.awaits_scouts}
    for index, owner in enumerate(owners):
        if owner in unheard:
            unheard.remove(owner)
            yield owner, None, range(SCOUTS)
        if owner.to_run(index) and not only_scouts:
            yield owner, index, owner.to_run(index)
