"""The result of `measure_spine`."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jaxmotors.io.netcdf import Json
from jaxmotors.measured.points import point_text
from jaxmotors.measured.specimen import Specimen
from jaxmotors.numerics import Floats, Integers
from jaxmotors.results.records import Data, array, setting, strict
from jaxmotors.results.result import ArrayResult, Csv
from jaxmotors.results.run import Run
from jaxmotors.results.text import Table
from jaxmotors.spine.doubts import DOUBTS
from jaxmotors.spine.drag import largest_vesicle
from jaxmotors.spine.profile import Profile

_BASES = {
    "rim": "an open rim",
    "cap": "the cap where it was cut off",
    "dendrite": "where it touches the dendrite",
    "given": "as given",
    "guess": "a guess",
}


@dataclass(frozen=True, kw_only=True)
class SpineRun(Run):
    """`base` and `tip` are in the file's own coordinates. `fork` is the z of the last one, if any."""

    name: str = setting()
    unit: str = setting()
    unit_inferred: bool = setting()
    unit_from_file: bool | None = setting()
    base: list[float] = setting()
    base_from: str = setting()
    tip: list[float] = setting()
    volume: float = setting()
    volume_ratio: float = setting()
    fork: float | None = setting()
    doubts: list[str] | None = setting()


@dataclass(frozen=True, kw_only=True, eq=False)
class Outline(Data):
    z: Floats = array("z", units="nm")
    radius: Floats = array("z", units="nm")
    largest_ball: Floats | None = array("z", units="nm", optional=True)
    centre_line: Floats = array("z", "axis", units="nm")
    vertices: Floats = array("vertex", "axis", units="nm")
    faces: Integers = array("face", "corner")


class Spine(ArrayResult[SpineRun, Outline]):
    """A mesh, and its radius along its centre line. Sizes are in nm."""

    kind = "spine"
    records = SpineRun, Outline

    @property
    def profile(self) -> Profile:
        """What `Parameters` and `survey` take."""
        data, run = self._data, self._run
        return Profile(
            data.z,
            data.radius,
            run.name,
            from_mesh=True,
            largest_ball=data.largest_ball,
            fork=run.fork or 0.0,
            doubts=self.doubts,
        )

    @property
    def doubts(self) -> list[str]:
        """The names of what makes the profile less than sure; empty for a clean mesh."""
        return list(self._run.doubts or ())

    @property
    def base_from(self) -> str:
        """What marked the base: "rim", "cap", "dendrite", "given" or "guess"."""
        return self._run.base_from

    @property
    def largest_vesicle(self) -> float:
        """The radius of the largest ball that passes from the base to the head, in nm."""
        return largest_vesicle(self.profile, 0, self.profile.head_position)[0]

    @property
    def volume(self) -> float:
        """What the mesh encloses with its rims capped, in nm³."""
        return self._run.volume

    @property
    def volume_ratio(self) -> float:
        """The profile's volume over the mesh's. Far from 1, the spine is branched or squat."""
        return self._run.volume_ratio

    def to_dict(self) -> dict[str, Json]:
        return {name: value for name, value in super().to_dict().items() if name != "parameters"}

    def _sizes(self) -> dict[str, float]:
        profile, names = self.profile, ("neck_radius", "head_radius", "head_position")
        sizes = {"length": profile.z[-1]} | {name: getattr(profile, name) for name in names}
        return sizes | {"largest_vesicle": self.largest_vesicle}

    def _summary(self) -> dict[str, Json]:
        return strict(self._sizes() | {"z": self._data.z, "radius": self._data.radius})

    def _conditions(self) -> Mapping[str, object]:
        return {}

    def _title(self) -> str:
        return f"Spine {self._run.name}"

    def _tables(self) -> list[Table]:
        sizes = {f"{name.replace('_', ' ')} (nm)": f"{value:.1f}" for name, value in self._sizes().items()}
        sizes |= {"volume (µm³)": f"{self.volume / 1e9:.4g}", "volume ratio": f"{self.volume_ratio:.2f}"}
        return [[list(sizes), list(sizes.values())]]

    def _footer(self) -> list[str]:
        run = self._run
        base, tip = (point_text(np.array(point)) for point in (run.base, run.tip))
        origin = "as the image says" if run.unit_from_file else "as given"
        return [
            f"The file's unit is {run.unit}, {'inferred from its size' if run.unit_inferred else origin}.",
            f"The base is at {base} ({_BASES[run.base_from]}), and the tip at {tip}.",
            *(f"Doubt {name}: {DOUBTS.get(name, '')}." for name in self.doubts),
        ]

    def _csv(self) -> Csv:
        """All that the profile has, so that it gives the same answers as the mesh."""
        data, fork = self._data, self._run.fork
        columns = {"z": data.z.tolist(), "radius": data.radius.tolist()}
        if data.largest_ball is not None:
            columns["largest_ball"] = data.largest_ball.tolist()
        if fork:
            columns["beyond_fork"] = (data.z >= fork * (1 - 1e-8)).astype(int).tolist()
        return list(columns), zip(*columns.values(), strict=True)


def specimen_of(spine: Spine, sketched: bool) -> Specimen:
    """As a survey takes it."""
    from jaxmotors.measured.mesh.sketch import sketch_of

    sketch = sketch_of(spine["vertices"], spine["faces"], spine["centre_line"]) if sketched else None
    return Specimen(
        spine.profile, None, None, spine.volume, spine.volume_ratio, spine.base_from, sketch=sketch
    )
