"""The one loop that runs legs.

Whatever needs legs is a generator. It yields each `Round` that it wants, finds those legs in its samplers'
tallies when it is resumed, and at last returns what it has found.
"""

from collections import Counter
from collections.abc import Generator, Mapping
from contextlib import closing
from typing import NamedTuple, TypeAlias, TypeVar

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.jobs import sharing_programs
from jaxmotors.ensemble.progress import Bar
from jaxmotors.errors import InputError
from jaxmotors.milestoning.sampler import LegSampler
from jaxmotors.numerics import Integers

Key = TypeVar("Key")
Found = TypeVar("Found")


class Round(NamedTuple):
    """So many more legs of each kind, for each sampler.

    Attributes:
        left, label: for the progress bar. `left` is a guess at the legs of this round and all later ones.
        gives_up: whether the study is resumed as soon as a leg stalls, with its other legs dropped.
    """

    legs: Mapping[LegSampler, Integers]
    left: float = 0.0
    label: str = "legs"
    gives_up: bool = True


Rounds: TypeAlias = Generator[Round, None, Found]


def run_legs(studies: Mapping[Key, Rounds[Found]], context: Context) -> dict[Key, Found | InputError]:
    """What each study finds, or the error that ends it. Their rounds run side by side, as one batch."""
    found: dict[Key, Found | InputError] = {}
    wanted: dict[Key, Round] = {}

    def resume(key: Key) -> None:
        try:
            wanted[key] = next(studies[key])
        except StopIteration as end:
            found[key] = end.value
        except InputError as error:
            found[key] = error

    with Bar(1, "legs", context.progress) as bar:
        for key in studies:
            resume(key)
        while batch := {key: wanted.pop(key) for key in studies if key in wanted}:
            with closing(_finished(batch, context, bar)) as finished:
                for key in finished:
                    resume(key)
    return {key: found[key] for key in studies}


def run_alone(study: Rounds[Found], context: Context) -> Found:
    (found,) = run_legs({0: study}, context).values()
    if isinstance(found, InputError):
        raise found
    return found


def _finished(rounds: Mapping[Key, Round], context: Context, bar: Bar) -> Generator[Key, None, None]:
    """Run the rounds, and yield each as it ends. Its legs join the tallies in a fixed order."""
    shares = {
        key: [share for sampler, more in each.legs.items() for share in sampler.shares(more)]
        for key, each in rounds.items()
    }
    owned = [(key, share) for key, own in shares.items() for share in own]
    waiting, legs = Counter(key for key, _ in owned), sum(share.legs for _, share in owned)
    yield from (key for key in rounds if key not in waiting)
    if not owned:
        return
    label = max(rounds.values(), key=lambda each: each.left).label
    bar.aim(max(sum(each.left for each in rounds.values()), legs), label)
    jobs = sharing_programs([share.job for _, share in owned])
    legs_in_a_trial = legs / sum(len(job.trials) for job in jobs)
    with closing(context.engine.run(jobs, lambda trials: bar.advance(trials * legs_in_a_trial))) as done:
        for index, records in done:
            key, share = owned[index]
            if key not in waiting:
                continue
            share.receive(records)
            waiting[key] -= 1
            if not waiting[key]:
                for each in shares[key]:
                    each.hand_in()
            if not waiting[key] or (share.sampler.stall and rounds[key].gives_up):
                del waiting[key]
                yield key
            if not waiting:
                return
