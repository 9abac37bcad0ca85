"""What a study does with its answers, whichever it is: keep their rows, warn of them, and check some."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from typing import Generic

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.errors import InputError, RegimeError, warn, warn_of_some
from jaxmotors.methods.answer import Answer
from jaxmotors.methods.atlas.shelf import Shelf
from jaxmotors.methods.effort import FOR_MANY_SPINES, MOST_TRIALS, Effort
from jaxmotors.methods.milestoning.stopping import overrun
from jaxmotors.methods.rounds import Key
from jaxmotors.methods.solve import Problem, solve
from jaxmotors.methods.trials.advice import warn_of_model
from jaxmotors.models.table import MODELS
from jaxmotors.results.passage import Passage
from jaxmotors.results.questions import Timing
from jaxmotors.results.timed import Timed, TimedRun

_CHECKED = 3
_LONGEST_ROUGH_CHECK = 500
"""In nm. At a temperature, milestoning in a longer spine would be too vague to tell anything."""
_MANY_TRIALS = 200


class Review(Generic[Key]):
    """Solves a study's cases, and sums up as it goes, so that no answer need be kept whole.

    Attributes:
        rows, timings: by case, and then by length and start.
        failures: why a case has no rows.
        checks: the rows of the few cases that were solved again, by a finer method. Those of a check that
            failed are undefined.
    """

    def __init__(
        self,
        problems: Mapping[Key, Problem],
        context: Context,
        cases: str = "cases",
        objection: Callable[[Answer], str | None] = lambda answer: None,
    ) -> None:
        """`cases` is the study's word for them. An answer to which it has an `objection` keeps only its
        timings.
        """
        self._objection = objection
        self._problems, self._context, self._cases = problems, context, cases
        self.shelf = Shelf(problems.values(), context)
        self.rows: dict[Key, list[Passage]] = {}
        self.timings: dict[Key, list[Timing]] = {}
        self.failures: dict[Key, InputError] = {}
        self.checks: dict[Key, list[Passage]] = {}
        self.failed_checks: dict[Key, InputError] = {}
        self._seconds: list[float] = []
        self._steepness: dict[Key, float] = {}
        self._doubts: list[str] = []
        self._imprecise: list[tuple[float, float, str, str]] = []

    @property
    def simulated_seconds(self) -> float:
        return math.fsum(self._seconds)

    def solve(self, hear: Callable[[Key, Answer], object] = lambda key, answer: None) -> None:
        """Solve every case, and then check some. A study that needs more than the rows may `hear` each
        answer.
        """
        with closing(solve(self._problems, self._context, self.shelf)) as found:
            for key, answer in found:
                if isinstance(answer, InputError):
                    self.failures[key] = answer
                    continue
                effort = self._problems[key][1]
                self.timings[key] = [Timing.of(mixture, effort.questions) for mixture in answer.mixtures]
                self._seconds.append(answer.simulated_seconds)
                if objection := self._objection(answer):
                    self.failures[key] = RegimeError(objection)
                    continue
                self.rows[key] = answer.rows
                self._note_doubts(answer, effort)
                if effort.check and answer.method != "direct":
                    self._steepness[key] = answer.steepest
                hear(key, answer)
        finer = {key: self._finer(key) for key in self._to_check()}
        for key, answer in dict(solve(finer, self._context)).items():
            if isinstance(answer, InputError):
                self.checks[key], self.failed_checks[key] = [Passage()] * len(self.rows[key]), answer
            else:
                self.checks[key] = answer.rows
                self._seconds.append(answer.simulated_seconds)

    def warn(self, result: Timed[TimedRun]) -> None:
        """Of everything that bears on the result's numbers."""
        for model in dict.fromkeys(case.model for case, _ in self._problems.values()):
            warn_of_model(model)
        if self._imprecise:
            (error, aim, limit, fix), count = max(self._imprecise), len(self._imprecise)
            where = f" in {count:,} of the {self._cases}" if len(self._problems) > 1 else ""
            size = f"{'up to ' * (count > 1)}{error:.2g}" if error < math.inf else "itself uncertain"
            warn(
                f"rel_error = {aim:g} was not reached{where}: at the limit of {limit} the sampling error is "
                f"{size}; raise {fix}, or ask for less"
            )
        warn_of_some([*self._doubts_about_trials(), *self._doubts], self._cases)
        if result.agrees is False:
            warn(
                "the check failed: a finer method gives other answers; use milestones, and raise their "
                "spacing and run-up until the two agree, or use direct trials"
            )
        elif result.check_reason:
            warn(f"the check cannot tell: {result.check_reason}")

    def _note_doubts(self, answer: Answer, effort: Effort) -> None:
        self._doubts += answer.doubts()
        usual = FOR_MANY_SPINES if answer.method == "atlas" else effort.defaults  # No atlas aims at 1%.
        if answer.gave_way and effort.method == "milestones":
            self._doubts.append(f"{answer.gave_way}; so the answer is from direct trials")
        if not all(answer.mixtures):
            self._doubts.append(
                f"in {answer.legs:,} legs, some step of the way was never made, so the probability has only "
                "an upper bound; raise the limit of work, or lower the spacing"
            )
        elif answer.error > (effort.rel_error or usual.tolerated):
            fix = answer.limit if answer.members.is_one else f"sample_size and {answer.limit}"
            self._imprecise.append((answer.error, effort.aim, _limit_of(answer, effort), fix))
        elif (
            effort.max_events
            and answer.method != "atlas"
            and (excess := overrun(answer.events, effort.max_events))
        ):
            self._doubts.append(excess)

    def _doubts_about_trials(self) -> Iterator[str]:
        rows = [(row, *self._problems[key]) for key in self._problems for row in self.rows.get(key, ())]
        if cut_short := [(row, effort.max_time) for row, _, effort in rows if row.unfinished]:
            worst, max_time = max(cut_short, key=lambda pair: pair[0].unfinished or 0)
            count = f"{'up to ' * (len(rows) > 1)}{worst.unfinished:,} of {worst.trials:,} trials"
            where = f" in {len(cut_short):,} of the {self._cases}" if len(self._problems) > 1 else ""
            limit = f"max_time = {max_time:g} s" if max_time else "their limit of work"
            fix = "raise max_time" if max_time else "give a max_time to follow every trial for that long"
            yield (
                f"{count} were unfinished at {limit}{where}, so the probability's interval is wider and the "
                f"mean time is only a lower bound; {fix}"
            )
        for row, case, effort in rows:
            could_use_legs = (
                MODELS[case.model].has_motors and MODELS[case.model].forgets and not case.vesicles
            )
            is_rare = row.shortfall and not row.unfinished and (row.trials or 0) >= _MANY_TRIALS
            if is_rare and could_use_legs and effort.method == "direct":
                yield (
                    f"only {row.translocated} of {row.trials:,} trials translocated, which says little; for "
                    'a rare passage use --method milestones (method="milestones")'
                )
                return

    def _to_check(self) -> list[Key]:
        """The steepest spine, the least likely delivery, and a middling one."""
        lengths = {
            key: max(case.lengths) for key, (case, _) in self._problems.items() if key in self._steepness
        }
        longest = max(_LONGEST_ROUGH_CHECK, min(lengths.values(), default=0))
        keys = [
            key
            for key, length in lengths.items()
            if length <= longest
            or not (self._problems[key][0].params.temperature and self.rows[key][0].method == "atlas")
        ]
        keys.sort(key=lambda key: np.nan_to_num(self.rows[key][-1].log10_probability.value, nan=-np.inf))
        chosen = (
            [max(keys, key=self._steepness.__getitem__), keys[0], *keys[len(keys) // 2 :]] if keys else []
        )
        return list(dict.fromkeys(chosen))[:_CHECKED]

    def _finer(self, key: Key) -> Problem:
        """Milestoning is checked with its spacing and run-up doubled, and the atlas by milestoning in the
        spine.

        For a population that would take hours, so whole trials check its atlas.
        """
        case, effort = self._problems[key]
        case = case.replace(label=case.label and f"{case.label}check")
        if self.rows[key][0].method == "milestones":
            return case.replace(seed=case.seed ^ 1), effort._replace(
                method="milestones", stretch=2, residence=False
            )
        defaults = FOR_MANY_SPINES._replace(sample=effort.defaults.sample, population_trials=MOST_TRIALS)
        return case, Effort(
            "direct" if case.vesicles else "milestones", max_time=effort.max_time, defaults=defaults
        )


def _limit_of(answer: Answer, effort: Effort) -> str:
    """That which ended the work, in words."""
    events = effort.trial_events if answer.legs is None else effort.leg_events
    if answer.limit == "trials":
        return f"{answer.rows[0].trials:,} trials" if answer.legs is None else f"{effort.trials:,.0f} legs"
    return (
        f"{events:g} events"
        if answer.limit == "max_events" and answer.method != "atlas" and events < math.inf
        else "work"
    )
