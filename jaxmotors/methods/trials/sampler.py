"""Run whole trials in spans that are saved, behind scouts that cut their limit if the vesicle is stuck.

The scouts are a simulation's first trials, in the same batch as the rest. So they cost nothing unless they
are stuck, and a trial's limit does not depend on how many others there are.
"""

import abc
import re
from collections.abc import Hashable, Iterator, Sequence
from typing import ClassVar, Generic, TypeVar, cast

import numpy as np

from jaxmotors.ensemble.jobs import Job
from jaxmotors.ensemble.progress import FEWER
from jaxmotors.ensemble.work import SavedWork
from jaxmotors.io.shards import Arrays
from jaxmotors.methods.rounds import Round, Rounds
from jaxmotors.methods.trials.limit import SCOUTS

Records = TypeVar("Records")
_SCOUTS = "scouts"
_MOST_SPANS = 200
"""In one round. Beyond that, the spans grow."""


class TrialSampler(abc.ABC, Generic[Records]):
    """The trials of one simulation.

    Attributes:
        spans: those that have been run, as arrays whose last axis is the trial.
        awaits_scouts: whether the limit for the trials after them is still open.
        suffix: for the names of its shards.
    """

    ARRAYS: ClassVar[tuple[str, ...]]
    IN_A_SPAN: ClassVar[int]
    awaits_scouts, suffix, faster = False, "", FEWER

    def __init__(self, label: str | None) -> None:
        self.label = label
        self.spans: dict[range, Arrays] = {}

    @abc.abstractmethod
    def job(self, trials: range) -> Job: ...

    @abc.abstractmethod
    def read(self, records: Records) -> Arrays: ...

    def hear_scouts(self, scouts: Arrays) -> bool:
        """Returns whether they were stuck, so that later jobs have a shorter limit."""
        return False

    def owner_in(self, work: SavedWork) -> str:
        return work.owner(self.label, [self.job(range(0)).setup])

    def first(self, trials: int) -> Arrays:
        """The arrays of so many trials, which must have been run."""
        pieces, done = [], 0
        for span in sorted(self.spans, key=lambda span: span.start):
            if done < min(span.stop, trials):
                pieces.append(_cut(self.spans[span], done - span.start, trials - span.start))
                done = span.stop
        return _joined(pieces)

    def rounds(self, trials: int) -> Rounds[Arrays]:
        """Run so many, and hand them over."""
        yield [TrialRound(self, trials)]
        arrays, self.spans = self.first(trials), {}
        return arrays


class TrialRound(Round, Generic[Records]):
    """Whatever a sampler lacks of its first so many trials."""

    scouts = (_SCOUTS,)

    def __init__(self, sampler: TrialSampler[Records], trials: int) -> None:
        self._sampler, self._trials, self.faster = sampler, trials, sampler.faster
        self._scouts: Arrays = {}
        self._ended: dict[Hashable, Arrays] = {}

    def begin(self, work: SavedWork) -> None:
        sampler, self._owner = self._sampler, self._sampler.owner_in(work)
        for part in work.shards.parts(self._owner):
            match = re.fullmatch(rf"(\d+)-(\d+){sampler.suffix}", part)
            span = range(int(match[1]), int(match[2])) if match else range(0)
            is_wanted = span and span.start < self._trials and span not in sampler.spans
            if is_wanted and (arrays := work.shards.get(self._owner, part, sampler.ARRAYS, len(span))):
                sampler.spans[span] = arrays
        self._missing, self.jobs = list(self._gaps()), {}
        if sampler.awaits_scouts and self._trials > SCOUTS:
            if self._missing and self._missing[0].start < SCOUTS:
                self.jobs[_SCOUTS] = sampler.job(range(SCOUTS))
            else:
                sampler.hear_scouts(sampler.first(SCOUTS))
        self._make_jobs(SCOUTS if self.jobs else 0)

    def receive(self, name: Hashable, records: object, work: SavedWork) -> bool:
        sampler, is_stuck = self._sampler, False
        del self.jobs[name]
        if name != _SCOUTS:
            self._ended[name] = sampler.read(cast(Records, records))
        else:
            self._scouts = sampler.read(cast(Records, records))
            if is_stuck := sampler.hear_scouts(
                self._scouts
            ):  # Later trials that had the whole limit are dropped.
                self._ended.clear()
                self._make_jobs(SCOUTS)
        for span in [span for span in self._missing if span not in self.jobs and _SCOUTS not in self.jobs]:
            arrays = _joined([_cut(self._scouts, span.start, span.stop), self._ended.pop(span, {})])
            self._missing.remove(span)
            sampler.spans[span] = arrays
            work.computed += len(span)
            work.put(self._owner, f"{span.start}-{span.stop}{sampler.suffix}", arrays)
        return is_stuck

    def _gaps(self) -> Iterator[range]:
        size, done = self._sampler.IN_A_SPAN, 0
        size *= 1 + (self._trials - 1) // (_MOST_SPANS * size)
        for span in [
            *sorted(self._sampler.spans, key=lambda span: span.start),
            range(self._trials, self._trials),
        ]:
            while done < min(span.start, self._trials):
                yield (gap := range(done, min((done // size + 1) * size, span.start, self._trials)))
                done = gap.stop
            done = max(done, span.stop)

    def _make_jobs(self, first: int) -> None:
        """For the missing trials from `first` on."""
        for span in self._missing:
            if span.stop > first:
                self.jobs[span] = self._sampler.job(range(max(span.start, first), span.stop))


def _cut(arrays: Arrays, start: int, stop: int) -> Arrays:
    return {name: array[..., start:stop] for name, array in arrays.items()}


def _joined(pieces: Sequence[Arrays]) -> Arrays:
    pieces = [piece for piece in pieces if piece]
    return {name: np.concatenate([piece[name] for piece in pieces], -1) for name in pieces[0]}
