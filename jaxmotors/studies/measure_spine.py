"""Measure a spine's mesh or label image."""

import numpy as np

from jaxmotors.errors import located
from jaxmotors.io.files import PathLike
from jaxmotors.measured.mesh.formats import check_is_mesh
from jaxmotors.measured.points import Point
from jaxmotors.measured.readers import Image, Reading, Unmeasured, is_image, the_one_spine, warn_of_doubts
from jaxmotors.results.spine import Outline, Spine, SpineRun
from jaxmotors.units import Quantities, Quantity


def measure_spine(
    path: PathLike | Image,
    *,
    base: Point | None = None,
    tip: Point | None = None,
    unit: Quantities | None = None,
    dendrite: Quantities | None = None,
    spine_labels: Quantities | None = None,
    piece: Quantity | None = None,
) -> Spine:
    """Find the centre line of a mesh or of a spine in a label image, and the radius along it.

    Args:
        path: a PLY, OBJ, STL or OFF file; a TIFF stack or a .npy file of labels; or an array of them by z, y
            and x.
        base, tip: X, Y and Z in the file's own coordinates, which for an image are voxels. By default the
            base is the rim or the cap where the spine was cut from its dendrite, or else a guess. The tip is
            as far from it as the surface goes.
        unit: that of the file, such as "um", or a voxel's size, such as "8 nm" or "4nm,4nm,40nm" for x, y and
            z. By default a mesh's is inferred, and an image's is read from its file.
        dendrite: the label of the shaft. The base is then where the spine touches it.
        spine_labels: those to join, such as a spine's and a neck's. The rest are left out. On the command
            line it is `--spines`.
        piece: its number, if the labels have several connected pieces.
    """
    if not is_image(path):
        with located(path):
            check_is_mesh(path)  # type: ignore[arg-type]
    spine = the_one_spine(path, Reading(unit, dendrite, spine_labels), piece)
    assert isinstance(spine, Unmeasured)
    found = spine.measure(base, tip)
    warn_of_doubts(spine, found.profile)
    run = SpineRun(
        name=found.profile.name,
        unit=found.unit.name,
        unit_inferred=unit is None and not is_image(path),
        unit_from_file=(unit is None and is_image(path)) or None,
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
