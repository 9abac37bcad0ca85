"""Synthetic spine meshes of known shape: `python -m experiments.example_spines` writes those in
examples/spines, and a label image of some.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmotors.numerics import Floats, Integers


class Design(NamedTuple):
    """A neck and a spherical head, in nm, along an axis that turns by `bend` radians in all.

    The base is wider than the neck by the factor `flare`, and the neck is narrowed half way by the share
    `pinch`.
    """

    neck_radius: float
    head_radius: float
    length: float
    bend: float = 0.0
    flare: float = 1.0
    pinch: float = 0.0

    @property
    def head_position(self) -> float:
        return self.length - self.head_radius

    def radius_at(self, z: Floats) -> Floats:
        middle = (self.head_position - self.head_radius) / 2
        neck = 1 + (self.flare - 1) * np.exp(-z / 60) - self.pinch * np.exp(-(((z - middle) / 80) ** 2))
        head = np.sqrt(np.maximum(self.head_radius**2 - (z - self.head_position) ** 2, 0))
        return np.where(z < self.head_position, np.maximum(self.neck_radius * neck, head), head)

    def mesh(self, rings: int = 48, around: int = 16) -> tuple[Floats, Integers]:
        """Vertices in nm, and faces.

        It is open at the base, which is at the origin, and sets off along +z.
        """
        z = self.length * np.sin(np.linspace(0, np.pi / 2, rings + 1)) ** 1.3
        turn, angle = self.bend * z / self.length, np.linspace(0, 2 * np.pi, around, endpoint=False)
        axis = z[:, None] * np.column_stack(
            [np.sin(turn / 2) * np.sinc(turn / (2 * np.pi)), 0 * z, np.sinc(turn / np.pi)]
        )
        normal = np.column_stack([np.cos(turn), 0 * z, -np.sin(turn)])
        circle = normal[:, None] * np.cos(angle)[:, None] + np.outer(np.sin(angle), [0, 1, 0])
        vertices = (axis[:, None] + self.radius_at(z)[:, None, None] * circle).reshape(-1, 3)
        here = np.arange(rings * around).reshape(rings, around)
        beside = np.roll(here, -1, 1)
        faces = [
            np.stack([here, beside, beside + around], -1),
            np.stack([here, beside + around, here + around], -1),
        ]
        # The last ring is one point, the tip.
        joined = np.minimum(np.concatenate([faces[0][:-1], faces[1]]).reshape(-1, 3), rings * around)
        joined[-around:, 1] = beside[-1]
        return vertices[: rings * around + 1], joined


EXAMPLES = {
    "mushroom": Design(95, 280, 1100, bend=0.5, flare=1.5),
    "thin": Design(70, 140, 1500, bend=1.0, flare=1.4),
    "stubby": Design(160, 220, 550, flare=1.2),
    "pinched": Design(100, 230, 1300, bend=0.7, flare=1.3, pinch=0.45),
}


def write_off(path: Path, vertices: Floats, faces: Integers) -> None:
    lines = ["OFF", f"{len(vertices)} {len(faces)} 0"]
    lines += [" ".join(f"{value:.4f}" for value in vertex) for vertex in vertices.round(4) + 0.0]
    path.write_text("\n".join([*lines, *(f"3 {a} {b} {c}" for a, b, c in faces), ""]))


def write_examples(folder: Path) -> None:
    """In µm, as most microscopes' software saves them."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, design in EXAMPLES.items():
        vertices, faces = design.mesh()
        write_off(folder / f"{name}.off", vertices / 1000, faces)


def write_label_image(path: Path) -> None:
    """Three spines on a dendrite. Label 1 is a head, 2 the shaft and 4 a neck."""
    import tifffile

    z, y, x = np.mgrid[-480:480:40, -700:1600:20, 0:2600:20] + 7.0
    labels = np.zeros(x.shape, np.uint8)
    for name, place, tilt in ("mushroom", 500, -0.1), ("thin", 1200, 0.15), ("stubby", 2100, 0.0):
        design, sideways = EXAMPLES[name], x - place
        along = y * np.cos(tilt) + sideways * np.sin(tilt)
        is_inside = (
            np.sqrt(np.maximum(sideways**2 + y**2 + z**2 - along**2, 0)) < design.radius_at(abs(along))
        ) & (y > -200)
        labels[is_inside] = np.where(along < design.length - 2 * design.head_radius, 4, 1)[is_inside]
    labels[np.hypot(y + 300, z) < 320] = 2
    about = {"axes": "ZYX", "spacing": 0.04, "unit": "um"}
    tifffile.imwrite(path, labels, imagej=True, resolution=(50, 50), metadata=about, compression="zlib")


if __name__ == "__main__":
    write_label_image(Path(__file__).parent.parent / "examples" / "dendrite.tif")
    write_examples(Path(__file__).parent.parent / "examples" / "spines")
