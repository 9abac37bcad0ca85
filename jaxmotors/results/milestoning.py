"""The result of `translocate` by milestoning, or from the atlas."""

from collections.abc import Mapping

from jaxmotors.io.netcdf import Json
from jaxmotors.results.result import unless_default
from jaxmotors.results.translocation import Translocation

USUAL_ERROR = 0.01
WHOLE_TRIALS = "whole trials served as legs, since this model is not known to forget its past."


class Milestoning(Translocation):
    """A translocation that was chained together from short legs.

    It has no trials, so their counts are None.
    """

    kind = "milestoning"

    @property
    def legs(self) -> int | None:
        return self._rows[0].legs

    @property
    def spacing(self) -> float | None:
        """The distance between milestones, in nm."""
        return self._rows[0].spacing

    @property
    def run_up(self) -> float | None:
        """In nm; the longest, where it varies along a spine."""
        return self._rows[0].run_up

    def _summary(self) -> dict[str, Json]:
        scales = {"method": self.method, "legs": self.legs, "spacing": self.spacing, "run_up": self.run_up}
        return super()._summary() | scales

    def _title(self) -> str:
        way = {"direct": "whole trials", "atlas": "the atlas"}.get(str(self.method), "milestones")
        return super()._title().replace("Milestoning", f"Translocation by {way}", 1)

    def _settings(self) -> Mapping[str, object]:
        rel_error = unless_default(self._run.rel_error, USUAL_ERROR)
        return {**super()._settings(), "max_time": None, "rel_error": rel_error}

    def _about_method(self) -> list[str]:
        if self.method == "direct":
            return [f"{self.legs:,} {WHOLE_TRIALS}"]
        if self.method == "atlas":
            return []
        scales = f"a spacing of {self.spacing:.4g} nm and a run-up of {self.run_up:.3g} nm"
        return [f"{self.legs:,} legs, with {scales}.", *about_max_time(self._run.max_time)]


def about_max_time(max_time: float | None) -> list[str]:
    if max_time is None:
        return []
    return [
        f"max_time = {max_time:g} s limits one leg, which counts as stalled after that. It is no deadline: "
        "the answer includes deliveries that take longer."
    ]
