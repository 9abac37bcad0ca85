"""Measure a spine's mesh."""

import numpy as np

from jaxmotors.io.files import PathLike
from jaxmotors.results.spine import Outline, Spine, SpineRun
from jaxmotors.spine.points import Point
from jaxmotors.spine.reading import warn_of_doubts
from jaxmotors.units import Quantity


def measure_spine(
    path: PathLike, *, base: Point | None = None, tip: Point | None = None, unit: Quantity | None = None
) -> Spine:
    """Find the centre line of a PLY, OBJ, STL or OFF mesh, and the radius along it.

    Args:
        base, tip: X, Y and Z in the file's own coordinates. By default the base is the rim or the cap where
            the spine was cut from its dendrite, or else a guess. The tip is as far from it as the surface
            goes.
        unit: that of the file, such as "um", or a voxel's size, such as "8 nm" or "4nm,4nm,40nm". By default
            it is inferred.
    """
    from jaxmotors.spine.mesh.measure import measure

    found = measure(path, base, tip, unit)
    warn_of_doubts(path, found.profile)
    run = SpineRun(
        name=found.profile.name,
        unit=found.unit.name,
        unit_inferred=unit is None,
        base=found.in_file(found.line[0]).tolist(),
        base_from=found.base_from,
        tip=found.in_file(found.line[-1]).tolist(),
        volume=found.volume,
        volume_ratio=found.volume_ratio,
        fork=found.profile.fork or None,
        doubts=found.profile.doubts,
    )
    outline = Outline(
        z=np.array(found.profile.z),
        radius=np.array(found.profile.radius),
        largest_ball=np.array(found.profile.largest_ball),
        centre_line=found.line,
        vertices=found.vertices,
        faces=found.faces.astype(np.int32),
    )
    return Spine(run, outline)
