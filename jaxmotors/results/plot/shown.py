"""What the panels read of a result. They know no more of it, so that results can import them."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Protocol

from jax import Array

from jaxmotors.analysis.estimates import Estimate
from jaxmotors.analysis.fits import Fit
from jaxmotors.io.netcdf import Json, Values
from jaxmotors.numerics import Floats
from jaxmotors.parameters.parameters import Parameters
from jaxmotors.spine.profile import Profile


class Shown(Protocol):
    kind: ClassVar[str]

    @property
    def parameters(self) -> Parameters: ...

    def to_dict(self) -> dict[str, Json]: ...

    def __getitem__(self, name: str) -> Values: ...

    def __contains__(self, name: str) -> bool: ...


class ShownTimes(Shown, Protocol):
    def probability_within(self, times: Floats, retries: bool = False) -> Estimate: ...


class ShownSurvey(Shown, Protocol):
    @property
    def groups(self) -> list[dict[str, Json]]: ...

    @property
    def listed(self) -> list[str]: ...

    @property
    def group_labels(self) -> Values | None: ...


class ShownSwitching(Shown, Protocol):
    @property
    def fits(self) -> list[Fit]: ...


class ShownSweep(Shown, Protocol):
    @property
    def axes(self) -> dict[str, Values]: ...


class ShownSpine(Shown, Protocol):
    @property
    def profile(self) -> Profile: ...


class ShownEmulator(Shown, Protocol):
    @property
    def ranges(self) -> dict[str, tuple[float, float]]: ...

    @property
    def least_length(self) -> float: ...

    @property
    def least_start(self) -> float: ...

    @property
    def is_for_one_passage(self) -> bool: ...

    def __call__(self, values: Mapping[str, Values], *passage: float) -> Sequence[Array]: ...
