"""Workbooks as people format them."""

import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pint
import pytest
import xlwt

import jaxmotors as jm
from jaxmotors.parameters.table_columns import read_vesicles

pytestmark = pytest.mark.usefixtures("no_simulation", "cli")
HEADER = ["genotype", "name", "length (um)", "neck_diameter (um)", "head_diameter (um)"]
SPINES = [
    HEADER,
    *([group, name, 1.2, 0.2, 0.5] for group, name in zip(["KO", "", "WT", ""], "abcd", strict=True)),
]


def saved(kind, rows, merged=(), hidden=(), first_format="General"):
    """`merged` are the first and last rows of some ranges in the first column."""
    if kind == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("data", cell_overwrite_ok=True)
        for number, row in enumerate(rows):
            sheet.row(number).hidden = number in hidden
            for place, value in enumerate(row):
                sheet.write(
                    number, place, value, xlwt.easyxf(num_format_str="General" if place else first_format)
                )
        for first, last in merged:
            sheet.merge(first, last, 0, 0)
        book.save("book.xls")
        return "book.xls"
    book = openpyxl.Workbook()
    for number, row in enumerate(rows):
        book.active.append(row)
        book.active.cell(number + 1, 1).number_format = first_format
        book.active.row_dimensions[number + 1].hidden = number in hidden
    for first, last in merged:
        book.active.merge_cells(f"A{first + 1}:A{last + 1}")
    book.save("book.xlsx")
    if kind == "strict":
        edited(
            rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument(?=/2006/rel))/2006",
            rb"purl.oclc.org/ooxml/\1",
        )
    return "book.xlsx"


def edited(pattern, replacement):
    with zipfile.ZipFile("book.xlsx") as archive:
        parts = {name: re.sub(pattern, replacement, archive.read(name)) for name in archive.namelist()}
    with zipfile.ZipFile("book.xlsx", "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)


@pytest.mark.parametrize("kind", ["xlsx", "strict", "xls"])
def test_merged_cells_hold_for_all_their_rows_and_hidden_rows_are_noted(kind, capsys):
    result = jm.survey(sizes=saved(kind, SPINES, [(1, 2), (3, 4)], [2]), vesicle_radius=900, by="genotype")
    assert [(group["group"], group["spines"]) for group in result.groups] == [("KO", 2), ("WT", 2)]
    assert "hidden or filtered rows (1)" in capsys.readouterr().err
    np.testing.assert_allclose(result["spine_length"], 1200)


@pytest.mark.parametrize("kind", ["xlsx", "strict", "xls"])
@pytest.mark.parametrize(
    ("heading", "shown_as", "end"),
    [
        ("fraction (%)", "0%", 1),
        ("fraction", "0.0%", 1),
        ("fraction (%)", '0"%"', 100),
        ("fraction (%)", "0", 100),
    ],
)
def test_a_cell_that_is_shown_as_a_percentage(kind, heading, shown_as, end):
    rows = [[heading, "up.attach_rate"], [0, 5], [end / 2, 5], [end, 0.2]]
    assert jm.Parameters(along=saved(kind, rows, first_format=shown_as)).along.positions == (0, 0.5, 1)


@pytest.mark.parametrize("heading", ["diameter (nm)", "up.motors"])
@pytest.mark.parametrize("place", [1, 3])
def test_a_formula_counts_by_its_saved_value_and_never_vanishes(heading, place):
    rows = [[heading], [60], [70]]
    rows.insert(place, ["=2*40"])
    for stored, cause in (
        (b"", "no saved value"),
        (b"<v>0</v>", "no saved value"),  # XlsxWriter's stand-in
        (b"<v>#DIV/0!</v>", "#DIV/0!"),
        (b"<v>80</v>", None),
    ):
        saved("xlsx", rows)
        edited(rb"><f>2\*40</f><v ?(/>|></v>)", (b' t="e"' * (b"#" in stored)) + b"><f>2*40</f>" + stored)
        if cause:
            with pytest.raises(jm.InputError, match=f"row {place + 1}: .*{cause}"):
                read_vesicles("book.xlsx")
        else:
            assert len(read_vesicles("book.xlsx")[1].values) == 3


def test_a_formula_in_a_column_that_is_not_used_does_no_harm():
    assert jm.read_profile(
        saved("xlsx", [["z", "radius", "twice"], [0, 80, "=2*B2"], [9, 90, "=2*B3"]])
    ).z == (0, 9)


def test_workbooks_in_a_folder_of_profiles_and_text_that_is_named_xls():
    for kind in "xlsx", "xls":
        saved(kind, [["z", "radius"], [0, 80], [500, 80]])
    Path("results.xls").write_text("z\tradius\n0\t80\n500\t80\n")
    assert jm.survey(".", vesicle_radius=900)["spine_length"].tolist() == [500] * 3


def test_a_damaged_or_vast_workbook_is_refused():
    Path("cut.xls").write_bytes(Path(saved("xls", SPINES)).read_bytes()[:1500])
    with pytest.raises(jm.InputError, match="cannot be read as a workbook"):
        jm.read_profile("cut.xls")
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "z", 1
    book.save("vast.xlsx")
    with pytest.raises(jm.InputError, match="past the limit"):
        jm.read_profile("vast.xlsx")


@pytest.mark.parametrize("unit", ["px", "pixels", "Voxel"])
def test_a_pixel_has_no_size(unit):
    Path("profile.csv").write_text(f"z ({unit}),radius\n0,80\n5,80\n")
    for read in (
        lambda: read_vesicles(pandas.DataFrame({f"diameter ({unit})": [10, 12]})),
        lambda: jm.read_profile("profile.csv"),
        lambda: jm.Parameters(vesicle_radius=f"10 {unit}"),
        lambda: jm.Parameters(vesicle_radius=pint.get_application_registry().Quantity(10, "px")),
    ):
        with pytest.raises(jm.InputError, match="no size of its own"):
            read()
