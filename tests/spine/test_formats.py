"""The mesh readers: round trips, respellings and damage, with trimesh as a second opinion."""

import io
import re
import struct
import tracemalloc

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

import jaxmotors as jm
from jaxmotors.measured.mesh.formats import read_triangles


def fans(polygons):
    return np.array([[each[0], each[i], each[i + 1]] for each in polygons for i in range(1, len(each) - 1)])


def obj(points, polygons, relative=False):
    shift = -len(points) if relative else 1
    lines = [f"v {x!r} {y!r} {z!r} 0.5 0.5 0.5" for x, y, z in points] + ["vn 0 0 1", "g spine"]
    return "\n".join(
        lines + ["f " + " ".join(f"{i + shift}//1" for i in each) for each in polygons] + [""]
    ).encode()


def off(points, polygons):
    lines = ["OFF", f"{len(points)} {len(polygons)} 0", *(f"{x!r} {y!r} {z!r}" for x, y, z in points)]
    return "\n".join(
        lines + [f"{len(each)} {' '.join(map(str, each))} 255 0 0" for each in polygons] + [""]
    ).encode()


def ply(points, polygons, order=""):
    form = {"": "ascii", "<": "binary_little_endian", ">": "binary_big_endian"}[order]
    header = (
        f"ply\nformat {form} 1.0\nelement vertex {len(points)}\nproperty uchar red\nproperty float "
        f"x\nproperty float y\nproperty double z\nelement face {len(polygons)}\nproperty list uchar int "
        "vertex_indices\nproperty short label\nend_header\n"
    )
    rows = [("Bffd", (9, *point)) for point in points]
    rows += [(f"B{len(each)}ih", (len(each), *each, 7)) for each in polygons]
    if order:
        return header.encode() + b"".join(struct.pack(order + kinds, *values) for kinds, values in rows)
    return (header + "".join(" ".join(map(repr, values)) + "\n" for _, values in rows)).encode()


def stl(points, polygons, binary=False):
    corners = np.array(points)[fans(polygons)].tolist()
    if binary:
        body = b"".join(struct.pack("<12fH", 0, 0, 0, *np.ravel(each), 0) for each in corners)
        return b"solid but binary".ljust(80) + struct.pack("<I", len(corners)) + body
    loops = ("".join(f"vertex {x!r} {y!r} {z!r}\n" for x, y, z in each) for each in corners)
    facets = "".join(f"facet normal 0 0 0\nouter loop\n{loop}endloop\nendfacet\n" for loop in loops)
    return f"solid vertex 1 2 3\n{facets}endsolid\n".encode()


TEXT = {"a.obj": obj, "b.obj": lambda *mesh: obj(*mesh, True), "c.off": off, "d.ply": ply, "e.stl": stl}
WRITERS = TEXT | {
    "f.ply": lambda *mesh: ply(*mesh, "<"),
    "g.ply": lambda *mesh: ply(*mesh, ">"),
    "h.stl": lambda *mesh: stl(*mesh, True),
}
POINTS = st.lists(
    st.tuples(*[st.floats(-1e4, 1e4, width=32, allow_subnormal=False)] * 3), min_size=8, max_size=12
)
POLYGONS = st.lists(st.lists(st.integers(0, 7), min_size=3, max_size=7, unique=True), min_size=1, max_size=9)
BALL = trimesh.creation.icosphere(1)
MESH = BALL.vertices.astype(np.float32).tolist(), BALL.faces.tolist()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")

    def corners(name, raw):
        (folder / name).write_bytes(raw)
        vertices, faces = read_triangles(folder / name)
        return vertices[faces]

    return corners


def assert_same_triangles(found, expected):
    np.testing.assert_array_equal(*(sorted(np.float32(each).tolist()) for each in (found, expected)))


@pytest.mark.parametrize("name", WRITERS)
@given(POINTS, POLYGONS)
def test_round_trips(read, name, points, polygons):
    assert_same_triangles(read(name, WRITERS[name](points, polygons)), np.array(points)[fans(polygons)])


RESPELLINGS = {
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "tabs and margins": lambda text: re.sub(r"(?<=\d) ", " \t", text).replace("\n", "  \n").encode(),
    "blank lines": lambda text: text.replace("\n", "\n\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("name", TEXT)
def test_respellings(read, name):
    for respell in RESPELLINGS.values():
        assert_same_triangles(read(name, respell(TEXT[name](*MESH).decode())), BALL.triangles)


def swap(old, new, count=0):
    return lambda raw: re.sub(old, new, raw, count=count)


ABSENT = swap(b"end_header", b"element edge 7\nproperty list uchar int ends\nend_header")
RENAMED = swap(b"vertex_indices", b"corners")
THREE_NUMBERS = rb"(?m)^((?:v )?-?\d+\.\S+ \S+ \S+)"
QUIRKS = {
    "a.obj": {
        "nan in a colour": swap(rb"(?m)0.5 0.5 0.5$", b"-nan(ind) 1.#QNAN nan"),
        "nan in a normal": swap(b"vn 0 0 1", b"vn -nan(ind) -nan(ind) -nan(ind)"),
    },
    "c.off": {
        "text first": swap(b"OFF", b"2 spines, cut off at the shaft\nOFF"),
        "braces": lambda raw: b"{ = " + raw + b"}\n",
        "edges unknown": swap(b"80 0", b"80 -1", 1),
        "a fourth count": swap(rb"(42 80.*)", rb"\1 0", 1),
        "nan in a normal": swap(THREE_NUMBERS, rb"\1 -nan(ind) -1.#IND00 0"),
        "a colour's name": swap(b"255 0 0", b"red"),
    },
    "d.ply": {
        "more values": swap(rb"(?m)^([93] .*)", rb"\1 0.5 1"),
        "more values in some rows": swap(rb"(?m)^(9 -.*)", rb"\1 255"),
        "fewer values": swap(b"double z\n", b"double z\nproperty float quality\n"),
        "nan in a colour": swap(rb"(?m)^9 ", b"-nan(ind) "),
        "another name": RENAMED,
        "absent element": ABSENT,
        "text last": lambda raw: raw + b"end of file\n",
    },
    "e.stl": {
        "outerloop": swap(b"outer loop", b"outerloop"),
        "no loops": swap(rb"outer ?loop\n|endloop\n", b""),
        "no facets": swap(rb"facet normal.*\n|endfacet\n", b""),
        "a comment last": lambda raw: raw + b"This solid has one vertex list.\n",
        "nan in a normal": swap(b"normal 0 0 0", b"normal -nan(ind) 0 0"),
    },
    "f.ply": {
        "only the last line in CRLF": swap(b"end_header\n", b"end_header\r\n"),
        "another name": RENAMED,
        "absent element": ABSENT,
        "no byte order": swap(b"_little_endian", b""),
    },
}


@pytest.mark.parametrize("name", QUIRKS)
@given(st.data())
def test_the_quirks_of_other_programs_together(read, name, data):
    raw = WRITERS[name](*MESH)
    for quirk in QUIRKS[name].values():
        raw = quirk(raw) if data.draw(st.booleans()) else raw
    assert_same_triangles(read(name, raw), BALL.triangles)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:trimesh")
@pytest.mark.parametrize("name", QUIRKS)
def test_each_quirk_reads_as_in_trimesh(read, name):
    clean, compared = WRITERS[name](*MESH).replace(b"solid vertex 1 2 3", b"solid"), 0
    for quirk in QUIRKS[name].values():
        raw = quirk(clean)
        assert raw != clean
        ours = read(name, raw)
        try:
            theirs = trimesh.load(io.BytesIO(raw), name[2:], force="mesh", process=False).triangles
        except Exception:
            theirs = BALL.triangles  # It cannot read them all.
        else:
            compared += 1
        assert_same_triangles(ours, theirs)
    assert compared >= len(QUIRKS[name]) / 2


@pytest.mark.parametrize("name", TEXT)
@pytest.mark.parametrize("word", [b"-nan(ind)", b"1.#QNAN", b"1.5x"])
def test_a_coordinate_that_is_no_number(read, name, word):
    with pytest.raises(jm.InputError, match="not a finite number"):
        read(name, TEXT[name](*MESH).replace(b" 1.0", b" " + word, 2))


def test_a_text_ply_whose_lines_are_not_its_rows(read):
    header, body = ply(*MESH).split(b"end_header\n")
    for gap in b" ", b"\n":
        assert_same_triangles(
            read("a.ply", header + b"end_header\n" + gap.join(body.split())), BALL.triangles
        )
    with pytest.raises(jm.InputError, match="more faces than its header"):
        read("a.ply", ply(*MESH).replace(b"face 80", b"face 70"))


def test_a_second_solid_that_was_cut_short(read):
    with pytest.raises(jm.InputError, match="cut short"):
        read("a.stl", stl(*MESH) + stl(*MESH)[:2000])


@pytest.mark.parametrize("kind", ["ply", "obj", "stl", "off"])
def test_what_trimesh_writes(read, kind):
    raw = BALL.export(file_type=kind)
    found = read(f"ball.{kind}", raw.encode() if isinstance(raw, str) else raw)
    np.testing.assert_allclose(found, BALL.triangles, atol=1e-6)


@pytest.mark.parametrize("name", [name for name in WRITERS if "obj" not in name])
@given(st.floats(0.3, 0.97))
def test_a_file_that_was_cut_short(read, name, share):
    raw = WRITERS[name](*MESH)
    with pytest.raises(jm.InputError, match="cut short"):
        read(name, raw[: int(share * len(raw))])


@pytest.mark.parametrize("name", WRITERS)
@given(st.integers(0, 2**32))
def test_damage_gives_a_clear_error_or_finite_triangles(read, name, seed):
    random, raw = np.random.default_rng(seed), bytearray(WRITERS[name](*MESH))
    for place in random.integers(0, random.choice([300, len(raw)]), 3):
        raw[place] = random.choice([*b"0-9. \n/e", 0, 255])
    try:
        assert np.isfinite(read(name, bytes(raw))).all()
    except jm.InputError as error:
        assert len(str(error)) < 400


@pytest.mark.parametrize("name", ["c.off", "d.ply", "f.ply"])
def test_a_header_that_promises_too_much_costs_no_memory(read, name):
    raw = WRITERS[name](*MESH).replace(b"42", b"1400000", 1)
    tracemalloc.start()
    with pytest.raises(jm.InputError):
        read(name, raw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6
