import csv
import json
import shlex
from pathlib import Path

import pytest

import jaxmotors as jm

COMMON = {"model", "seed", "parameters", "simulated_seconds", "wall_seconds"}


def printed(cli, command):
    status, out, _ = cli(*shlex.split(command), "--json")
    assert status == 0
    return json.loads(out, parse_constant=pytest.fail)


def rows(name):
    with open(name) as file:
        return list(csv.DictReader(file))


def test_translocate(cli):
    files = "--out x.csv --out x.nc --plot x.png"
    result = printed(
        cli, f"translocate --length 0.03um --length 10 --start 5 --start 0 --trials 40 --seed 1 {files}"
    )
    assert result.keys() >= COMMON and result["parameters"]["up"]["yield_extension"] == 5.05
    assert [(row["length"], row["start"]) for row in result["results"]] == [
        (30, 5),
        (30, 0),
        (10, 5),
        (10, 0),
    ]
    assert list(result["results"][0]) == [
        *("length", "start", "trials", "translocated", "returned", "unfinished"),
        *("probability", "probability_se", "probability_interval"),
        *("mean_time", "mean_time_se", "mean_time_interval", "mean_time_is_lower_bound", "method"),
        *(
            name + ending
            for name in ("median_time", "time_10", "time_90", "mean_return_time")
            for ending in ("", "_se", "_interval")
        ),
        *(
            "log10_probability",
            "log10_probability_se",
            "log10_probability_interval",
            "legs",
            "spacing",
            "run_up",
        ),
    ]
    trials = rows("x.csv")
    assert (
        list(trials[0]) == ["trial", "length", "start", "outcome", "time", "switches"] and len(trials) == 160
    )
    times = [float(row["time"]) for row in trials[:40] if row["outcome"] == "translocated"]
    assert sum(times) / len(times) == pytest.approx(result["results"][0]["mean_time"])
    assert Path("x.png").read_bytes().startswith(b"\x89PNG") and printed(cli, "show x.nc") == result


@pytest.mark.slow
def test_stalled_vesicles_are_unfinished(cli):
    status, out, err = cli(
        *shlex.split("translocate --set drag=10 --start 100 --max-time 5 --trials 20 --json")
    )
    row = json.loads(out)["results"][0]
    assert status == 0 and "warning: 20 of 20 trials were unfinished" in err
    assert (row["unfinished"], row["probability_interval"], row["mean_time"]) == (20, [0, 1], None)


def test_switching(cli):
    result = printed(cli, "switching --waits 100 --fit gamma --out x.csv --plot x.svg")
    assert result.keys() >= COMMON | {"mean_wait", "mean_wait_se", "wait_sd", "unfinished", "rate_up_to_down"}
    assert result["waits"] == len(rows("x.csv")) == 100 and list(rows("x.csv")[0]) == [
        "trial",
        "direction",
        "wait",
    ]
    assert {fit["family"] for fit in result["fits"]} == {"expon", "genexpon", "gamma"}


def test_trajectory(cli):
    result = printed(
        cli, "trajectory --duration 100ms --sample-every 0.01 --trials 2 --initial-velocity -50 --out x.csv"
    )
    assert (result["trials"], result["samples"], result["duration"]) == (2, 11, 0.1)
    last = rows("x.csv")[-1]
    assert list(last) == ["trial", "time", "position", "velocity", "attached_up", "attached_down"]
    assert float(last["position"]) == result["final_position"][1]


def test_theory(cli):
    result = printed(cli, "theory --switch-rate 5 --start 50")
    assert [root["stable"] for root in result["steady_velocities"]] == [True, False, True, False, True]
    assert result["telegraph"] == pytest.approx({"probability": 0.33096, "mean_time": 5.1093}, rel=1e-4)
    geometry = printed(
        cli, "theory --set vesicle_radius=1um --set neck_radius=1.5um --set drag_law=lubrication"
    )
    assert geometry["drag"] == geometry["parameters"]["drag"] == pytest.approx(0.5317, abs=5e-5)
    assert "telegraph" not in geometry


def test_flags_override_the_config(cli):
    Path("a.toml").write_text("drag = 0.3\nbeta = 100\ntrials = 5\n[up]\nmotors = 105\nA = 4\n")
    parameters = printed(cli, "theory --config a.toml --set N=50 --set 'zeta=5e-4 kg/s'")["parameters"]
    assert [parameters["up"][name] for name in ("motors", "detach_rate", "attach_extension")] == [50, 100, 4]
    assert (parameters["drag"], parameters["down"]["attach_extension"]) == (0.5, 5)


def test_the_table_shows_the_seed_and_show_repeats_it(cli):
    _, out, _ = cli(
        "translocate",
        "--model",
        "telegraph",
        "--switch-rate",
        5,
        "--compare",
        "--trials",
        50,
        "--out",
        "x.nc",
    )
    assert f"seed {jm.load('x.nc').seed}" in out and "telegraph probability" in out
    assert cli("show", "x.nc")[1] == out


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("translocate --set B=5", "not above attach_extension"),
        ("translocate --set alpha=-1", "alpha = '-1' is negative"),
        ("translocate --set drag=nan", "not finite"),
        ("translocate --length inf", "not finite"),
        ("translocate --set drag=0", "must not be zero"),
        ("translocate --set motors=2.5", "not a whole number"),
        ("translocate --start 201", "outside [0, 200]"),
        ("translocate --start -1", "outside [0, 200]"),
        ("translocate --length 400 --length 50 --start 100", "outside [0, 50]"),
        ("translocate --trials 0", "must not be zero"),
        ("translocate --trials 1e12", "limit of 10,000,000"),
        ("translocate --set motors=1e7", "limit of 100,000"),
        ("translocate --set p1=1e12 --set drag=1e-12", "past the range"),
        ("translocate --set motor=5", "did you mean 'motors'"),
        ("translocate --set motors", "NAME=VALUE"),
        ("translocate --set length=5", "use --length"),
        ("translocate --model agent", "did you mean 'agents'"),
        ("translocate --trails 5", "--trials"),
        ("translocate --length 5s", "cannot be converted to nm"),
        ("translocate --seed -1", "negative"),
        ("translocate --workers 0", "zero"),
        ("translocate --initial-velocity sideways", "up, down or a number"),
        ("translocate --out missing/x.csv", "folder does not exist"),
        ("translocate --out x.txt", ".nc or .csv"),
        ("translocate --plot x.doc", ".png"),
        ("translocate --config missing.toml", "missing.toml: cannot be read"),
        ("translocate --profile shape.csv", "without vesicle_radius"),
        ("translocate --profile shape.csv --set vesicle_radius=120", "z = 80 nm is 114 nm"),
        (
            "translocate --profile shape.csv --set vesicle_radius=100 --out shape.csv",
            "would replace an input",
        ),
        (
            "translocate --set drag=1 --set vesicle_radius=1 --set neck_radius=2",
            "both drag and vesicle_radius",
        ),
        ("switching --set drag=5", "nothing to switch between"),
        ("switching --fit gama", "did you mean 'gamma'"),
        ("switching --model mean-field", "never switches"),
        ("trajectory --duration 1000 --sample-every 1e-9", "past the limit"),
        ("theory --length 1 --length 2", "takes one"),
        ("theory --set noise=3", "no use for noise"),
        ("show missing.nc", "cannot be read"),
        ("sweep missing.toml", "--out"),
    ],
)
def test_bad_input_gets_one_line_before_any_simulation(cli, command, reason, no_simulation):
    Path("shape.csv").write_text("z,radius\n0,140\n80,114\n200,150\n")
    status, out, err = cli(*shlex.split(command))
    assert (status, out) == (2, "") and err.count("\n") == 1 and reason in err
