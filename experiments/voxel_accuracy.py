"""How far a spine's sizes, P and T move when its mesh is filled with voxels and read as a label image.

Set JAXMOTORS_MESHES to a folder of your own meshes. By default it takes the examples.
"""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

import jaxmotors as jm
from experiments.report import SEED, Report
from jaxmotors.measured.folders import spine_files
from jaxmotors.measured.mesh.base import find_base
from jaxmotors.measured.mesh.surface import Surface
from jaxmotors.measured.mesh.topology import scattered
from jaxmotors.numerics import Floats, Integers

SPINE, DENDRITE = 1, 2
VOXELS = {"10 nm": (10, 10, 10), "25 × 25 × 100 nm": (25, 25, 100)}
COMPARED = (
    "spine_length",
    "neck_radius",
    "head_radius",
    "head_position",
    "volume",
    "probability",
    "mean_time",
)
_MARGIN = 4
"""In voxels."""


def in_voxels(points: Floats, vertices: Floats, sides: Sequence[float]) -> Floats:
    """In the image of the mesh with those vertices, which is out of step with the voxels."""
    return (points - vertices.min(0)) / sides + _MARGIN + [0.31, 0.43, 0.17]


def filled(vertices: Floats, faces: Integers, sides: Sequence[float]) -> NDArray[np.uint8]:
    """Labels by z, y and x, from a mesh in nm. If it has a rim or a cap, some dendrite lies against that."""
    surface = Surface(vertices, faces)
    points = in_voxels(surface.vertices, surface.vertices, sides)
    shape = np.ceil(points.max(0)).astype(int) + _MARGIN + 1
    crossings = np.zeros(shape[::-1], np.int8)
    for a, b, c in points[surface.faces]:  # Each face turns the voxels above it in or out.
        low, high = np.ceil(np.min([a, b, c], 0)), np.max([a, b, c], 0)
        x, y = (each.ravel() for each in np.meshgrid(*(np.arange(low[i], high[i]) for i in (0, 1))))
        weights = np.array(
            [(p[0] - x) * (q[1] - y) - (q[0] - x) * (p[1] - y) for p, q in ((b, c), (c, a), (a, b))]
        )
        is_under = (weights > 0).all(0) | (weights < 0).all(0)
        own = weights[:, is_under]
        z = np.ceil(np.array([a[2], b[2], c[2]]) @ own / own.sum(0))
        crossings[z.astype(int), y[is_under].astype(int), x[is_under].astype(int)] -= np.sign(own[0]).astype(
            np.int8
        )
    labels = SPINE * (np.cumsum(crossings, 0) > 0).astype(np.uint8)

    base = find_base(surface, None, None)
    if base and base.cap:
        wall, face = scattered(points[surface.faces], 100_000)
        is_cap = np.isin(face, base.cap.faces)
        outside = np.argwhere(labels == 0)
        near = outside[np.isfinite(KDTree(wall[is_cap]).query(outside[:, ::-1], distance_upper_bound=3)[0])]
        behind = near[is_cap[KDTree(wall * sides).query(near[:, ::-1] * sides)[1]]]
        labels[tuple(behind.T)] = DENDRITE
    return labels


def measured_as_voxels(spine: jm.Spine, sides: Sequence[float]) -> jm.Spine | None:
    """None if it falls into pieces. A base that was a guess is given, so that both have the same one."""
    labels = filled(spine["vertices"], spine["faces"], sides)
    try:
        if labels.max() == DENDRITE:
            return jm.measure_spine(labels, unit=sides, dendrite=DENDRITE)
        base = in_voxels(spine["centre_line"][0], spine["vertices"], sides)
        return jm.measure_spine(labels, unit=sides, base=base.tolist())
    except jm.InputError:
        return None


def run(report: Report) -> None:
    folder = Path(os.environ.get("JAXMOTORS_MESHES") or Path(__file__).parent.parent / "examples/spines")
    events = report.size(None, 5e7)

    def surveyed(spines: Sequence[jm.Spine]) -> jm.Survey:
        return jm.survey(spines, vesicle_radius=50, max_events=events, seed=SEED)

    rows = []
    with warnings.catch_warnings(action="ignore", category=jm.SimulationWarning):
        files = [file for file in spine_files(folder) if file.suffix != ".csv"][: report.size(None, 1)]
        meshes = [jm.measure_spine(file) for file in files]
        meshes = [mesh for mesh in meshes if set(mesh.doubts) <= {"guessed_base"}]
        for name, sides in VOXELS.items():
            pairs = [(mesh, image) for mesh in meshes if (image := measured_as_voxels(mesh, sides))]
            of_meshes, of_images = map(surveyed, zip(*pairs, strict=True))
            is_sure = np.array([not image.doubts for _, image in pairs])
            for kind, chosen in ("with no doubt", is_sure), ("with one", ~is_sure):
                if chosen.any():
                    cells = [_changes(of_images[each][chosen] / of_meshes[each][chosen]) for each in COMPARED]
                    rows.append([f"{name}, {kind}", f"{chosen.sum()} of {len(meshes)}", *cells])
    report.table("voxel_accuracy", ["voxels", "spines", *(name.replace("_", " ") for name in COMPARED)], rows)


def _changes(ratios: Floats) -> str:
    """The median size of the change, and the greatest."""
    changes = np.abs(ratios[np.isfinite(ratios)] - 1)
    return f"{np.median(changes):.0%}, {changes.max():.0%}" if len(changes) else "none"
