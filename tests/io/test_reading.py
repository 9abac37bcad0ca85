"""Profiles and settings as people save them."""

import cProfile
import pstats

import pytest
from hypothesis import given, settings, strategies

import jaxmotors as jm
from jaxmotors.io.files import decoded
from jaxmotors.studies.settings import read_config

PROFILE = jm.Profile([0, 80.5, 1200], [140, 114.25, 150])
CLEAN = "z,radius\n0,140\n80.5,114.25\n1200,150\n"
CONFIG = '# Épine n°3\nN = 1e2\nlength = "0.8 µm"\ntrials = 1e4\n[up]\nmotors = 105\n'
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def saved(folder, text, name="épine 1.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings(tmp_path, encoding, newline):
    text = "z (µm),radius (µm)\n0,0.14\n0.0805,0.11425\n1.2,0.15\n"
    assert jm.read_profile(saved(tmp_path, text.replace("\n", newline), encoding=encoding)) == PROFILE
    config = read_config(saved(tmp_path, CONFIG.replace("\n", newline), "réglages.toml", encoding))
    assert config == {"up.motors": 105, "down.motors": 100, "length": 800, "trials": 10_000}


@pytest.mark.parametrize(
    "text",
    [
        "z;radius\n0;140\n80,5;114,25\n1200;150",
        "sep=;\nz;radius\n0;140\n80,5;114,25\n1.200;150",
        "z\tradius\n0\t140\n80,5\t114,25\n1 200\t150",
        'z,radius\n0,140\n"80,5","114,25"\n1200,150',
        'z,radius\n0,140\n80.5,114.25\n"1,200",150',
        "Spine 3: radius against z\n,,\nZ , RADIUS ,\n\n0,140,\n,,\n80.5, 114.25,\n1200,150,\n\n",
        "id,Radius [nm],note,z (nm)\n3,150,head,1200\n2,114.25,,80.5\n1,140,base,0",
        "z_um,Diameter (µm)\n0,0.28\n0.0805,0.2285\n1.2,0.3",
        "Z (ΜM),RADIUS (NM)\n0,140\n0.0805,114.25\n1.2,150",
        "z,radius\nµm,nm\n0,140\n0.0805,114.25\n1.2,150",
        "# z radius\n0.0e+00 1.4e+02\n  80.5   114.25\n1200 150\n",
        "z (Å),radius (\N{ANGSTROM SIGN})\n0,1400\n805,1142.5\n12000,1500",
        "Z [angstrom],id,radius\n-,-,nm\n0,1,140\n805,2,114.25\n12000,3,150",
        "z,radius\n-,-\n0,140\n80.5,114.25\n1200,150",
        "z radius\nnm nm\n0 140\n80.5 114.25\n1200 150",
        "ｚ （nm），radius　（ｎｍ）\n０，１４０\n８０．５，114.25\n1200,150",
        "Radius against z\nz radius\n0 140\n80.5 114.25\n1200 150",
        "z,radius\n0 nm,140 nm\n80.5 nm,114.25 nm\n1.2 um,150 nm",
    ],
)
def test_profiles(tmp_path, text):
    assert jm.read_profile(saved(tmp_path, text)) == PROFILE


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (CLEAN + "80.5,120", "rows 3 and 5 repeat z = 80.5"),
        (CLEAN + "90,", "row 5 has no radius"),
        (CLEAN + "90", "row 5 has no radius"),
        (CLEAN + "90,NaN", "row 5 .* not a number"),
        (CLEAN + "#REF!,120", "row 5 has z = '#REF!'"),
        (CLEAN + "90,-3", "row 5 has a negative radius"),
        (CLEAN + "90,5,120,5", "row 5 .* decimal commas"),
        ("z\tradius\n0\t140\n1,200\t150", "row 3 .* decimal or thousands"),
        ("z;radius\n0,5;140.5", "one decimal mark"),
        ("z (s),radius\n0,140", "s cannot be converted to nm"),
        ("z,radius,Z\n0,1,2", "two columns named z"),
        ("0,140\n80,114", "no header row"),
        ("z,radius\n", "no rows"),
        ("PK\x03\x04", "not a text file"),
    ],
)
def test_bad_profiles(tmp_path, text, reason):
    with pytest.raises(jm.InputError, match=f"épine 1.csv: .*{reason}"):
        jm.read_profile(saved(tmp_path, text))


@pytest.mark.parametrize("piece", ["12 140 3\n", "radius z\n", " ", "1", "(", "z,", "z radius ("])
def test_the_work_of_refusing_a_profile_is_in_proportion_to_its_size(tmp_path, piece):
    def calls(repeats):
        with cProfile.Profile() as profile, pytest.raises(jm.InputError):
            jm.read_profile(saved(tmp_path, "radius at z\n" + piece * repeats))
        return pstats.Stats(profile).total_calls

    assert calls(10_000) < 11 * calls(1000)


def test_a_unit_on_one_column_only_is_pointed_out(tmp_path):
    with pytest.warns(jm.SimulationWarning, match="radius has no unit"):
        jm.read_profile(saved(tmp_path, "z (µm),radius\n0,140"))


def test_a_profile_is_found_beside_its_config(tmp_path):
    saved(tmp_path, CLEAN, "shape.csv")
    assert read_config(saved(tmp_path, 'profile = "shape.csv"', "a.toml")) == {"profile": PROFILE}


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('drag = "3 nm"', "drag = '3 nm'.* cannot be converted"),
        ("motor = 3", "'motor'; did you mean 'motors'"),
        ("[up]\ndrag = 3", "'up.drag'"),
        ("drag = 0,4", "drag = 0,4.* decimal comma"),
        ('drag = "0,4"', "drag = '0,4' has a comma"),
        ("alpha = 3\nattach_rate = 3", "alpha and attach_rate are the same"),
        ("[up]\nN = 3\nmotors = 3", "up.N and up.motors are the same"),
        ("length = 0.8 um", "length = 0.8 um.* quotes"),
        ("motors = true", "motors = True is not a number"),
    ],
)
def test_bad_configs(tmp_path, text, reason):
    with pytest.raises(jm.InputError, match=f"a.toml: .*{reason}"):
        read_config(saved(tmp_path, text, "a.toml"))


@settings(max_examples=300)
@given(strategies.text(strategies.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=40))
def test_utf_8_is_never_taken_for_another_encoding(name):
    for text in f"{name},z,radius\n0,0,140\n", f"name,z,radius\n{name},0,140\n":
        assert decoded(text.encode()) == text
