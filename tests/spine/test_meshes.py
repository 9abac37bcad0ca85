"""Meshes of known shape, saved in the ways that real ones come."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation
from support import ROOT

import jaxmotors as jm
from experiments.example_spines import EXAMPLES, Design, write_examples, write_off

BENT = Design(90, 260, 1400, bend=1.2)
TILT = Rotation.from_rotvec([0.7, -1.1, 0.4])
SIZES = ("length", "neck_radius", "head_radius", "head_position")
AROUND = 32


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def mesh(design=BENT, closed=False):
    """In µm."""
    vertices, faces = design.mesh(80, AROUND)
    if closed:
        ring = np.arange(AROUND)
        faces = np.concatenate(
            [faces, np.column_stack([np.roll(ring, -1), ring, np.full(AROUND, len(vertices))])]
        )
        vertices = np.concatenate([vertices, [[0, 0, 0]]])
    return TILT.apply(vertices) / 1000, faces


def saved(name, vertices, faces, **options):
    trimesh.Trimesh(vertices, faces, process=False).export(name, Path(name).suffix[1:].lower(), **options)
    return name


def sizes(path, **options):
    printed = jm.measure_spine(path, **options).to_dict()
    return np.array([printed[name] for name in SIZES])


def doubted(path, **options):
    with pytest.warns(jm.SimulationWarning):
        return jm.measure_spine(path, **options)


def measured(path):
    with warnings.catch_warnings(action="ignore", category=jm.SimulationWarning):
        return jm.measure_spine(path)


def assert_known(found, design=BENT):
    np.testing.assert_allclose(found, [getattr(design, name) for name in SIZES], rtol=0.05)


@pytest.mark.parametrize(
    "design", [BENT, Design(60, 400, 1300, bend=0.5), Design(50, 110, 2500, bend=2.5), Design(150, 220, 600)]
)
def test_a_bent_and_tilted_shape(design):
    spine = jm.measure_spine(saved("spine.ply", *mesh(design)))
    assert_known([spine.to_dict()[name] for name in SIZES], design)
    z = np.linspace(0, design.length, 2000)
    assert spine.volume == pytest.approx(np.trapezoid(np.pi * design.radius_at(z) ** 2, z), rel=0.02)
    assert spine.volume_ratio == pytest.approx(1, abs=0.03)


def soup(vertices, faces):
    return vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3)


def fragments(vertices, faces):
    speck = trimesh.creation.icosphere(1, 0.03)
    return np.concatenate([speck.vertices + 300, vertices]), np.concatenate(
        [speck.faces, faces + len(speck.vertices)]
    )


CHANGES = {
    "soup": soup,
    "inward": lambda v, f: (v, f[:, ::-1]),
    "some inward": lambda v, f: (v, np.where(np.arange(len(f))[:, None] % 3 == 0, f[:, ::-1], f)),
    "double-sided": lambda v, f: (v, np.concatenate([f, f[:, ::-1]])),
    "holes": lambda v, f: (v, np.delete(f, np.arange(300, len(f), 211), 0)),
    "fragments": fragments,
    "far away": lambda v, f: (v + np.array([4000, -900, 250]), f),
    "in nm": lambda v, f: (v * 1e3, f),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.slow
def test_meshes_as_they_come(change):
    clean = sizes(saved("clean.ply", *mesh()))
    np.testing.assert_allclose(sizes(saved("spine.obj", *CHANGES[change](*mesh()))), clean, rtol=0.01)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.PLY", {"encoding": "ascii"}),
        ("b.Stl", {}),
        ("c.stl", {"ascii": True}),
        ("d.OBJ", {}),
        ("e.off", {}),
    ],
)
@pytest.mark.parametrize("encoding", ["plain", "utf-8-sig", "utf-16"])
def test_formats_and_encodings(name, options, encoding):
    whole = trimesh.Trimesh(*mesh(), process=False)
    raw = (
        whole.export(None, "stl_ascii")
        if "ascii" in options
        else whole.export(None, name[2:].lower(), **options)
    )
    raw = raw.encode() if isinstance(raw, str) else raw
    if encoding != "plain" and name != "b.Stl":
        raw = raw.decode().replace("\n", " \r\n").encode(encoding)
    Path(name).write_bytes(raw)
    assert_known(sizes(name))


@pytest.mark.parametrize("suffix", ["obj", "off", "ply", "binary.ply"])
def test_quads_among_triangles_with_comments_and_groups(suffix):
    vertices, faces = mesh()
    quads = [[i, j, j + AROUND, i + AROUND] for i, j, _ in faces[: 79 * AROUND]]
    polygons = quads + faces[-AROUND:].tolist()
    points = "".join(f"{'v ' * (suffix == 'obj')}{x:.6f}\t{y:.6f} {z:.6f}\n" for x, y, z in vertices)
    listed = "".join(f"{len(each)} {' '.join(map(str, each))}\n" for each in polygons)
    header = (
        f"ply\nformat ascii 1.0\ncomment in µm\nelement vertex {len(vertices)}\n"
        + "".join(f"property float {axis}\n" for axis in "xyz")
        + f"element face {len(polygons)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    lines = [f"f {' '.join(f'{i + 1}/1/1' for i in each)}\n" for each in polygons]
    lines.insert(900, "g head\nusemtl red\n")
    texts = {
        "obj": f"# in µm\nmtllib missing.mtl\n{points}vt 0 0\nvn 0 0 1\n{''.join(lines)}",
        "off": f"OFF\n# in µm\n{len(vertices)} {len(polygons)} 0\n{points}{listed}",
        "ply": header + points + listed,
        "binary.ply": header.replace("ascii", "binary_little_endian"),
    }
    raw = texts[suffix].encode("cp1252")
    if suffix == "binary.ply":
        raw += vertices.astype("<f4").tobytes()
        raw += b"".join(bytes([len(each)]) + np.array(each, "<i4").tobytes() for each in polygons)
    Path(f"spine.{suffix}").write_bytes(raw)
    assert_known(sizes(f"spine.{suffix}"))


@pytest.mark.slow
def test_units():
    vertices, faces = mesh()
    for scale, unit in (1, "µm"), (1e3, "nm"), (1e-6, "m"):
        spine = jm.measure_spine(saved("spine.stl", vertices * scale, faces))
        assert spine.to_dict()["unit"] == unit and f"unit is {unit}, inferred" in repr(spine)
    with pytest.raises(jm.InputError, match="--unit"):
        sizes(saved("spine.stl", vertices / 1000, faces))
    assert_known(sizes("spine.stl", unit="mm"))
    assert_known(sizes(saved("voxels.stl", vertices * 25, faces), unit="40 nm"))
    assert_known(sizes(saved("slices.stl", vertices * [250, 250, 25], faces), unit="4nm,4nm,40nm"))
    assert "odd_size" in doubted(saved("small.stl", vertices * 125, faces)).doubts
    with pytest.raises(jm.InputError, match="unit"):
        sizes("spine.stl", unit="s")


@pytest.mark.parametrize("holes", [False, True])
def test_the_base_of_a_closed_mesh(holes):
    vertices, faces = mesh(closed=True)
    path = saved("closed.obj", vertices + 5, np.delete(faces, [700, 1500] * holes, 0))
    assert_known(sizes(path, base="5,5,5"))
    spine = jm.measure_spine(path)
    assert (spine.base_from, spine.doubts) == ("cap", [])
    assert_known([spine.to_dict()[name] for name in SIZES])
    np.testing.assert_allclose(spine.to_dict()["base"], 5, atol=0.05)


def test_the_smooth_head_of_a_fine_mesh_is_no_cap():
    """From one face of the head to the next, the surface bends by under 1.5°."""
    polar = np.linspace(np.arcsin(1 / 3), np.pi, 130)
    head = np.column_stack([0.3 * np.sin(polar), 0.8 - 0.3 * np.cos(polar)])
    fine = trimesh.creation.revolve(np.vstack([[0, 0], [0.05, 0], [0.1, 0], [0.1, 0.25], head]), sections=250)
    spine = jm.measure_spine(saved("fine.ply", fine.vertices, fine.faces))
    assert (spine.base_from, spine.doubts) == ("cap", [])
    assert_known([spine.to_dict()[name] for name in SIZES], Design(100, 300, 1100))


def test_a_rounded_base_is_no_neck():
    capsule = trimesh.creation.capsule(1.0, 0.1)
    path = saved("capsule.ply", capsule.vertices, capsule.faces)
    np.testing.assert_allclose(sizes(path, base=(0, 0, -0.6))[:3], [1200, 100, 100], rtol=0.02)
    assert doubted(path).doubts == ["guessed_base"]


def test_a_pointed_end_is_no_neck():
    vertices, faces = mesh(Design(80, 260, 1400), closed=True)
    vertices[-1] = TILT.apply([0, 0, -0.3])
    spine = measured(saved("pointed.obj", vertices + 5, faces))
    assert spine.profile.neck_radius > 60 and spine.largest_vesicle > 60


def test_the_largest_ball_in_a_flat_neck():
    vertices, faces = Design(100, 300, 1200).mesh(80, AROUND)
    flat = np.interp(vertices[:, 2], [500, 750], [0.6, 1])
    spine = measured(saved("flat.ply", vertices * np.column_stack([flat, 1 / flat, flat**0]), faces))
    assert (spine.profile.neck_radius, spine.largest_vesicle) == pytest.approx((100, 60), rel=0.04)
    spine.save("flat.nc")
    spine.save("flat.csv")
    stored = jm.predict(jm.Parameters(vesicle_radius=30, profile=spine.profile)).parameters.profile
    for profile in spine.profile, jm.load("flat.nc").profile, jm.read_profile("flat.csv"), stored:
        with pytest.raises(jm.InputError, match="does not fit"):
            jm.translocate(jm.Parameters(vesicle_radius=70, profile=profile, drag_law="wall"))


@pytest.mark.parametrize("around", [12, 16, 32])
def test_a_straight_and_regular_spine_is_as_long_as_from_its_base_to_its_tip(around):
    spine = measured(saved("straight.ply", *EXAMPLES["stubby"].mesh(48, around)))
    assert spine["z"][-1] == pytest.approx(550, rel=1e-3) and np.abs(spine["centre_line"][:, :2]).max() < 0.1


def test_the_roomy_parts_of_a_neck_must_line_up():
    """Two lobes, joined by a slit. The roomy one changes sides half way."""
    vertices, faces = Design(300, 400, 3000).mesh(160, 64)
    x, y, z = vertices.T
    side = np.clip((z - 1100) / 500, -1, 1)
    room = 0.12 + 0.3 * np.minimum(np.abs(x) / 200, 1) ** 2 * np.clip(1.3 + 2 * side * np.sign(x), 0, 1)
    vertices[:, 1] = y * (room + (1 - room) * np.clip((z - 1900) / 300, 0, 1))
    spine = measured(saved("lobes.ply", vertices, faces))
    assert spine["largest_ball"][30] > 55 and spine.largest_vesicle == pytest.approx(0.12 * 300, rel=0.25)


@pytest.mark.slow
def test_a_seam_an_organelle_and_a_dropped_piece():
    vertices, faces = Design(60, 300, 1300).mesh(80, AROUND)
    beyond = vertices[faces].mean(1)[:, 2] > 400
    halves = (
        np.concatenate([vertices, vertices + np.array([0, 0, 0.5])]),
        np.where(beyond[:, None], faces + len(vertices), faces),
    )
    assert_known(sizes(saved("seam.ply", *halves)), Design(60, 300, 1300))
    for centre, doubt in (1000, "inner_shell"), (2000, "dropped_piece"):
        ball = trimesh.creation.icosphere(3, 150)
        both = (
            np.concatenate([vertices, ball.vertices + np.array([0, 0, centre])]),
            np.concatenate([faces, ball.faces + len(vertices)]),
        )
        spine = doubted(saved("two.obj", *both))
        assert spine.doubts == [doubt] and spine.to_dict()["length"] == pytest.approx(1300, rel=0.02)


def test_the_longest_rim_may_be_a_clipped_head():
    vertices, faces = Design(80, 300, 1200).mesh(80, AROUND)
    spine = doubted(saved("clipped.ply", vertices, faces[vertices[faces][:, :, 2].max(1) < 1140]))
    assert spine.doubts == ["several_openings"] and spine.to_dict()["base"] == pytest.approx([0, 0, 0], abs=5)


def test_a_cap_may_be_a_fan_from_the_rim_and_at_the_thick_end():
    vertices, faces = mesh(Design(120, 130, 1400, flare=2))
    fan = np.column_stack([np.zeros(AROUND - 2, int), np.arange(2, AROUND), np.arange(1, AROUND - 1)])
    spine = jm.measure_spine(saved("fan.off", vertices + 5, np.concatenate([faces, fan])))
    assert spine.base_from == "cap" and spine.to_dict()["base"] == pytest.approx([5, 5, 5], abs=0.02)


def test_a_slanting_rim_is_no_neck():
    vertices, faces = Design(100, 250, 1300).mesh(80, AROUND)
    vertices[:, 2] += 0.8 * vertices[:, 0] * np.maximum(1 - vertices[:, 2] / 500, 0)
    assert_known(sizes(saved("slanting.ply", vertices, faces)), Design(100, 250, 1300))


def test_a_branch_is_warned_of_and_a_tip_chooses_one():
    ball = trimesh.creation.icosphere(4)
    arms = np.array([[0, 0, -1], [0.8, 0, 0.6], [-0.8, 0, 0.6]])
    reach = 0.2 + np.exp(20 * (ball.vertices @ arms.T - 1)) @ [0.7, 0.9, 0.7]
    path = saved("branched.ply", ball.vertices * reach[:, None], ball.faces)
    spine = doubted(path, base=0.9 * arms[0])
    assert "fork" in spine.doubts and spine.to_dict()["tip"][0] > 0.5
    spine.save("branched.csv")
    assert jm.read_profile("branched.csv").fork == spine.profile.fork > 0
    assert jm.read_profile("branched.csv").head_position == spine.profile.head_position
    spine = doubted(path, base=0.9 * arms[0], tip=0.9 * arms[2])
    assert spine.doubts == ["volume_mismatch"] and spine.to_dict()["tip"][0] < -0.5


def test_bad_files():
    whole = Path(saved("whole.ply", *mesh(), encoding="ascii")).read_bytes()
    files = {
        "empty.obj": (b"", "no faces"),
        "text.stl": (b"hello", "no faces"),
        "cloud.obj": (b"v 0 0 0\nv 1 0 0\n", "no faces"),
        "short.ply": (whole[: len(whole) * 3 // 4], "cut short|cannot be read"),
        "flat.obj": (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "no volume"),
        "nan.obj": (b"v 0 0 nan\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "finite"),
        "index.obj": (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 9\n", "cannot be read|does not exist"),
        "huge.ply": (whole.replace(b"element face ", b"element face 9000"), "limit of 500,000"),
        "spine.vtk": (whole, "must end in"),
    }
    for name, (raw, cause) in files.items():
        Path(name).write_bytes(raw)
        with pytest.raises(jm.InputError, match=f"{name}.*({cause})"):
            jm.measure_spine(name)
    for options in {"base": "1,2"}, {"tip": "a,b,c"}, {"base": (500, 0, 0)}:
        with pytest.raises(jm.InputError, match="file's own coordinates"):
            jm.measure_spine("whole.ply", **options)


def test_the_command(cli):
    vertices, faces = mesh(closed=True)
    write_off(Path("spine.off"), vertices - 3, faces)
    outputs = "--out=p.csv", "--out=p.nc", "--plot=p.png"
    status, out, _ = cli("profile", "spine.off", "--base", "-3,-3,-3", "--json", *outputs)
    printed, profile = json.loads(out), jm.read_profile("p.csv")
    assert status == 0 and Path("p.png").stat().st_size > 10_000
    assert_known([printed[name] for name in SIZES])
    assert (profile.z, profile.radius) == (tuple(printed["z"]), tuple(printed["radius"]))
    assert jm.load("p.nc").to_dict() == printed


@pytest.mark.slow
def test_a_mesh_and_its_csv_are_run_to_the_head(cli):
    saved("spine.ply", *mesh())
    cli("profile", "spine.ply", "--out=spine.csv")

    def length(*arguments):
        status, out, err = cli(
            "theory", "--set=vesicle_radius=80", "--set=drag_law=wall", "--json", *arguments
        )
        assert status == 0 and ("taken to be in µm" in err) == arguments[0].endswith("ply")
        return json.loads(out)["length"]

    assert length("--profile=spine.ply") == length("--profile=spine.csv", "--length=head")
    assert length("--profile=spine.ply") == pytest.approx(BENT.head_position, rel=0.02)
    assert length("--profile=spine.csv") == length("--profile=spine.ply")
    status, _, err = cli("translocate", "--profile=spine.ply", "--set=vesicle_radius=120")
    assert status == 2 and float(err.split()[-2]) == pytest.approx(BENT.neck_radius, rel=0.03)


def test_the_shipped_examples_are_what_the_code_makes():
    write_examples(Path("spines"))
    for name in EXAMPLES:
        made, shipped = (
            trimesh.load(Path(root, "spines", f"{name}.off")) for root in ("", ROOT / "examples")
        )
        np.testing.assert_allclose(made.triangles, shipped.triangles, atol=2e-4)
