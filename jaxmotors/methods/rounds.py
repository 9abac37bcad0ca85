"""The one loop that runs simulations.

Whatever needs some is a generator. It yields the rounds that it wants, finds their trials or legs in its
samplers when it is resumed, and at last returns what it has found.
"""

import abc
from collections.abc import Collection, Generator, Hashable, Iterator, Mapping, Sequence
from contextlib import closing
from typing import TypeAlias, TypeVar

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.jobs import Job
from jaxmotors.ensemble.progress import FEWER, Bar
from jaxmotors.ensemble.work import SavedWork
from jaxmotors.errors import InputError

Key = TypeVar("Key")
Found = TypeVar("Found")


class Round(abc.ABC):
    """Some trials or legs that are wanted together.

    Attributes:
        jobs: those that have yet to end, by names of the round's own. `begin` makes them.
        scouts: the names of those that may show that the others would be stuck.
        left, label, faster: for the progress bar. `left` is a guess at this round's size and all later ones'.
    """

    jobs: dict[Hashable, Job]
    scouts: Collection[Hashable] = ()
    left, label, faster = 0.0, "trials", FEWER

    @abc.abstractmethod
    def begin(self, work: SavedWork) -> None:
        """Take what is saved, and make jobs of the rest."""

    @abc.abstractmethod
    def receive(self, name: Hashable, records: object, work: SavedWork) -> bool:
        """Take a job's records, and save what is complete. Returns whether other jobs were dropped or
        changed.
        """

    def size(self, name: Hashable) -> int:
        """The trials or legs in a job."""
        return len(self.jobs[name].trials)


Rounds: TypeAlias = Generator[Sequence[Round], None, Found]
_Ticket: TypeAlias = tuple[Key, Round, Hashable]
"""A job's study, its round and its name."""


def side_by_side(studies: Mapping[Key, Rounds[Found]]) -> Rounds[dict[Key, Found | InputError]]:
    """What each finds, or the error that ends it. Their rounds share their batches."""
    found: dict[Key, Found | InputError] = {}
    while len(found) < len(studies):
        yield [wanted for key in studies if key not in found for wanted in _next(studies, key, found)]
    return found


def run_alone(study: Rounds[Found], context: Context) -> Found:
    ((_, found),) = run_rounds({0: study}, context)
    if isinstance(found, InputError):
        raise found
    return found


def run_rounds(
    studies: Mapping[Key, Rounds[Found]], context: Context, bulk: Mapping[Key, float] | None = None
) -> Generator[tuple[Key, Found | InputError], None, None]:
    """What each study finds, or the error that ends it, as it ends. The rounds of many run as one batch.

    A study's `bulk` is its share of the memory for all that are under way. The others wait their turn.
    """
    bulk, waiting = bulk or dict.fromkeys(studies, 0.0), list(studies)[::-1]
    wanted: dict[Key, Sequence[Round]] = {}
    found: dict[Key, Found | InputError] = {}
    by_study, any_stuck = sum(bulk.values()) > 1, False

    def resume(key: Key) -> Iterator[tuple[Key, Found | InputError]]:
        """Until it wants work that is not saved, or ends."""
        while key not in found and not any(round_.jobs for round_ in wanted.get(key, ())):
            wanted[key] = _next(studies, key, found)
            for round_ in wanted[key]:
                round_.begin(context.work)
        if key in found:
            del wanted[key]
            studies_bar.advance(by_study)
            yield key, found.pop(key)

    with (
        context.bar(len(studies), "solved", by_study) as studies_bar,
        context.bar(1, "", not by_study) as bar,
    ):
        while waiting or wanted:
            room = 1 - sum(bulk[key] for key in wanted)
            while waiting and (bulk[waiting[-1]] <= room or not wanted):
                yield from resume(key := waiting.pop())
                room -= bulk[key] * (key in wanted)
            batch = [(key, round_, name) for key in wanted for round_ in wanted[key] for name in round_.jobs]
            # Once some scouts were stuck others may be too, and each would stop the batch.
            scouts = [
                (key, round_, name) for key, round_, name in batch if any_stuck and name in round_.scouts
            ]
            with closing(_finished(scouts or batch, context, bar)) as finished:
                for (key, round_, name), records in finished:
                    has_changed = round_.receive(name, records, context.work)
                    any_stuck |= has_changed
                    if not round_.jobs:
                        yield from resume(key)
                    if has_changed and not scouts:
                        break  # Jobs that nobody wants are under way, and may never end.


def _next(
    studies: Mapping[Key, Rounds[Found]], key: Key, found: dict[Key, Found | InputError]
) -> Sequence[Round]:
    """The rounds that a study wants. It has none once it has ended, and is then entered in `found`."""
    try:
        return next(studies[key])
    except StopIteration as end:
        found[key] = end.value
    except InputError as error:
        found[key] = error.with_traceback(None)  # Its frames would keep the study's arrays.
    return ()


def _finished(
    batch: Sequence[_Ticket[Key]], context: Context, bar: Bar
) -> Generator[tuple[_Ticket[Key], object], None, None]:
    """Run the jobs, and yield each with its records as it ends."""
    if not batch:
        return
    rounds = dict.fromkeys(round_ for _, round_, _ in batch)
    size = sum(round_.size(name) for _, round_, name in batch)
    largest = max(rounds, key=lambda round_: round_.left)
    bar.aim(max(sum(round_.left for round_ in rounds), size), largest.label, largest.faster)
    jobs = [round_.jobs[name] for _, round_, name in batch]
    size_of_a_trial = size / sum(len(job.trials) for job in jobs)

    def advance(trials: float) -> None:
        bar.advance(trials * size_of_a_trial)
        context.work.shards.flush(only_if_due=True)

    with closing(context.engine.run(jobs, advance)) as finished:
        for index, records in finished:
            yield batch[index], records
