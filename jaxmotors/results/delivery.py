"""A row of a survey."""

from dataclasses import dataclass

from jaxmotors.results.passage import Passage
from jaxmotors.results.records import Names, entry


@dataclass(frozen=True, kw_only=True)
class Delivery(Passage):
    """One vesicle's passage through one spine.

    Attributes:
        vesicle_radius: for a population, its median.
        length: how far the vesicle must go. `spine_length` is the whole profile's.
        largest_vesicle: the greatest radius that fits all that way.
        simulated_legs: the legs or whole trials that were run in the spine itself.
        reason: why there is no answer.
        doubts: the names of what makes the spine's shape less than sure. `note` says the same in words.
        base_from: for a mesh, "rim", "cap", "given" or "guess".
    """

    FIRST = "name", "vesicle_radius", "length", "probability", "mean_time", "log10_probability"
    LEFT_OUT = "legs", "spacing", "run_up"

    name: str = entry()
    vesicle_radius: float = entry("nm")
    length: float | None = entry("nm")
    spine_length: float | None = entry("nm")
    neck_radius: float | None = entry("nm")
    head_radius: float | None = entry("nm")
    head_position: float | None = entry("nm")
    volume: float | None = entry("nm^3")
    volume_ratio: float | None = entry()
    largest_vesicle: float | None = entry("nm")
    unit: str | None = entry()
    simulated_legs: int | None = entry()
    reason: str | None = entry()
    note: str | None = entry()
    method: str | None = entry()
    base_from: str | None = entry()
    doubts: Names | None = entry()
    start_position: float | None = entry("nm")
