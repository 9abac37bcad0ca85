"""The one record of how a case is to be solved and how well, and of what each method cannot do."""

import math
from typing import NamedTuple

from jaxmotors.ensemble.observers.observer import BINS
from jaxmotors.errors import InputError
from jaxmotors.methods.case import Case
from jaxmotors.methods.milestoning.legs import check_random
from jaxmotors.models.plan import warn_of_spine
from jaxmotors.parameters.passage import check_size
from jaxmotors.quantities import optional, word
from jaxmotors.results.milestoning import USUAL_ERROR
from jaxmotors.results.questions import Questions

METHODS = ("direct", "milestones", "atlas")
"""From the exact one to the most approximate."""
_NUMBERS = "trials", "rel_error", "max_events", "max_time", "spacing", "run_up"
DEFAULT_TRIALS, MOST_TRIALS = 10_000, 1_000_000
ATLAS_EVENTS, ATLAS_ERROR = 4e9, 0.03
"""The usual work for each direction of an atlas, and about the errors that it gives."""


class Defaults(NamedTuple):
    """What a study does where its user has not said.

    Attributes:
        rel_error: at which legs stop. So do whole trials, unless there is a fixed number of `trials`.
        tolerated: the greatest error that needs no warning.
        leg_events, trial_events: the limits of work for one case.
        round: trials that go on until an error is reached come in multiples of this.
        sample: the share of the usual number of vesicles that stand for a population.
        population_trials: the most for a population.
        atlas_events, atlas_seed: an atlas with a seed is a study's own, and is not kept.
        own_legs: a factor on the legs that run in a spine itself, where the atlas does not cover it.
        takes_bounds: if not, one vesicle's trials stop once any is unfinished, which more cannot mend.
    """

    rel_error: float = USUAL_ERROR
    tolerated: float = USUAL_ERROR
    trials: int | None = DEFAULT_TRIALS
    leg_events: float = 5e10
    trial_events: float = 5e8
    round: int = 1000
    sample: float = 1.0
    population_trials: int = MOST_TRIALS
    atlas_events: float | None = None
    atlas_seed: int | None = None
    own_legs: float = 1.0
    takes_bounds: bool = True


FOR_FEW_CASES = Defaults()
FOR_MANY_SPINES = Defaults(
    rel_error=0.03,
    tolerated=0.1,
    trials=None,
    leg_events=3e9,
    round=250,
    sample=0.5,
    population_trials=16_000,
    takes_bounds=False,
)


class Effort(NamedTuple):
    """What the user asked for. None leaves a choice to the `defaults`, or to the motors.

    Attributes:
        trials: how many whole trials, or with `rel_error` the most; also the most legs.
        max_time: for one trial or one leg, in s.
        stretch: a factor on the spacing and the run-up.
        questions: no trial is cut short before a deadline, and retries need more trials of some vesicles.
    """

    method: str = "direct"
    trials: float | None = None
    rel_error: float | None = None
    max_events: float | None = None
    max_time: float | None = None
    spacing: float | None = None
    run_up: float | None = None
    check: bool = False
    residence: bool = False
    stretch: int = 1
    questions: Questions = Questions()
    defaults: Defaults = FOR_FEW_CASES

    @property
    def aim(self) -> float:
        """The relative error at which to stop."""
        return self.rel_error or self.defaults.rel_error

    @property
    def leg_events(self) -> float:
        return self.max_events or self.defaults.leg_events

    @property
    def fixed_trials(self) -> int | None:
        """How many whole trials to run, unless they go on until the `aim` is reached."""
        trials = self.trials or (self.defaults.trials if self.method == "direct" else None)
        return int(trials) if trials and not self.rel_error else None

    @property
    def trial_events(self) -> float:
        """Whole trials that were asked for, by their number or for few cases, have no limit by default."""
        is_asked = self.method == "direct" and (self.fixed_trials or self.defaults.trials)
        return self.max_events or (math.inf if is_asked else self.defaults.trial_events)

    @property
    def atlas_scale(self) -> float:
        """The work for an atlas over the usual work, or 1 if that is more."""
        if self.max_events:
            return max(self.max_events / ATLAS_EVENTS, 1.0)
        return max((ATLAS_ERROR / (self.rel_error or ATLAS_ERROR)) ** 2, 1.0)


def checked_effort(questions: Questions, defaults: Defaults = FOR_FEW_CASES, **settings: object) -> Effort:
    """From a user's settings. Any that is no part of an effort is passed over."""
    numbers = {name: optional(name, settings.get(name)) for name in _NUMBERS}
    method, check = word("method", settings.get("method", "direct"), METHODS), bool(settings.get("check"))
    for name in "spacing", "run_up":
        if settings.get(name) is not None and method != "milestones":
            raise InputError(f"{name} applies only to milestoning; add method milestones, or remove it")
    if check and method == "direct":
        raise InputError(
            "check applies only to milestoning and the atlas, since direct trials approximate nothing; add "
            "method milestones, or remove it"
        )
    return Effort(method, check=check, questions=questions, defaults=defaults)._replace(**numbers)  # type: ignore[arg-type]


def check_problem(case: Case, effort: Effort) -> None:
    """Refuse at once whatever would be refused as it is solved, and warn of its spine."""
    check_method_suits(case, effort)
    if effort.method != "atlas":
        case.check()
    warn_of_spine(case.params, max(case.lengths))


def check_method_suits(case: Case, effort: Effort) -> None:
    """Refuse what the method cannot do. It costs little, and needs no plan unless it refuses."""
    if effort.method != "direct":
        check_random(case)
    if effort.method == "atlas":
        if case.params.profile is None and case.params.neck_radius is None:
            raise InputError(
                "the atlas is for a vesicle in a channel; give a profile, or use method milestones"
            )
        if case.initial_velocity != "up":
            raise InputError(
                "the atlas's vesicles start upward; remove initial_velocity, or use another method"
            )
    if effort.residence and (case.vesicles or effort.method == "atlas"):
        raise InputError("residence is for one kind of vesicle, by direct trials or by milestones; remove it")
    if effort.method == "direct":
        trials = effort.fixed_trials or int(effort.trials or MOST_TRIALS)
        size = trials * len(case.lengths) * len(case.starts) * (3 + BINS * effort.residence)
        check_size(size, f"{trials:,} trials for each length and start", "ask for fewer")
