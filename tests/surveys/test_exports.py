"""Sizes as Imaris, RESPAN and Excel export them. Nothing here is simulated."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pytest

import jaxmotors as jm

pytestmark = pytest.mark.usefixtures("no_simulation", "cli")
IDS = "510001000001", "510001000002"
STATISTICS = {
    "Spine Length": (1.2, 0.85),
    "Spine Part Mean Diameter Neck": (0.16, 0.21),
    "Spine Part Max Diameter Head": (0.6, 0.45),
}
SIZES = [[1200, 850], [80, 105], [300, 225]]
WIDE = [
    ["name", "length (um)", "neck_diameter (um)", "head_diameter (um)"],
    *zip(IDS, *STATISTICS.values(), strict=True),
]


def surveyed(sizes, **options):
    return jm.survey(sizes=sizes, vesicle_radius=900, progress=False, **options)


def assert_sizes(result, copies=1):
    found = [result[name] for name in ("spine_length", "neck_radius", "head_radius")]
    np.testing.assert_allclose(found, np.tile(SIZES, copies))


def write(path, rows, delimiter=","):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    lines = (delimiter.join(str(cell).replace(".", ".,"[delimiter == ";"]) for cell in row) for row in rows)
    Path(path).write_bytes("\r\n".join(lines).encode("cp1252"))
    return path


def workbook(sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name[:31])
        for row in rows:
            sheet.append(list(row))
    book.save("book.xlsx")
    return "book.xlsx"


def long_rows(time=1):
    rows = [
        ["Dendrite Length", 31.5, "µm", "Dendrite", time, 510000000001, ""],
        ["Filament Count", 1, "", "", time, "", ""],
    ]
    for name, values in (STATISTICS | {"Spine Volume": (0.1, 0.05)}).items():
        unit = "µm^3" if name.endswith("Volume") else "µm"
        rows += [[name, value, unit, "Spine", time, own, ""] for own, value in zip(IDS, values, strict=True)]
    return rows


LONG = [
    [" "],
    ["Detailed"],
    [" ==================== "],
    ["Variable", "Value", "Unit", "Category", "Time", "ID", ""],
]


def by_statistic(heading=None):
    """A part's file has the ground, the head and the neck side by side."""
    tables = {}
    for name, values in STATISTICS.items():
        title = name.removesuffix(" Neck").removesuffix(" Head") if heading is None else name
        others = [f"{title} Ground"] * (title != name)
        header = [*others, heading or name, "Unit", "Category", "Time", "FilamentID", "ID", ""]
        rows = [
            [*[0.3] * len(others), value, "µm", "Spine", 1, 100000001, own, ""]
            for own, value in zip(IDS, values, strict=True)
        ]
        tables[title] = [[" "], [title], [" ==================== "], header, *rows]
    return tables | {
        "Overall": [[" "], ["Overall"], ["Variable", "Value", "Unit", "Time", "ID"], ["Count", 1, "", 1, ""]]
    }


@pytest.mark.parametrize("delimiter", ",;")
def test_the_long_form(delimiter):
    result = surveyed(write("long.csv", LONG + long_rows(), delimiter))
    assert_sizes(result)
    assert tuple(result["name"]) == IDS and len(result["Spine Volume (µm^3)"]) == 2
    assert_sizes(surveyed(pandas.DataFrame(long_rows(), columns=LONG[-1])))
    assert_sizes(surveyed(workbook({"Detailed": LONG + long_rows()})))


def test_one_id_at_two_times_is_two_rows():
    result = surveyed(write("long.csv", LONG + long_rows(1) + long_rows(2)))
    assert_sizes(result, copies=2)
    assert result["name"][2] == f"{IDS[0]} (2)"


def test_a_long_form_with_its_own_names_and_mixed_units():
    rows = [["cell", "statistic", "value", "unit"], ["a", "L", 1.2, "um"], ["b", "L", 850, "nm"]]
    rows += [
        [own, name, value, "nm"]
        for name, pair in (("n", SIZES[1]), ("h", SIZES[2]))
        for own, value in zip("ab", pair, strict=True)
    ]
    columns = {"name": "cell", "length": "L", "neck_radius": "n", "head_radius": "h"}
    assert_sizes(surveyed(write("long.csv", rows), columns=columns))
    twice = surveyed(write("long.csv", [*rows, ["a", "L", 2, "um"]]), columns=columns)
    assert "1.2 um; 2 um" in twice["reason"][0] and twice["spine_length"][1] == 850


@pytest.mark.parametrize("heading", [None, "Value"])
def test_a_file_or_a_worksheet_for_each_statistic(heading):
    for cell in "cell1", "cell2":
        for title, rows in by_statistic(heading).items():
            for folder in f"cells/{cell}_Statistics", "together":
                write(f"{folder}/{cell}_{title.replace(' ', '_')}.csv", rows)
    assert_sizes(surveyed("cells/cell1_Statistics"))
    assert_sizes(surveyed(workbook(by_statistic(heading))))
    for folder in "cells", "together":
        result = surveyed(folder, by="source")
        assert_sizes(result, copies=2)
        assert len(result.groups) == 2


@pytest.mark.parametrize(
    ("heading", "scale"),
    [
        ("head_volume", 1e9),
        ("head_vol", 1),
        ("Head volume (µm³)", 1e9),
        ("head_volume_nm3", 1),
        ("head_volume [fL]", 1e9),
    ],
)
def test_a_head_s_volume_stands_for_its_sphere(heading, scale):
    volumes = 4 / 3 * np.pi * np.array(SIZES[2]) ** 3 / scale
    assert_sizes(surveyed(pandas.DataFrame({"length": SIZES[0], "neck_radius": SIZES[1], heading: volumes})))


def test_a_table_with_no_neck_is_given_one_and_says_so(cli):
    header = [
        "spine_id",
        "x",
        "y",
        "geodesic_dist",
        "spine_vol",
        "spine_length",
        "head_vol",
        "head_length",
        "neck_vol",
        "spine_C1_mean_int",
    ]
    command = (
        "survey",
        "--sizes",
        write("respan.csv", [header, [7, 1.5, 2.5, 3.1, 0.2, 1.2, 0.113, 0.6, 0.02, 80]]),
        "--set",
        "vesicle_radius=900",
    )
    status, _, err = cli(*command)
    assert status == 2 and "--set neck_radius" in err and "--column" not in err
    assert "neck_radius = 70 nm" in cli(*command, "--set", "neck_radius=70")[1]
    printed = json.loads(cli(*command, "--set", "neck_radius=0.07um", "--json")[1])
    (row,) = printed["results"]
    assert (printed["supplied_neck_radius"], row["name"], row["neck_radius"], row["doubts"]) == (
        70,
        "7",
        70,
        ["assumed_neck"],
    )
    with pytest.raises(jm.InputError, match="has its own necks"):
        surveyed(write("wide.csv", WIDE), neck_radius=70)
    with pytest.raises(jm.InputError, match="if it is nMin, say which, as in --column neck_diameter"):
        surveyed(pandas.DataFrame({"length": [1.2], "nMin": [0.1], "head_radius": [0.3], "type": ["thin"]}))


def test_a_workbook_s_sheet_is_found_or_named():
    assert_sizes(surveyed(workbook({"Notes": [["imaged in May"]], "Sizes": [["Cell 1"], [], *WIDE]})))
    book = workbook({"WT": WIDE[:2], "KO 1": WIDE})
    with pytest.raises(jm.InputError, match=r"several worksheets of sizes \(WT, KO 1\).*--worksheet"):
        surveyed(book)
    assert_sizes(surveyed(book, worksheet="ko 1"))
    with pytest.raises(jm.InputError, match="unknown worksheet 'KO2'"):
        surveyed(book, worksheet="KO2")
    Path(book).write_bytes(Path(book).read_bytes()[:900])
    with pytest.raises(jm.InputError, match="cannot be read as a workbook"):
        surveyed(book)


def test_every_table_takes_a_workbook_and_the_same_units():
    book = workbook(
        {"Notes": [["radius against z"]], "Neck": [["z", "radius", "load"], [1.125, 80, 0], [850, 90, 2]]}
    )
    assert jm.read_profile(book).z == jm.Parameters(along=book).along.positions == (1.125, 850)
    assert jm.read_profile(write("p.csv", [["z_cm", "radius (cm)"], [0, 8e-6]])).radius == (80,)
    in_cm = {
        f"{name}_cm": np.array(sizes) / 1e7
        for name, sizes in zip(("length", "neck_radius", "head_radius"), SIZES, strict=True)
    }
    assert_sizes(surveyed(pandas.DataFrame(in_cm)))


def imaris(path, **by_id):
    """A "Detailed" export. Each spine is 2 µm long, with a head 0.6 µm wide, unless it says otherwise."""
    usual = {"Spine Length": 2, "Spine Part Max Diameter Head": 0.6, "Spine Part Mean Diameter Neck": 0.2}
    rows = [
        [name, value, "um^3" if "Volume" in name else "um", "Spine", identity[1:]]
        for identity, statistics in by_id.items()
        for name, value in (usual | statistics).items()
    ]
    return write(path, [["Variable", "Value", "Unit", "Category", "ID"], *rows])


@pytest.mark.filterwarnings("ignore:there are doubts")
def test_imaris_writes_0_where_it_finds_nothing():
    no_neck = {"Spine Part Mean Diameter Neck": 0, "Spine Neck Mean Diameter": 0}
    result = surveyed(
        imaris(
            "cell.csv",
            _1={"Spine Neck Mean Diameter": 0.3, "Spine Part Length Neck": 0},
            _2=no_neck | {"Spine Neck Mean Diameter": 0.3},
            _3=no_neck | {"Spine Min Diameter": 0.4},
            _4=no_neck,
            _5={"Spine Part Max Diameter Head": 0, "Spine Part Volume Head": np.pi / 6 * 0.4**3},
        )
    )
    assert result["neck_radius"].tolist() == [100, 150, 200, 300, 100]
    np.testing.assert_allclose(result["head_radius"], [300, 300, 300, 300, 200])
    np.testing.assert_allclose(result["length"], [1700, 1700, 1700, 1700, 1800])
    assert result["doubts"].tolist() == ["", "", "stub", "stub", ""]
    plain = pandas.DataFrame({"length": [2, 2], "neck_diameter": [0.2, 0], "head_diameter": 0.6})
    assert "not positive" in surveyed(plain)["reason"][1]


def test_the_neck_of_imaris_begins_where_its_ground_ends():
    neck, ground = "Spine Part Length Neck", "Spine Part Length Ground"
    result = surveyed(imaris("cell.csv", _1={neck: 1}, _2={neck: 0.7, ground: 0.3}, _3={neck: 1, ground: 1}))
    plain = pandas.DataFrame(
        {"length": 2, "neck_diameter": 0.2, "head_diameter": 0.6, "neck_length": [1, 1, None]}
    )
    np.testing.assert_allclose(result["length"], surveyed(plain)["length"])


@pytest.mark.parametrize("second", ["cells/b.csv", "cells/b/Detailed.csv"])
def test_the_files_of_one_folder_may_reuse_their_ids(second):
    imaris(second.replace("/b", "/a"), _1={}, _2={"Spine Length": 1})
    imaris(second, _1={}, _2={"Spine Length": 3})
    result = surveyed("cells", by="source")
    assert result["spine_length"].tolist() == [2000, 1000, 2000, 3000]
    assert [group["spines"] for group in result.groups] == [2, 2]


@pytest.mark.filterwarnings("ignore:there are doubts")
def test_respan_s_length_ends_at_the_centre_of_the_head():
    header = ["spine_id", "spine_length", "head_vol", "neck_length"]
    first, second = (
        [[1, 0.9, 0.1131, 0.6], [2, 0.4, 0.1131, 0.1]],
        [[1, 0.2, 0.1131, 0], [2, 0.7, 0.001, 0.7]],
    )
    write("tables/a_detected_spines.csv", [header, *first])
    write("tables/b_detected_spines.csv", [header, *second], ";")
    write("tables/c_detected_spines.csv", [header])
    assert surveyed("tables/a_detected_spines.csv", neck_radius=80)["length"] == pytest.approx([900, 400])
    result = surveyed("tables", neck_radius=80, by="source")
    assert result["length"] == pytest.approx([900, 400, 200, 700]) and len(result.groups) == 2
    write("tables/all.csv", [header, *first, *first[::-1]])
    write("tables/b_detected_spines.csv", [header, *first[::-1]])
    assert surveyed("tables", neck_radius=80)["length"] == pytest.approx([900, 400, 400, 900])
