"""What a laboratory gives a survey: tables of sizes, and corrections to its meshes.

The vesicle is too large for every spine here, so that nothing is simulated.
"""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pandas
import pytest
import trimesh
from support import ROOT

import jaxmotors as jm
from experiments.example_spines import Design, write_off
from jaxmotors.spine.doubts import DOUBTS
from jaxmotors.spine.neck_and_head import neck_and_head

pytestmark = pytest.mark.usefixtures("no_simulation")
BIG = {"vesicle_radius": 900, "progress": False}
TABLES = {
    "plain": "name,length,neck_radius,head_radius\na,1200,80,300\nb,900.5,50,250\n",
    "microns": "name,length,neck_diameter,head_diameter\na,1.2,0.16,0.6\nb,0.9005,0.1,0.5\n",
    "mixed": "Name,Length,Neck diameter,HeadRadius\na,1.2,160,0.3\nb,0.9005,100,0.25\n",
    "headed": "name\tlength (µm)\tneck_radius_nm\thead_radius [Å]\na\t1.2\t80\t3000\nb\t0.9005\t50\t2500\n",
    "german": (
        "sep=;\nMaus 3;;;\nname;length;neck_radius;head_radius;\na;1,2;0,08;0,3;\n;;;;\nb;0,9005;0,05;0,25;\n"
    ),
    "unit row": "name,length,neck_radius,head_radius\n,um,nm,nm\n# cell 1\na,1.2,80,300\nb,900.5 nm,50,250",
}


def table(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "sizes.csv").write_bytes(text.encode(encoding))
    return jm.survey(sizes=tmp_path / "sizes.csv", **BIG, **options)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("kind", TABLES)
def test_tables_as_they_are_saved(tmp_path, kind, encoding):
    result = table(tmp_path, TABLES[kind].replace("\n", "\r\n"), encoding)
    found = [result[name] for name in ("spine_length", "neck_radius", "head_radius", "length")]
    np.testing.assert_allclose(found, [[1200, 900.5], [80, 50], [300, 250], [900, 650.5]])
    assert result["name"].tolist() == ["a", "b"] and result.doubts == {}
    assert ("inferred" in repr(result)) == (kind not in ("headed", "unit row"))


def test_the_shape():
    z, radius, centre = neck_and_head(1200, 80, 300, None)
    np.testing.assert_allclose(np.hypot(z - 900, radius)[1:], 300)
    assert centre == 900
    z, radius, _ = neck_and_head(1200, 80, 300, 400)
    assert (z[1], radius[1], radius.max(), z[-1]) == pytest.approx((400, 80, 300, 1200))


def test_bad_rows_get_reasons(tmp_path):
    rows = [
        "a,,,,",
        "b,900,-5,200,",
        "c,900,x,200,",
        "d,900,50,200,950",
        "e,900,50,,",
        "f,900,250,200,",
        "g,900,50,200,1,2",
        "Mean,900,50,200,",
    ]
    with pytest.warns(jm.SimulationWarning, match="doubts about f"):
        result = table(
            tmp_path, "\n".join(["name,length,neck_radius,head_radius,neck_length", *rows]), unit="nm"
        )
    causes = (
        "empty",
        "not positive",
        "not a number",
        "leaves no head",
        "no size for the head",
        "does not fit",
        "more values",
        "is no spine",
    )
    assert all(cause in reason for cause, reason in zip(causes, result["reason"], strict=True))
    assert result.doubts == {"no_neck": 1} and repr(result).endswith(DOUBTS["no_neck"])


def test_bad_tables(tmp_path):
    own = "name,length,neck,head\na,1.2,0.16,0.6\n"
    for text, options, cause in [
        (own, {}, "neck_radius or neck_diameter"),
        (own, {"columns": {"neck": "neck"}}, "unknown kind of column"),
        (own, {"columns": {"neck_radius": "nek"}}, "did you mean 'neck'"),
        (TABLES["plain"], {"unit": "4nm,4nm,40nm"}, "unequal sides"),
        ("name,length,neck_radius,head_radius\na,40,3,9\n", {}, "--unit"),
        ("name,length,length,neck_radius,head_radius\na,1,2,.1,.2\n", {}, "2 columns named length"),
        ("name,length,neck_radius,head_radius\n", {}, "no rows"),
    ]:
        with pytest.raises(jm.InputError, match=cause):
            table(tmp_path, text, **options)


def test_own_columns_are_carried(cli):
    header = "Spine,L,nMin,hMin,genotype,volume,a/b,=id"
    Path("t.csv").write_text(
        f"{header}\n007,1.2,0.16,0.6,-/-,0.10,Ｍé,=1+1\n008,1.0,0.1,0.5,+/+,-2,,007\n", "utf-8"
    )
    mapped = [
        f"--column={each}" for each in ("name=Spine", "length=L", "neck_diameter=nMin", "head_diameter=hMin")
    ]
    status, out, _ = cli(
        "survey",
        "--sizes=t.csv",
        *mapped,
        "--set=vesicle_radius=800,900",
        "--json",
        "--out=o.csv",
        "--out=o.nc",
    )
    printed = json.loads(out)
    own = [
        [row[key] for key in ("name", "genotype", "volume_table", "a/b", "=id")] for row in printed["results"]
    ]
    assert status == 0 and own[1:3] == [
        ["007", "-/-", "0.10", "Ｍé", "=1+1"],
        ["008", "+/+", "-2", "", "007"],
    ]
    assert jm.load("o.nc").to_dict() == printed
    saved = next(csv.DictReader(Path("o.csv").read_text("utf-8-sig").splitlines()))
    assert (saved["genotype"], saved["'=id"]) == ("-/-", "'=1+1")
    assert "would replace an input" in cli("survey", "--sizes=t.csv", "--out=t.csv")[2]


def test_a_data_frame():
    frame = pandas.DataFrame(
        {"name": ["a", "b"], "length": [1.2, None], "neck_radius": 0.08, "head_radius": 0.3, "age": [14, 21]}
    )
    result = jm.survey(sizes=frame.set_index("name"), **BIG)
    assert result["age"].tolist() == [14, 21] and result["name"].tolist() == ["a", "b"]
    assert result["neck_radius"][0] == 80 and "no size for the length" in result["reason"][1]


@pytest.mark.slow
def test_bases_and_the_sheet(cli):
    Path("spines").mkdir()
    capsule = trimesh.creation.capsule(1.0, 0.1, count=[12, 12])
    write_off(Path("spines/$closed$.off"), capsule.vertices, capsule.faces)
    for number in range(20):
        write_off(Path(f"spines/{number}.off"), *Design(60 + number, 200, 900).mesh(16, 8))
    arguments = "survey", "spines", "--set=vesicle_radius=900", "--json"
    with pytest.warns(jm.SimulationWarning, match="doubts about"):
        assert jm.survey("spines/$closed$.off", **BIG)["doubts"].tolist() == ["guessed_base"]
    assert jm.survey("spines/$closed$.off", bases={"$closed$": (0, 0, 0.6)}, **BIG).doubts == {}
    Path("spines/bases.csv").write_text("name;x;y;z\n$closed$.off;0;0;0,6\n3;;;\n")
    printed = json.loads(cli(*arguments, "--bases=spines/bases.csv", "--sheet=sheet.pdf")[1])
    by_name = {row["name"]: row for row in printed["results"]}
    assert len(by_name) == 21 and by_name["$closed$"]["base_from"] == "given" and by_name["7"]["doubts"] == []
    assert np.all(np.diff([by_name[str(number)]["neck_radius"] for number in range(20)]) > 0)
    assert len(re.findall(rb"/Type /Page\b", Path("sheet.pdf").read_bytes())) == 2
    Path("spines/bases.csv").write_text("name,x,y,z\nclosed,0,0,0.6\n")
    status, _, err = cli(*arguments, "--bases=spines/bases.csv")
    assert status == 2 and "unknown spine 'closed'" in err


def test_every_doubt_is_explained():
    page = (ROOT / "docs/meshes.md").read_text("utf-8")
    assert set(re.findall(r"^\| `(\w+)` \|", page.partition("## Doubts")[2], re.M)) == set(DOUBTS)
