"""Find P and T at points all over a box of parameters, and fit polynomials to the answers themselves.

That serves a shaped spine, whose chain has no closed form, and a model for which whole trials are the legs.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from jaxmotors.analysis.arrivals import Arrivals
from jaxmotors.analysis.attempts import Chained
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.analysis.polynomials import METHOD_ERROR, Box, Surface, fitted, powers_up_to, terms_at
from jaxmotors.ensemble.context import Context, seeds_from
from jaxmotors.ensemble.progress import Bar
from jaxmotors.errors import InputError, RegimeError
from jaxmotors.milestoning.cases import Case, Solved, milestoned
from jaxmotors.milestoning.method import Method
from jaxmotors.numerics import Flags, Floats, Integers
from jaxmotors.parameter_space.training import BY_PARAMETERS, Trained, spread_over, values_at
from jaxmotors.parameter_space.values import THROUGH_DRAG, case_at
from jaxmotors.parameters import Parameters
from jaxmotors.settings.inputs import Start
from jaxmotors.surveys.atlas import Atlas
from jaxmotors.surveys.from_atlas import from_atlas
from jaxmotors.trials.simulation import Simulation

_POINTS = {1: 32, 2: 128, 3: 256, 4: 512, 5: 512}
_ATLASES = {0: 1, 1: 8, 2: 32, 3: 64, 4: 64, 5: 64}
"""For each number of parameters that do more than change the drag."""
_ATLAS_ERROR, _POOR_MISS = 0.03, 0.1
_LEAST_WITH_RETURNS = 0.9


def train_surface(
    simulation: Simulation,
    params: Parameters,
    names: Sequence[str],
    box: Box,
    length: float | None,
    start: Start | None,
    max_events: float | None,
    context: Context,
) -> Trained:
    has_legs = simulation.memory() is not None and not simulation.plan.along
    of_motors = np.array([has_legs and name not in (*THROUGH_DRAG, "length") for name in names])
    coordinates, atlas_of = _design(of_motors, context.seed)
    values, count = values_at(box, names, coordinates), len(atlas_of)
    cases = [
        case_at(params, dict(zip(names, own, strict=True)), length, start, seed)
        for own, seed in zip(values.tolist(), seeds_from(context.seed, count, purpose=3), strict=True)
    ]
    usual_events = BY_PARAMETERS[min(int(of_motors.sum()) + 1, 5) if has_legs else len(names)][2]
    found, spent = _solved(simulation, cases, atlas_of, max_events, usual_events, context)

    solved = _with_answers(found, len(names))
    name = min(each.method for each in solved.values())  # It is "atlas" if any is.
    runs, points = np.isin(np.arange(count), list(solved)), box.coordinates(values)
    powers = _powers(of_motors, len(set(atlas_of[runs].tolist())))
    coefficients, root, miss, misfit = _fits(list(solved.values()), points[runs], powers, atlas_of[runs])
    poor_fit = None
    if not runs.all():
        poor_fit = f"it has no answer in {1 - runs.mean():.1%} of the box, and may be wrong nearby"
    elif miss[:2].max() > _POOR_MISS:
        poor_fit = f"the polynomials miss ln P or ln T by {miss[:2].max():.2g} on average, and more in places"
    least_error = np.hypot(miss, _ATLAS_ERROR if name == "atlas" else METHOD_ERROR)
    spent += sum(each.tally.spent for each in solved.values())
    surface = Surface(powers, coefficients, root, least_error, points, runs)
    return Trained(surface, name, spent, float(misfit[:2].max()), poor_fit)


def _design(of_motors: Flags, seed: int) -> tuple[Floats, Integers]:
    """The points, and the number of each one's atlas. Those that share an atlas have the same motors."""
    motors = int(of_motors.sum())
    count = _ATLASES[motors] if of_motors.all() else _POINTS[len(of_motors)]
    coordinates = spread_over(len(of_motors), count, seed)
    atlas_of = np.arange(count) * _ATLASES[motors] // count
    if motors:
        coordinates[:, of_motors] = spread_over(motors, _ATLASES[motors], seed + 1)[atlas_of]
    return coordinates, atlas_of


def _solved(
    simulation: Simulation,
    cases: Sequence[Case],
    atlas_of: Integers,
    max_events: float | None,
    usual_events: float,
    context: Context,
) -> tuple[dict[int, Solved | InputError], Floats]:
    """By atlases, or by milestoning where there is none. Also what the atlases have `spent`."""
    events, count, atlases = max_events or usual_events, len(cases), int(atlas_of[-1]) + 1
    error = 0.02 * math.sqrt(max(count / 32, 1) * usual_events / events)
    method = Method(rel_error=min(error, 0.2), max_events=events / count)
    effort = max(events / usual_events * min(64 / count, 1), 0.02)  # The fit pools the spines' own legs too.
    found: dict[int, Solved | InputError] = {}
    spent, is_lone = np.zeros(3), atlases == 1  # A lone atlas is the survey's own, which may be on disk.
    with Bar(atlases, "atlases", context.progress and not is_lone) as bar:
        for number, seed in enumerate(seeds_from(context.seed, atlases, purpose=4)):
            own = {point: cases[point] for point in np.flatnonzero(atlas_of == number).tolist()}
            motors = cases[min(own)].with_model_of(simulation)
            try:
                atlas = Atlas(
                    motors, max_events if is_lone else events / atlases, context, None if is_lone else seed
                )
            except RegimeError:
                found |= milestoned(simulation, own, method, context)
            else:
                found |= from_atlas(atlas, own, method, context, effort)
                spent += atlas.tally.spent
            bar.advance(1)
    return found, spent


def _with_answers(found: Mapping[int, Solved | InputError], parameters: int) -> dict[int, Solved]:
    solved = {}
    for point, each in found.items():
        if isinstance(each, Solved) and np.isfinite(each.answer).all():
            solved[point] = each
        elif not isinstance(each, Solved | RegimeError):
            raise each
    if len(solved) < max(len(found) / 4, 2 * parameters + 2):
        raise RegimeError(
            f"the emulator cannot tell: it found an answer in only {len(solved) / len(found):.0%} of the "
            "box; narrow it to where translocate or a survey has one, or raise max_events"
        )
    return solved


def _fits(solved: Sequence[Solved], points: Floats, powers: Integers, atlas_of: Integers) -> list[Floats]:
    """What `fitted` gives, with a first axis for ln P, ln T and ln R."""
    log_probability, probability_se, log_time, time_se, _ = np.array([each.answer for each in solved]).T
    own = np.array([each.own_variance for each in solved]).T
    shared = np.maximum(np.square([probability_se, time_se]) - own, 0)
    fits = [
        fitted(terms_at(points, powers), powers.sum(1), values, own[i], shared[i], atlas_of)
        for i, values in enumerate((log_probability, log_time))
    ]
    returns = np.array([_log_return_time(each) for each in solved])
    if (is_known := np.isfinite(returns).all(1)).mean() >= _LEAST_WITH_RETURNS:
        terms, groups = terms_at(points[is_known], powers), atlas_of[is_known]
        values, own_variance, shared_variance = returns[is_known].T
        fits.append(fitted(terms, powers.sum(1), values, own_variance, shared_variance, groups))
    return [np.array(part) for part in zip(*fits, strict=True)]


def _log_return_time(solved: Solved) -> tuple[float, float, float]:
    """With its own variance, and the one that it shares through an atlas."""
    attempt = solved.attempt
    if isinstance(attempt, Chained):
        return attempt.logs[2], np.sum(attempt.root[2] ** 2), np.sum(attempt.shared_root[2] ** 2)
    time = Arrivals(Mixture([attempt])).mean_return_time
    return (math.log(time.value), (time.se / time.value) ** 2, 0.0) if time.se > 0 else (math.nan,) * 3


def _powers(of_motors: Flags, atlases: int) -> Integers:
    """In the motors' parameters there are at most half as many terms as atlases."""
    powers, motors = powers_up_to(BY_PARAMETERS[len(of_motors)][1], len(of_motors)), int(of_motors.sum())
    most = max(
        degree for degree in range(1, 5) if degree == 1 or math.comb(motors + degree, motors) <= atlases / 2
    )
    return powers[powers[:, of_motors].sum(1) <= most]
