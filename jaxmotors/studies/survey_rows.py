"""The rows of a survey: a case for each, and what its answer adds to what is known of the spine."""

import dataclasses
import hashlib
import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import cast

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.errors import InputError, warn
from jaxmotors.measured.specimen import Specimen
from jaxmotors.methods.answer import Answer
from jaxmotors.methods.case import Case
from jaxmotors.methods.effort import Effort
from jaxmotors.methods.review import Review
from jaxmotors.parameters.local_values import warn_of_unused_columns
from jaxmotors.parameters.parameters import geometry_of
from jaxmotors.parameters.passage import Start, lengths_in
from jaxmotors.results.delivery import Delivery
from jaxmotors.results.passage import Passage
from jaxmotors.results.questions import Timing
from jaxmotors.results.records import Names
from jaxmotors.spine.doubts import DOUBTS
from jaxmotors.spine.drag import Geometry, largest_vesicle
from jaxmotors.studies.survey_conditions import SurveyConditions


class SurveyRows:
    """The rows so far. They have their timings and their checks once they are solved."""

    def __init__(self, start: Start | None, seed: int) -> None:
        self._start, self._seed = start, seed
        self._cases: dict[int, Case] = {}
        self.rows: list[Delivery] = []
        self.timings: list[Timing] = []
        self.checks: dict[int, Delivery] = {}

    def add(
        self,
        name: str,
        specimen: Specimen,
        conditions: Sequence[SurveyConditions],
        radii: Sequence[float],
        lengths: Sequence[object],
        own_values: Mapping[str, object],
    ) -> None:
        """The rows of one spine, which may have parameters of its own."""
        profile, known = specimen.profile, _known_of(name, specimen)
        radii = [cast(float, own_values["vesicle_radius"])] if "vesicle_radius" in own_values else radii
        for condition, radius, length in itertools.product(conditions, radii, lengths):
            row = dataclasses.replace(known, vesicle_radius=radius)
            try:
                if profile:
                    case = condition.case_in(profile, radius, own_values)
                    (end,) = lengths_in(case.params, length)
                    row = dataclasses.replace(
                        row, length=end, largest_vesicle=largest_vesicle(profile, 0, end)[0]
                    )
                    geometry = _geometry(case)
                    if not case.vesicles:
                        geometry.check_fit(0, end)
                    case = case.between(end, self._start).replace(seed=self._seed_for(geometry, end))
                    row = dataclasses.replace(row, start_position=None if case.own_starts else case.starts[0])
                    self._cases[len(self.rows)] = case
            except InputError as error:
                row = dataclasses.replace(row, reason=str(error))
            self.rows.append(row)

    def advise(self, used_columns: Collection[str]) -> None:
        """Each caveat once, however many spines it concerns. `used_columns` are those of along."""

        def some(rows: Iterable[int]) -> str:
            names = list(dict.fromkeys(self.rows[row].name for row in rows))
            listed = ", ".join(names[:3])
            return f"{listed} and {len(names) - 3:,} more" if len(names) > 3 else listed

        if wide := some(
            row for row, case in self._cases.items() if _geometry(case).widest_gap(0, case.lengths[0])
        ):
            warn(
                f"the channel is over twice as wide as the vesicle in {wide}; lubrication theory assumes a "
                "narrow gap, so the drag there is only a rough figure; drag_law=wall holds for any gap"
            )
        warn_of_unused_columns(
            (case.params.profile for case in self._cases.values() if case.params.profile), used_columns
        )
        if doubted := some(number for number, row in enumerate(self.rows) if row.doubts):
            warn(f"there are doubts about {doubted}; each row names its own, and --sheet draws the spines")

    def solve(self, effort: Effort, context: Context) -> Review[int]:
        review = Review(
            {row: (case, effort) for row, case in self._cases.items()}, context, "rows", _cannot_tell
        )
        review.solve()
        for number, (check,) in review.checks.items():
            self.checks[number] = _answered(self.rows[number], check, review.failed_checks.get(number))
        for number in self._cases:
            (passage,) = review.rows.get(number, [Passage()])
            self.rows[number] = _answered(self.rows[number], passage, review.failures.get(number))
        undefined = [Timing.of(None, effort.questions)]
        self.timings = [review.timings.get(number, undefined)[0] for number in range(len(self.rows))]
        return review

    def _seed_for(self, geometry: Geometry, length: float) -> int:
        """From the spine and the vesicle alone, so that a row does not depend on what else is surveyed."""
        numbers = np.array([length, geometry.vesicle_radius, *geometry.z, *geometry.radius])
        return int.from_bytes(hashlib.sha256(numbers.tobytes() + self._seed.to_bytes(8)).digest()[:8])


def _geometry(case: Case) -> Geometry:
    geometry = geometry_of(case.params)
    assert geometry is not None
    return geometry


def _known_of(name: str, specimen: Specimen) -> Delivery:
    known = Delivery(
        name=name,
        reason=specimen.reason,
        unit=specimen.unit,
        volume=specimen.volume,
        volume_ratio=specimen.volume_ratio,
        base_from=specimen.base_from,
        doubts=Names(),
    )
    if (profile := specimen.profile) is None:
        return known
    return dataclasses.replace(
        known,
        spine_length=profile.z[-1],
        neck_radius=profile.neck_radius,
        head_radius=profile.head_radius,
        head_position=profile.head_position,
        doubts=Names(profile.doubts),
        note="; ".join(DOUBTS[doubt] for doubt in profile.doubts) or None,
    )


def _cannot_tell(answer: Answer) -> str | None:
    """Among many rows a bound would pass for an estimate, so one vesicle's is given only in words."""
    (row,), (mixture,) = answer.rows, answer.mixtures
    bound = (
        f"some step of the way was never made, so the probability is below {row.probability.interval[1]:.2g}"
    )
    shortfall = row.shortfall if mixture else bound
    if not (shortfall and answer.members.is_one):
        return None
    fix = "give a longer max_time" if row.unfinished else "raise max_events"
    causes = ", and ".join(filter(None, [answer.gave_way, shortfall]))
    return f"the survey cannot tell: {causes}; {fix}, or see the bounds that translocate gives"


def _answered(row: Delivery, passage: Passage, failure: InputError | None) -> Delivery:
    if failure:
        return dataclasses.replace(row, reason=str(failure))
    return dataclasses.replace(
        row, **vars(passage), simulated_legs=passage.trials if passage.legs is None else passage.legs
    )
