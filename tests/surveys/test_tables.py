"""Tables of sizes as image tools, R and spreadsheets write them. Nothing here is simulated."""

import csv
from pathlib import Path

import numpy as np
import pandas
import pytest

import jaxmotors as jm

pytestmark = pytest.mark.usefixtures("no_simulation", "cli")
HEADER = "name,length,neck_radius,head_radius"


def table(text, encoding="utf-8", **options):
    Path("sizes.csv").write_bytes(text.encode(encoding))
    return jm.survey(sizes="sizes.csv", vesicle_radius=900, progress=False, **options)


def spines(result):
    return result["spine_length"][np.isfinite(result["spine_length"])].tolist()


@pytest.mark.parametrize(
    "words", [["Mean", "SD", "Min", "Max"], ["St. Dev."], ["Count"], ["Max"], ["Average:", "N"], ["std_dev"]]
)
@pytest.mark.parametrize("heading", ["Label", "name"])
def test_summary_rows_are_no_spines(words, heading):
    rows = ["1,s1,1.2,0.16,0.6", "2,s2,0.85,0.41,0.85", *(f",{word},200,200,200" for word in words)]
    result = table("\n".join([f",{heading},length,neck_diameter,head_diameter", *rows]))
    assert spines(result) == [1200, 850]
    assert all("is no spine" in reason for reason in result["reason"][2:])


def test_a_strain_or_a_projection_is_no_summary():
    rows = ["a,900,50,200,SD,Max,Y", "b,800,50,200,WT,Sum,Y", "c,700,50,200,SD,Mean,N"]
    assert spines(table("\n".join([f"{HEADER},strain,projection,blind", *rows]))) == [900, 800, 700]


@pytest.mark.parametrize("delimiter", "\t;")
@pytest.mark.parametrize("number", ["1.200", "1,200"])
def test_thousands_are_not_taken_for_decimals(delimiter, number):
    text = f"name|length (nm)|neck_radius (nm)|head_radius (nm)\na|{number}|80|300\nb|850|50|250\n"
    with pytest.raises(jm.InputError, match=f"row 2 has {number}, which could be a decimal or thousands"):
        table(text.replace("|", delimiter))
    Path("p.csv").write_text(f"z|radius\n0|80\n850|80\n{number}|90\n".replace("|", delimiter))
    with pytest.raises(jm.InputError, match="decimal or thousands"):
        jm.read_profile("p.csv")


def test_a_size_far_from_any_spines_is_doubted_whatever_its_unit():
    with pytest.warns(jm.SimulationWarning, match="doubts about"):
        result = table("length (nm)\tneck_radius (nm)\thead_radius (nm)\n1.200\t80\t300\n2.100\t50\t250\n")
    assert result.doubts == {"odd_size": 2}


def test_three_decimals_beside_another_column_of_hundreds():
    text = "length (um)\tneck_radius (nm)\thead_radius (nm)\n1.200\t80\t300\n2\t50\t250\n"
    assert spines(table(text)) == [1200, 2000]


@pytest.mark.parametrize("later", ["", '5" wide'])
def test_a_quote_that_is_not_closed(later):
    with pytest.raises(jm.InputError, match="row 2 has a quote that is not closed"):
        table(f'{HEADER},notes\na,900,50,200,"odd\nb,800,50,200,{later}\nc,700,50,200,\n')
    assert spines(table(f'{HEADER},notes\na,900,50,200,"odd,\nsee 1, 2"\nb,800,50,200,{later}\n')) == [
        900,
        800,
    ]


def test_a_hash_in_a_name(capsys):
    assert table(f"{HEADER}\n# 1,900,50,200\n# cell 2\n#2,800,50,200\n")["name"].tolist() == ["# 1", "#2"]
    assert table(f"{HEADER}\n# 1,900,50,200\n2,800,50,200\n")["name"].tolist() == ["2"]
    assert "a # makes a comment of row 2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("樹状突起", "shift_jis"),
        ("棘1", "gbk"),
        ("가시", "euc_kr"),
        ("Müller", "mac_roman"),
        ("шип", "cp1251"),
    ],
)
def test_another_code_page_still_gives_its_numbers(name, encoding):
    assert spines(table(f"{HEADER}\n{name},900,50,200\n", encoding)) == [900]
    assert table(f"{HEADER}\nMüller é,900,50,200\n", "cp1252")["name"].tolist() == ["Müller é"]


@pytest.mark.parametrize("heading", ["motors", "Viscosity (Pa s)", "vesicle_radius", "up.motors"])
def test_a_column_with_a_parameters_name(heading):
    with pytest.warns(jm.SimulationWarning, match="parameter's name"):
        table(f"{HEADER},{heading}\na,900,50,200,80\n")


FRAME = pandas.DataFrame({"name": ["a", "b"], "length": [900, 800], "neck_radius": 50, "head_radius": 200})


@pytest.mark.parametrize(
    "text",
    [
        FRAME.to_string(),
        FRAME.to_string(index=False),
        FRAME.to_csv(sep=" ", index_label=False, quoting=csv.QUOTE_NONNUMERIC),
        "# name length (nm) neck_radius [nm] head_radius \n# mouse 3\na 900 50 200 \nb 800 50 200\n",
        "name     length (um)  neck radius  head radius\nspine 1  0,9  50  200\nspine 2  0,8  50  200\n",
        "name     length  neck_radius  head_radius\nspine 1  900  50  200\nspine 2  800  50  200\n",
    ],
)
def test_spaces_between_columns(text):
    result = table(text)
    assert spines(result) == [900, 800] and result["head_radius"].tolist() == [200, 200]


def test_spaces_cannot_mark_an_empty_cell():
    with pytest.raises(jm.InputError, match="row 3 has 4 values for 5 headings"):
        table("name length neck_length neck_radius head_radius\na 900 300 50 200\nb 800 50 200\n")


def test_rows_that_continue_a_list():
    text = "# Spine (micron),length,neck_radius,head_radius,widths\n"
    text += "1,0.9,0.05,0.2,0.11\n,,,,0.12\n2,0.8,0.05,0.2,1\n"
    for heading in "# Spine", "Spine", "# Spine (micron)":
        result = table(text, columns={"name": heading})
        assert result["name"].tolist() == ["1", "2"] and result["widths"].tolist() == ["0.11; 0.12", "1"]


def test_a_carriage_return_stays_in_its_cell():
    frame = FRAME.assign(remark=["a\r=2+2", ""])
    jm.survey(sizes=frame, vesicle_radius=900, progress=False).save("out.csv")
    with open("out.csv", newline="", encoding="utf-8-sig") as file:
        assert [row["remark"] for row in csv.DictReader(file)] == ["a\r=2+2", ""]
