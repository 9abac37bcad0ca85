"""Label images of known shapes, saved as segmenters save them. Nothing here is simulated."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation

import jaxmotors as jm
from jaxmotors.measured.image.runs import pieces_among, runs_of
from jaxmotors.measured.image.stacks import array_stack
from jaxmotors.measured.readers import Reading, spines_in

pytestmark = [pytest.mark.usefixtures("no_simulation", "cli")]
SIZES = ("length", "neck_radius", "head_radius", "head_position")
SIDES = (20, 20, 40)
TILT = Rotation.from_rotvec([0.7, -1.1, 0.4])
IMAGEJ = {"imagej": True, "resolution": (50, 50), "metadata": {"axes": "ZYX", "spacing": 0.04, "unit": "um"}}
OME = {
    "axes": "ZYX",
    "PhysicalSizeX": 0.02,
    "PhysicalSizeY": 0.02,
    "PhysicalSizeZ": 40,
    "PhysicalSizeZUnit": "nm",
}


def grid(low, high, sides=SIDES):
    """Each voxel's x, y and z in nm."""
    axes = [np.arange(a, b, side) + 3.3 for a, b, side in zip(low, high, sides, strict=True)]
    return np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], -1)


def rod(points, start, end, radius):
    """With round ends."""
    start, way = np.array(start, float), np.subtract(end, start) + 1e-9
    share = np.clip((points - start) @ way / (way @ way), 0, 1)
    return np.linalg.norm(points - start - share[..., None] * way, axis=-1) < radius


def mushroom(sides=SIDES, tilt=TILT):
    """1 is a head of 260 nm, 4 a neck of 100 nm, and 2 the dendrite. It is 1,100 nm long."""
    points = grid([-850] * 3, [850] * 3, sides) @ tilt.as_matrix() + [0, 0, 550]
    head, neck = rod(points, (0, 0, 840), (0, 0, 840), 260), rod(points, (0, 0, 0), (0, 0, 840), 100)
    return np.select([points[..., 2] < 0, head, neck], [2, 1, 4]).astype(np.uint8)


def shaft():
    """Label 2, with two spines of label 1 on it. One more is detached, one is cut, and one is too thin."""
    points = grid([0, -200, -400], [3400, 1100, 400])
    labels = np.zeros(points.shape[:3], np.uint16)
    for label, x, gap, top, neck in (
        (1, 300, 0, 600, 90),
        (1, 1000, 0, 700, 120),
        (7, 1700, 600, 700, 90),
        (8, 2400, 0, 1000, 90),
        (9, 3100, 0, 600, 30),
    ):
        labels[rod(points, (x, gap, 0), (x, top, 0), neck) | rod(points, (x, top, 0), (x, top, 0), 200)] = (
            label
        )
    labels[points[..., 1] < 0] = 2
    labels[2, 30, 2] = 1
    return labels


def names(source, **reading):
    return [
        (spine.name, spine.piece.unit.sides, spine.piece.runs.box.tolist())
        for spine in spines_in(source, Reading(**reading))
    ]


@pytest.mark.filterwarnings("ignore:.*guessed_base")
@pytest.mark.parametrize(
    ("sides", "dendrite"),
    [
        (SIDES, 2),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [((10, 10, 10), 2), ((20, 20, 20), None), ((8, 12, 30), 2)]
        ),
    ],
)
def test_a_tilted_shape_of_known_size(sides, dendrite):
    spine = jm.measure_spine(mushroom(sides), unit=sides, dendrite=dendrite, spine_labels=[1, 4])
    np.testing.assert_allclose([spine.to_dict()[name] for name in SIZES], [1100, 100, 260, 840], rtol=0.05)
    assert (spine.base_from, spine.doubts) == (("dendrite", []) if dendrite else ("cap", ["guessed_base"]))
    np.testing.assert_allclose(spine["centre_line"][0], 846.7 + TILT.apply([0, 0, -550]), atol=30)


WRITERS = {
    "imagej.tif": lambda path, labels: tifffile.imwrite(path, labels, **IMAGEJ),
    "floats.TIFF": lambda path, labels: tifffile.imwrite(path, labels.astype("f4"), byteorder=">", **IMAGEJ),
    "large.tif": lambda path, labels: tifffile.imwrite(path, labels, truncate=True, **IMAGEJ),
    "lzw.ome.tif": lambda path, labels: tifffile.imwrite(path, labels, compression="lzw", metadata=OME),
    "tiled.ome.tif": lambda path, labels: tifffile.imwrite(
        path,
        labels[None, None],
        tile=(32, 32),
        compression="zlib",
        bigtiff=True,
        metadata=OME | {"axes": "TCZYX"},
    ),
    "plain.tif": lambda path, labels: tifffile.imwrite(path, labels, metadata=None, compression="packbits"),
    "plain by page.tif": lambda path, labels: [
        tifffile.imwrite(path, plane, append=True) for plane in labels
    ],
    "plain.npy": lambda path, labels: np.save(path, labels.astype(np.int64)[None]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_way_to_save_it_gives_the_same_spines(name):
    WRITERS[name](name, labels := shaft())
    unit = "20nm,20nm,40nm" if name.startswith("plain") else None
    expected = names(labels, unit=SIDES, dendrite=2)
    assert names(name, unit=unit, dendrite=2) == [
        (f"{name.split('.')[0]} {own}", *rest) for own, *rest in expected
    ]
    if unit:
        for bare in None, "um":
            with pytest.raises(jm.InputError, match=r"never guessed.*--unit 25nm"):
                jm.read_profile(name, unit=bare)


@pytest.mark.slow
def test_an_array_in_fortran_s_order_is_the_same():
    np.save("c.npy", labels := mushroom())
    np.save("f.npy", np.asfortranarray(labels))
    one, other = (
        jm.measure_spine(name, unit=SIDES, dendrite=2, spine_labels="1,4") for name in ("c.npy", "f.npy")
    )
    np.testing.assert_allclose(one["centre_line"][[0, -1]], other["centre_line"][[0, -1]], atol=10)


@pytest.mark.slow
def test_one_image_gives_a_row_for_each_spine(cli):
    tifffile.imwrite("cell.tif", shaft(), **IMAGEJ)
    status, out, err = cli(
        "survey", "cell.tif", "--dendrite", 2, "--set", "vesicle_radius=900", "--sheet", "s.pdf", "--json"
    )
    rows = {row["name"]: row for row in json.loads(out)["results"]}
    assert status == 0 and "are left out: 1\n" in err and Path("s.pdf").stat().st_size > 10_000
    assert {name: row["doubts"] for name, row in rows.items()} == {
        "cell label 1 piece 1": [],
        "cell label 1 piece 2": [],
        "cell label 7 piece 1": ["detached"],
        "cell label 8 piece 1": ["cut_by_edge"],
        "cell label 9 piece 1": ["unresolved"],
    }
    assert rows["cell label 1 piece 2"]["neck_radius"] == pytest.approx(120, rel=0.06)

    reading = "--dendrite", 2, "--spines", 1
    assert "has 2 spines" in cli("profile", "cell.tif", *reading)[2]
    alone = json.loads(cli("profile", "cell.tif", *reading, "--piece", 2, "--json")[1])
    assert alone["neck_radius"] == rows["cell label 1 piece 2"]["neck_radius"]
    Path("run.toml").write_text('profile = {file = "cell.tif", dendrite = 2, spines = 1, piece = 2}')
    for flags in ("--profile", "cell.tif", *reading, "--piece", 2), ("--config", "run.toml"):
        printed = json.loads(cli("theory", *flags, "--set", "vesicle_radius=80", "--json")[1])
        assert printed["length"] == alone["head_position"]


@pytest.mark.slow
def test_a_neck_that_hangs_together_by_corners_is_whole_and_doubted():
    labels = np.zeros((30, 30, 30), np.uint8)
    labels[:3], labels[16:26, 16:26, 16:26] = 2, 1
    labels[(np.arange(3, 16),) * 3] = 1
    with pytest.warns(jm.SimulationWarning):
        spine = jm.measure_spine(labels, unit="40nm", dendrite=2)
    assert spine.base_from == "dendrite" and "unresolved" in spine.doubts and spine.profile.z[-1] > 1100


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(fork|volume_mismatch)")
@pytest.mark.parametrize(
    ("tip", "head", "radius"), [(None, (700, 0, 1900), 190), ((-640, 0, 1540), (-500, 0, 1400), 160)]
)
def test_a_branch_s_head_lies_beyond_the_fork(tip, head, radius):
    """The fork is wider than either head."""
    low, fork = np.array([-900, -400, -100]), (0, 0, 700)
    points = grid(low, [1100, 400, 2300], (20, 20, 20))
    spine = rod(points, (0, 0, 0), fork, 110) | rod(points, fork, fork, 280)
    for end, size in ((700, 0, 1900), 190), ((-500, 0, 1400), 160):
        spine |= rod(points, fork, end, 80) | rod(points, end, end, size)
    tip = tip and ((tip - low) / 20).tolist()
    found = jm.measure_spine(np.where(points[..., 2] < 0, 2, spine), unit="20nm", dendrite=2, tip=tip)
    found.save("spine.nc")
    profile = jm.load("spine.nc").profile
    place = [np.interp(profile.head_position, profile.z, axis) for axis in found["centre_line"].T]
    np.testing.assert_allclose(place + low, head, atol=40)
    np.testing.assert_allclose([profile.head_radius, profile.neck_radius], [radius, 80], rtol=0.06)


@given(st.integers(0, 10**6))
def test_pieces_are_those_that_scipy_finds(seed):
    labels = np.random.default_rng(seed).choice(3, (4, 5, 6), p=[0.7, 0.2, 0.1])
    runs, _ = runs_of(array_stack(labels), None)
    expected = sum(
        label * 1000 * (labels == label) + ndimage.label(labels == label, np.ones((3, 3, 3)))[0]
        for label in (1, 2)
    )
    pairs = set(
        zip(pieces_among(runs, labels.shape), expected[runs.plane, runs.row, runs.first], strict=True)
    )
    assert len(pairs) == len(dict(pairs)) == len(np.unique(expected[labels > 0]))


def _cut_short(path, **options):
    tifffile.imwrite(path, shaft(), **options)
    Path(path).write_bytes(Path(path).read_bytes()[: Path(path).stat().st_size // 2])


def _header_only(path):
    with open(path, "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "|u1", "fortran_order": False, "shape": (3000,) * 3}
        )


NOISE = np.random.default_rng(1).poisson(20, (6, 80, 80)).astype(np.uint8)
BLURRED = ndimage.gaussian_filter(255.0 * (shaft() > 0), 1.5)


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.tif", lambda path: tifffile.imwrite(path, shaft()[10]), "is a 2D image"),
        ("a.tif", lambda path: tifffile.imwrite(path, np.zeros((9, 9, 3), "u1")), "2D image with 3 channels"),
        ("a.tif", lambda path: tifffile.imwrite(path, NOISE), "grey-level"),
        ("a.tif", lambda path: tifffile.imwrite(path, BLURRED.astype("u1")), "grey-level"),
        ("a.npy", lambda path: np.save(path, BLURRED), "grey-level"),
        (
            "a.tif",
            lambda path: tifffile.imwrite(
                path, np.array([NOISE] * 2), imagej=True, metadata={"axes": "TZYX"}
            ),
            "time series",
        ),
        (
            "a.tif",
            lambda path: tifffile.imwrite(path, NOISE, imagej=True, metadata={"axes": "TYX"}),
            "time series",
        ),
        ("a.npy", lambda path: np.save(path, [NOISE] * 2), "time series"),
        ("a.npy", lambda path: np.save(path, 0 * NOISE), "has no labels"),
        ("a.npy", lambda path: np.save(path, NOISE.astype(object)), "no labels"),
        ("a.npy", lambda path: np.save(path, shaft() > 0), "has no label 2; its labels are 1"),
        ("a.npy", _header_only, "past the limit"),
        ("a.tif", lambda path: _cut_short(path, **IMAGEJ), "copy or save it again"),
        ("a.tif", lambda path: _cut_short(path, metadata=None, compression="zlib"), "copy or save it again"),
        ("a.tif", lambda path: Path(path).write_text("z,radius"), "cannot be read as a TIFF"),
    ],
)
def test_what_is_no_label_image_is_refused_with_its_cause(cli, name, write, cause):
    write(name)
    status, _, err = cli("survey", name, "--unit", "20nm", "--dendrite", 2, "--set", "vesicle_radius=50")
    assert status == 2 and cause in err and err.count("\n") == 1


def test_without_the_extra_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "tifffile", None)
    with pytest.raises(jm.InputError, match=r"pip install 'jaxmotors\[images\]'"):
        jm.read_profile("cell.tif")


def the_sizes(path, **reading):
    spine = jm.measure_spine(path, **{"dendrite": 2, "spine_labels": [1, 4], **reading}).to_dict()
    return [spine[name] for name in SIZES]


@pytest.mark.parametrize("axes", ["XYZ", "YXZ", "ZXY", "YXS"])
def test_a_tiff_s_own_axes_count(axes):
    labels = mushroom()
    stored = labels.transpose(["ZYX".index(axis) for axis in axes.replace("S", "Z")])
    layout = {"planarconfig": "contig"} if "S" in axes else {"metadata": {"axes": axes}}
    tifffile.imwrite("turned.tif", stored, photometric="minisblack", **layout)
    np.testing.assert_allclose(the_sizes("turned.tif", unit=SIDES), the_sizes(labels, unit=SIDES), rtol=0.03)


@pytest.mark.parametrize(("resolution", "unit"), [(5e5, "centimeter"), (1.27e6, "inch"), (50, "inch")])
def test_a_resolution_in_the_tiff_s_own_unit(resolution, unit):
    tags = {"resolution": (resolution, resolution), "resolutionunit": unit, "metadata": IMAGEJ["metadata"]}
    tifffile.imwrite("a.tif", mushroom(), **tags)
    assert spines_in("a.tif", Reading(None, 2, "1,4"))[0].piece.unit.sides == SIDES


def test_a_resolution_that_is_the_wrong_way_up_is_shown():
    tifffile.imwrite("a.tif", mushroom(), **IMAGEJ | {"resolution": (0.02, 0.02)})
    with pytest.raises(jm.InputError, match=r"50 × 50 × 0.04 µm.*--unit"):
        the_sizes("a.tif")


@pytest.mark.parametrize("cut", [25, 42])
def test_a_second_block_of_slices_is_not_passed_over_but_a_preview_is(cut):
    labels = mushroom()
    for name, blocks in (
        ("blocks.tif", (labels[:cut], labels[cut:])),
        ("preview.tif", (labels, labels[0, ::4, ::4])),
    ):
        with tifffile.TiffWriter(name) as writer:
            for block in blocks:
                writer.write(block, photometric="minisblack")
    with pytest.raises(jm.InputError, match="2 separate images"):
        the_sizes("blocks.tif", unit=SIDES)
    assert len(spines_in("preview.tif", Reading(SIDES, 2, "1,4"))) == 1


@pytest.mark.parametrize("lost", [slice(21, 22), slice(25, 27)])
@pytest.mark.parametrize("order", ["C", "F"])
def test_each_part_of_a_spine_that_has_lost_a_slice_has_a_doubt(lost, order):
    labels = mushroom()
    labels[lost] = 0
    np.save("lost.npy", np.asarray(labels, order=order))
    parts = spines_in("lost.npy", Reading(SIDES, 2, "1,4"))
    assert len(parts) == 2 and all(part.piece.has_lost_a_slice for part in parts)
    assert "lost_slice" in parts[0].measure().profile.doubts
    assert not any(spine.piece.has_lost_a_slice for spine in spines_in(shaft(), Reading(SIDES, 2)))


def test_a_labelled_background_is_no_spine():
    labels = np.array([1, 3, 2, 0, 3], np.uint8)[mushroom()]
    assert the_sizes(labels, unit=SIDES, spine_labels=None) == the_sizes(mushroom(), unit=SIDES)
