"""Find P and T at points all over a box of parameters, and fit polynomials to the answers themselves.

That serves a shaped spine, whose chain has no closed form, and a model for which whole trials are the legs.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.arrivals import Arrivals
from jaxmotors.analysis.attempts import Chained
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.analysis.polynomials import METHOD_ERROR, Box, PassageFit, fitted, powers_up_to, terms_at
from jaxmotors.ensemble.context import Context, seeds_from
from jaxmotors.errors import RegimeError
from jaxmotors.methods.answer import Answer
from jaxmotors.methods.atlas.shelf import Shelf
from jaxmotors.methods.case import Case
from jaxmotors.methods.effort import FOR_MANY_SPINES, METHODS, Effort
from jaxmotors.methods.regression.training import BY_PARAMETERS, Trained, spread_over, values_at
from jaxmotors.methods.regression.values import THROUGH_DRAG, case_at
from jaxmotors.methods.solve import solve
from jaxmotors.numerics import Flags, Floats, Integers
from jaxmotors.parameters.passage import Start
from jaxmotors.results.timed import ATLAS_BIAS

_POINTS = {1: 32, 2: 128, 3: 256, 4: 512, 5: 512}
_ATLASES = {0: 1, 1: 8, 2: 32, 3: 64, 4: 64, 5: 64}
"""For each number of parameters that do more than change the drag."""
_POOR_MISS = 0.1
_LEAST_WITH_RETURNS = 0.9


class _Found(NamedTuple):
    """At one point: ln P, ln T and ln R, their own variances, and those that they share through an atlas."""

    logs: Floats
    own: Floats
    shared: Floats

    @classmethod
    def of(cls, mixture: Mixture) -> "_Found":
        if isinstance(chain := mixture.attempts[0], Chained):
            return cls(chain.logs, np.sum(chain.root**2, 1), np.sum(chain.shared_root**2, 1))
        arrivals = Arrivals(mixture)
        estimates = arrivals.probability, arrivals.mean_time, arrivals.mean_return_time
        values, errors = np.array(
            [estimate[:2] if estimate.value > 0 else (np.nan, np.nan) for estimate in estimates]
        ).T
        return cls(np.log(values), (errors / values) ** 2, np.zeros(3))


def train_surface(
    case: Case,
    has_legs: bool,
    names: Sequence[str],
    box: Box,
    length: float | None,
    start: Start | None,
    max_events: float | None,
    context: Context,
) -> Trained:
    """If the model `has_legs` that an atlas can pool, points with the same motors share one."""
    of_motors = np.array([has_legs and name not in (*THROUGH_DRAG, "length") for name in names])
    coordinates, atlas_of = _design(of_motors, context.seed)
    values, count = values_at(box, names, coordinates), len(atlas_of)
    cases = [
        case_at(case, dict(zip(names, point, strict=True)), length, start, seed)
        for point, seed in zip(values.tolist(), seeds_from(context.seed, count, purpose=3), strict=True)
    ]
    usual_events = BY_PARAMETERS[min(int(of_motors.sum()) + 1, 5) if has_legs else len(names)][2]
    efforts = _efforts(has_legs, atlas_of, max_events, usual_events, context.seed)
    problems = dict(enumerate(zip(cases, efforts, strict=True)))
    shelf, found, spent, methods = Shelf(problems.values(), context), {}, {}, set()
    for point, answer in solve(problems, context, shelf):
        if isinstance(answer, Answer):
            spent[point] = (
                answer.legs or sum(arrays["time"].shape[1] for arrays in answer.trials),
                answer.events,
                answer.simulated_seconds,
            )
            (mixture,) = answer.mixtures
            if (
                mixture
                and not Arrivals(mixture).is_lower_bound
                and np.isfinite(np.array(at := _Found.of(mixture))[:, :2]).all()
            ):
                found[point] = at
                methods.add(answer.method)
        elif not isinstance(answer, RegimeError):
            raise answer
    if len(found) < max(count / 4, 2 * len(names) + 2):
        raise RegimeError(
            f"the emulator cannot tell: it found an answer in only {len(found) / count:.0%} of the "
            "box; narrow it to where translocate or a survey has one, or raise max_events"
        )
    method = max(methods, key=METHODS.index)
    runs = np.isin(np.arange(count), list(found))
    points = box.coordinates(values)
    powers = _powers(of_motors, len(set(atlas_of[runs].tolist())))
    coefficients, root, miss, misfit = _fits(
        [found[point] for point in sorted(found)], points[runs], powers, atlas_of[runs]
    )
    poor_fit = None
    if not runs.all():
        poor_fit = f"it has no answer in {1 - runs.mean():.1%} of the box, and may be wrong nearby"
    elif miss[:2].max() > _POOR_MISS:
        poor_fit = f"the polynomials miss ln P or ln T by {miss[:2].max():.2g} on average, and more in places"
    least_error = np.hypot(miss, ATLAS_BIAS if method == "atlas" else METHOD_ERROR)
    total = np.sum(
        [*(spent[point] for point in sorted(spent)), *(atlas.tally.spent for atlas in shelf.made)], 0
    )
    return Trained(
        PassageFit(powers, coefficients, root, least_error, points, runs),
        method,
        total,
        float(misfit[:2].max()),
        poor_fit,
    )


def _design(of_motors: Flags, seed: int) -> tuple[Floats, Integers]:
    """The points, and the number of each one's atlas. Those that share an atlas have the same motors."""
    motors = int(of_motors.sum())
    count = _ATLASES[motors] if of_motors.all() else _POINTS[len(of_motors)]
    coordinates = spread_over(len(of_motors), count, seed)
    atlas_of = np.arange(count) * _ATLASES[motors] // count
    if motors:
        coordinates[:, of_motors] = spread_over(motors, _ATLASES[motors], seed + 1)[atlas_of]
    return coordinates, atlas_of


def _efforts(
    has_legs: bool, atlas_of: Integers, max_events: float | None, usual_events: float, seed: int
) -> list[Effort]:
    """For each point. A lone atlas is the survey's own, which may be on disk."""
    events, count, atlases = max_events or usual_events, len(atlas_of), int(atlas_of[-1]) + 1
    defaults = FOR_MANY_SPINES._replace(
        rel_error=min(0.02 * math.sqrt(max(count / 32, 1) * usual_events / events), 0.2),
        leg_events=events / count,
        trial_events=events / count,
        atlas_events=max_events if atlases == 1 else events / atlases,
        own_legs=max(
            events / usual_events * min(64 / count, 1), 0.02
        ),  # The fit pools the spines' own legs too.
    )
    seeds = [None] if atlases == 1 else seeds_from(seed, atlases, purpose=4)
    method = "atlas" if has_legs else "milestones"
    return [
        Effort(method, defaults=defaults._replace(atlas_seed=seeds[number])) for number in atlas_of.tolist()
    ]


def _fits(found: Sequence[_Found], points: Floats, powers: Integers, atlas_of: Integers) -> list[Floats]:
    """What `fitted` gives, with a first axis for ln P, ln T and, if enough points have it, ln R."""
    fits = []
    for logs, own, shared in np.array(found).transpose(2, 1, 0):
        if (known := np.isfinite(logs + own)).mean() >= _LEAST_WITH_RETURNS:
            terms = terms_at(points[known], powers)
            fits.append(fitted(terms, powers.sum(1), logs[known], own[known], shared[known], atlas_of[known]))
    return [np.array(part) for part in zip(*fits, strict=True)]


def _powers(of_motors: Flags, atlases: int) -> Integers:
    """In the motors' parameters there are at most half as many terms as atlases."""
    powers, motors = powers_up_to(BY_PARAMETERS[len(of_motors)][1], len(of_motors)), int(of_motors.sum())
    most = max(
        degree for degree in range(1, 5) if degree == 1 or math.comb(motors + degree, motors) <= atlases / 2
    )
    return powers[powers[:, of_motors].sum(1) <= most]
