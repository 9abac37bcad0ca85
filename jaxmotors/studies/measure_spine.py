"""Measure a spine's mesh."""

import numpy as np

from jaxmotors.errors import warn
from jaxmotors.io.files import PathLike
from jaxmotors.results.spine import Outline, Spine, SpineRun
from jaxmotors.spine.reading import Point
from jaxmotors.units import Quantity


def measure_spine(
    path: PathLike, *, base: Point | None = None, tip: Point | None = None, unit: Quantity | None = None
) -> Spine:
    """Find the centre line of a PLY, OBJ, STL or OFF mesh, and the radius along it. It needs the extra
    `mesh`.

    Args:
        base, tip: X, Y and Z in the file's own coordinates. By default the base is the longest rim, or the
            thinner end of a closed mesh, and the tip is as far from it as the surface goes.
        unit: that of the file, such as "um", or a voxel's size, such as "8 nm". By default it is inferred.
    """
    from jaxmotors.spine.mesh.measure import measure

    found = measure(path, base, tip, unit)
    for doubt in found.doubts:
        warn(f"{path}: {doubt}")
    run = SpineRun(
        name=found.profile.name,
        unit=found.unit,
        unit_inferred=unit is None,
        base=found.line[0].tolist(),
        base_from=found.base_from,
        tip=found.line[-1].tolist(),
        volume=found.volume,
        volume_ratio=found.volume_ratio,
    )
    outline = Outline(
        z=np.array(found.profile.z),
        radius=np.array(found.profile.radius),
        centre_line=found.scale * found.line,
        vertices=found.scale * found.vertices,
        faces=found.faces.astype(np.int32),
    )
    return Spine(run, outline)
