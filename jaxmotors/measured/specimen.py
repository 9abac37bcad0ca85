"""What is known of one spine of a survey."""

from typing import TYPE_CHECKING, NamedTuple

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
