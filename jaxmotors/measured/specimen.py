"""What is known of one spine of a survey."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxmotors.io.shards import Arrays
from jaxmotors.spine.profile import Profile

if TYPE_CHECKING:
    from jaxmotors.measured.mesh.sketch import Sketch


class Specimen(NamedTuple):
    """A spine's profile, or the `reason` why it has none. The rest is known only for a mesh.

    Attributes:
        ends: the base and the tip, in the file's own coordinates.
    """

    profile: Profile | None
    reason: str | None = None
    unit: str | None = None
    volume: float | None = None
    volume_ratio: float | None = None
    base_from: str | None = None
    ends: tuple[str, str] | None = None
    sketch: "Sketch | None" = None

    def to_arrays(self) -> Arrays:
        """Of one that has a profile."""
        assert self.profile is not None
        text = json.dumps([asdict(self.profile), *self[1:-1]])
        sketch = self.sketch._asdict() if self.sketch else {}
        return {name: np.asarray(part) for name, part in {"text": text.encode(), **sketch}.items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Specimen":
        from jaxmotors.measured.mesh.sketch import Sketch

        profile, *measures = json.loads(arrays.pop("text").item())
        sketch = Sketch(arrays["greys"], tuple(arrays["extent"]), arrays["line"]) if arrays else None
        return cls(Profile(**profile), *measures)._replace(sketch=sketch)
