"""A population in each spine of a survey: from the atlas if its vesicles share their motors, or by trials."""

from collections.abc import Iterator, Mapping

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.progress import Bar
from jaxmotors.errors import InputError, warn_of_some
from jaxmotors.milestoning.cases import Case, Solved
from jaxmotors.milestoning.method import Method
from jaxmotors.populations.run import IN_PLACE_OF_LEGS, Common, PopulationRun, by_trials, until_precise
from jaxmotors.populations.vesicles import Vesicles
from jaxmotors.results.timing import Questions
from jaxmotors.saved_work import SavedWork
from jaxmotors.settings.inputs import Start
from jaxmotors.surveys.atlas import EVENTS_PER_DIRECTION, Atlas
from jaxmotors.surveys.from_atlas import MILESTONING, from_atlas, stall_in
from jaxmotors.surveys.whole_trials import ERROR, EVENTS
from jaxmotors.trials.limit import Limit
from jaxmotors.trials.simulation import Simulation

_AT_ONCE, _SHARE_OF_THE_SAMPLE = 4, 0.5
_FIRST_TRIALS, _MOST_TRIALS = 2000, 16_000
_LARGE_ERROR = 0.1
_ONCE_STALLED = 600.0
"""In s. A vesicle that would need over a day to get through has trials only to count those that return."""


class SpinePopulations:
    def __init__(
        self,
        simulation: Simulation,
        vesicles: Vesicles,
        start: Start | None,
        max_events: float | None,
        max_time: float | None,
        context: Context,
        questions: Questions,
    ) -> None:
        self._simulation, self._vesicles, self._start = simulation, vesicles, start
        self._max_events, self._context, self._questions = max_events, context, questions
        self._max_time = max_time
        self._doubts: list[str] = []
        self._errors: list[float] = []

    def solved(
        self, cases: Mapping[int, Case], atlas: Atlas | None
    ) -> Iterator[tuple[int, PopulationRun | InputError]]:
        """By row. Only a few are in memory at a time."""
        rows, model, options = list(cases), self._simulation.model, self._simulation.options
        with Bar(len(rows), "spines solved", self._context.progress) as bar:
            for first in range(0, len(rows), _AT_ONCE):
                runs = {}
                for row in rows[first : first + _AT_ONCE]:
                    params, length, start, seed = cases[row]
                    try:
                        common = Common(params, [length], self._start or start, seed, model, options)
                        runs[row] = PopulationRun(self._vesicles, common, _SHARE_OF_THE_SAMPLE)
                    except InputError as error:
                        yield row, error
                with self._context.quiet():
                    if atlas:
                        self._from_atlas(runs, atlas)
                    else:
                        self._by_trials(runs)
                for row, run in runs.items():
                    self._doubts += run.doubts()
                    self._errors.append(run.error())
                    yield row, run
                bar.advance(len(rows[first : first + _AT_ONCE]))

    def advise(self) -> None:
        if large := [error for error in self._errors if error > _LARGE_ERROR]:
            self._doubts.insert(
                0,
                f"{len(large):,} of the rows have a sampling error above {_LARGE_ERROR:.0%}; raise "
                "max_events and sample_size",
            )
        warn_of_some(self._doubts, "spines")

    def _by_trials(self, runs: Mapping[int, PopulationRun]) -> None:
        events = self._max_events or EVENTS
        method = Method(ERROR, events, max_legs=_MOST_TRIALS * events / EVENTS, max_time=self._max_time)
        until_precise(runs, _FIRST_TRIALS, method, SavedWork(self._context), self._questions)

    def _from_atlas(self, runs: Mapping[int, PopulationRun], atlas: Atlas) -> None:
        """A spine's own legs are shared out among its vesicles."""
        beyond: dict[int, list[int]] = {row: [] for row in runs}
        stalled: dict[int, list[int]] = {row: [] for row in runs}
        for row, run in runs.items():
            cases = {
                i: Case(own.params, own.lengths[0], own.start, own.seed) for i, own in run.members.items()
            }
            share = min(4 / max(len(cases), 1), 1) * max((self._max_events or 0) / EVENTS_PER_DIRECTION, 1)
            method = Method(MILESTONING.rel_error / share**0.5, MILESTONING.max_events * share / 4)
            for i, found in from_atlas(atlas, cases, method, self._context, share):
                if isinstance(found, Solved) and found.attempt:
                    run.record(i, [found.attempt])
                    run.method, run.legs = "atlas", run.legs + int(found.tally.launched.sum())
                else:
                    (stalled if stall_in(cases[i], atlas.ruler.memory) else beyond)[row].append(i)
        trials, work = dict.fromkeys(runs, IN_PLACE_OF_LEGS // 2), SavedWork(self._context)
        limit = Limit.of(self._max_time, self._questions.within)
        by_trials(runs, trials, limit, work, self._questions.retry, beyond)
        by_trials(runs, trials, Limit.of(self._max_time or _ONCE_STALLED), work, None, stalled)
