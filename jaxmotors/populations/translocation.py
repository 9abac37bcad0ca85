"""`translocate` for vesicles that differ."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.errors import warn
from jaxmotors.milestoning.method import Method
from jaxmotors.models import registry
from jaxmotors.parameters import geometry_of
from jaxmotors.populations.run import Common, PopulationRun, by_trials, until_precise
from jaxmotors.populations.vesicles import Vesicles
from jaxmotors.results.population import Population
from jaxmotors.results.timing import Timing
from jaxmotors.results.translocation import Points, TranslocationRun
from jaxmotors.saved_work import SavedWork
from jaxmotors.settings.inputs import DEFAULT_TRIALS, RADIUS, Start, check_size
from jaxmotors.trials import advice
from jaxmotors.trials.limit import Limit


def of_population(
    vesicles: Vesicles,
    common: Common,
    starts: Sequence[Start],
    effort: Method | int,
    run: TranslocationRun,
    context: Context,
) -> Population:
    """By legs, or by so many trials. The `starts` take the place of the `common` one."""
    options, work = registry.checked_options(common.model, common.options), SavedWork(context)
    by_start = [PopulationRun(vesicles, common._replace(start=start)) for start in starts]
    if geometry := geometry_of(common.params):
        geometry.warn_of_wide_gap(0, max(common.lengths))
    runs, questions = dict(enumerate(by_start)), run.questions
    if isinstance(effort, Method):
        for each in by_start:
            each.by_legs(effort, work, questions)
    else:
        size = 3 * effort * len(common.lengths) * len(runs)
        check_size(size, f"{effort:,} trials for each length and start", "ask for fewer")
        if run.rel_error:
            method = Method(run.rel_error, math.inf, effort, max_time=run.max_time)
            until_precise(runs, min(effort, DEFAULT_TRIALS), method, work, questions)
        else:
            limit = Limit.of(run.max_time, questions.within)
            by_trials(runs, dict.fromkeys(runs, effort), limit, work, questions.retry)
    if RADIUS in starts:
        own = {member.start for member in by_start[0].members.values()}
        starts = [math.nan if len(own) > 1 else max(own, default=0.0)]
    rows = zip(*(each.rows(by_legs=isinstance(effort, Method)) for each in by_start), strict=True)
    mixtures = zip(*(each.mixtures() for each in by_start), strict=True)
    timings = [Timing.of(mixture, run.questions) for row in mixtures for mixture in row]
    seconds = sum(each.simulated_seconds for each in by_start)
    result = Population(
        context.stamped(dataclasses.replace(run, options=options, simulated_seconds=seconds)),
        Points(length=np.array(common.lengths), start=np.array(starts)),
        [passage for row in rows for passage in row],
        timings,
    )
    for doubt in dict.fromkeys(doubt for each in by_start for doubt in each.doubts(run.rel_error)):
        warn(doubt)
    if not isinstance(effort, Method) and (unfinished := result["unfinished"].max()):
        advice.warn_of_unfinished(f"{unfinished:,} trials", run.max_time)
    advice.warn_of_model(common.model)
    return result
