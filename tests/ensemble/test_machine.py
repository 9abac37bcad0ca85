"""Devices, cores and processes."""

import json
import os
import pickle

import jax
import numpy as np
import pytest
from support import DEFAULT, ROOT, SPINE, python

import jaxmotors as jm
from jaxmotors.ensemble import devices
from jaxmotors.ensemble.cluster import rank_on_its_machine
from jaxmotors.ensemble.cores import available_cores
from jaxmotors.models.cross_bridges import agents
from jaxmotors.models.table import MODELS

TELEGRAPH = {"model": "telegraph", "switch_rate": 5, "seed": 1}


@pytest.mark.slow
@pytest.mark.cpu
def test_every_result_records_where_it_ran():
    for result in (
        jm.translocate(trials=10, device="CPU", **TELEGRAPH),
        jm.switching(waits=10, fit=(), device=jax.devices(), **TELEGRAPH),
        jm.trajectory(device="cpu:0", **TELEGRAPH),
        jm.sweep({"drag": [0.4]}, trials=10, device="cpu", **TELEGRAPH),
    ):
        assert (result.device, result.to_dict()["devices"], result.to_xarray().device) == (
            "cpu",
            ["cpu:0"],
            "cpu",
        )
    assert jm.predict().device == "cpu"


@pytest.mark.parametrize("command", ["translocate", "switching", "trajectory", "theory", "check"])
@pytest.mark.parametrize(
    ("name", "reason"), [("gpu", "finds no GPU"), ("cpu:7", "use one of cpu:0"), ("gpus", "'gpu'")]
)
@pytest.mark.cpu
def test_an_absent_device_is_refused(cli, command, name, reason, no_simulation):
    status, _, err = cli(command, "--device", name)
    assert status == 2 and reason in err


@pytest.mark.cpu
def test_a_driver_without_the_gpu_build_is_pointed_out_once(monkeypatch):
    monkeypatch.setattr(devices, "_has_nvidia_driver", lambda: True)
    monkeypatch.setattr(devices, "_gpu_is_hidden", lambda: False)
    with pytest.warns(jm.SimulationWarning, match=r"jax\[cuda13\]") as caught:
        assert devices.find_devices(None) == devices.find_devices(None) == devices.find_devices("cpu")
    assert len(caught) == 1
    with pytest.raises(jm.InputError, match=r"jax\[cuda13\]"):
        devices.find_devices("gpu")


@pytest.mark.parametrize(
    ("files", "environment", "cores"),
    [
        ({"sys/fs/cgroup/cpu.max": "max 100000"}, {}, 64),
        ({"sys/fs/cgroup/cpu.max": "250000 100000"}, {}, 3),
        ({"sys/fs/cgroup/cpu.max": "20000 100000"}, {}, 1),
        ({"proc/self/cgroup": "0::/a/b", "sys/fs/cgroup/a/cpu.max": "400000 100000"}, {}, 4),
        (
            {"sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1", "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000"},
            {},
            64,
        ),
        (
            {
                "proc/self/cgroup": "5:cpuset:/\n4:cpu,cpuacct:/job",
                "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_quota_us": "200000",
                "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_period_us": "100000",
            },
            {},
            2,
        ),
        ({}, {"SLURM_CPUS_PER_TASK": "6", "SLURM_CPUS_ON_NODE": "24"}, 6),
        ({}, {"SLURM_JOB_CPUS_PER_NODE": "16(x2),8", "SLURM_CPUS_PER_TASK": "many"}, 16),
        ({}, {"SLURM_JOB_CPUS_PER_NODE": "2,36"}, 36),
        ({}, {"SLURM_JOB_CPUS_PER_NODE": "2,36", "SLURM_CPUS_ON_NODE": "36"}, 36),
        ({}, {"SLURM_JOB_CPUS_PER_NODE": "2,36", "SLURM_NODEID": "0"}, 2),
        ({}, {"SLURM_JOB_CPUS_PER_NODE": "2,36(x2),8", "SLURM_NODEID": "2"}, 36),
        ({}, {"SLURM_JOB_CPUS_PER_NODE": "2,36(x2),8", "SLURM_NODEID": "3"}, 8),
    ],
)
def test_cores_are_counted(files, environment, cores, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(os, "environ", environment)
    assert available_cores(tmp_path) == cores


@pytest.mark.parametrize("first", [pytest.param("run(0)", marks=pytest.mark.slow), "jax.numpy.ones(2).sum()"])
def test_a_forked_process_says_to_use_spawn(first):
    code = f"""
import multiprocessing, jax, jaxmotors as jm
def run(seed):
    return jm.translocate(model="telegraph", switch_rate=5, trials=10, seed=seed).trials
def theory(drag):
    return jm.predict(jm.Parameters(drag=drag)).to_dict()["drag"]
{first}
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map_async(theory, [0.5]).get(60) == [0.5]
    try:
        pool.map_async(run, [1]).get(60)
    except jm.SimulationError as error:
        print(error)
"""
    assert "spawn" in python(code)


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [
        ({}, "false"),
        ({"XLA_PYTHON_CLIENT_PREALLOCATE": "true"}, "true"),
        ({"XLA_PYTHON_CLIENT_MEM_FRACTION": ".5"}, None),
    ],
)
@pytest.mark.cpu
def test_a_command_shares_the_gpu_unless_told_otherwise(cli, chosen, expected, monkeypatch):
    monkeypatch.setattr(
        os, "environ", {k: v for k, v in os.environ.items() if not k.startswith("XLA_PY")} | chosen
    )
    assert cli("parameters")[0] == 0 and os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE") == expected


def test_workers_are_ranked_on_their_own_machines():
    addresses = ["tcp://b:7", "tcp://a:9", "tcp://b:3", "tcp://a:1", "tcp://ab:2"]
    assert [rank_on_its_machine(address, addresses) for address in addresses] == [1, 1, 0, 0, 0]


@pytest.mark.slow
def test_everything_public_pickles():
    def copy(value):
        return pickle.loads(pickle.dumps(value))

    for module in jm, jm.theory, jm.models:
        for name in set(module.__all__) - {"models", "theory"}:
            assert type(copy(getattr(module, name))) is type(getattr(module, name))
    for value in DEFAULT, SPINE, SPINE.profile, jm.Team(detach_force=3), jm.list_parameters():
        assert copy(value) == value
    for path in (ROOT / "tests/fixtures").rglob("*.nc"):
        assert copy(result := jm.load(path)).to_dict() == result.to_dict()
    for name in MODELS:
        model = copy(jm.models.build(name, **({"switch_rate": 5} if name == "telegraph" else {})))
        assert (
            jax.eval_shape(
                model.step, jax.random.key(1), jax.eval_shape(model.init, jax.random.key(0))
            ).time.shape
            == ()
        )
    model = jm.models.agents(SPINE)
    state = copy(jax.jit(model.init)(jax.random.key(0)))
    steps = (jax.jit(each.step)(jax.random.key(1), state) for each in (model, copy(model)))
    jax.tree.map(np.testing.assert_array_equal, *steps)


@pytest.mark.parametrize("generator", ["threefry2x32", "rbg", "unsafe_rbg"])
def test_a_key_is_its_seed(generator):
    with jax.default_prng_impl(generator):
        for key in jax.random.key(12345), jax.random.PRNGKey(12345):
            assert jm.translocate(model="telegraph", switch_rate=5, trials=10, key=key).seed == 12345


def test_debugging_modes_find_nothing():
    with jax.debug_nans(True), jax.debug_infs(True), jax.transfer_guard("disallow"):
        assert jm.trajectory(trials=2, **TELEGRAPH).position.shape == (2, 1001)
    slope = jax.grad(lambda drag: jm.theory.outer_velocities(jm.Parameters(drag=drag))[1])
    with jax.debug_nans(True):
        assert float(jax.jit(slope)(0.4)) == pytest.approx(-255.73, rel=1e-3)
        assert jax.grad(lambda rate: jm.theory.telegraph(121.0, rate, 200.0).time_up)(5.0) > 0


@pytest.mark.slow
@pytest.mark.physics
def test_the_check_passes(cli):
    status, out, _ = cli("check", "--seed", 1, "--json", "--out", "check.nc", "--plot", "check.png")
    printed = json.loads(out)
    assert (status, printed["passed"], printed["device"], printed["jax_version"]) == (
        0,
        True,
        jax.default_backend(),
        jax.__version__,
    )
    is_tuned = os.environ["JAXMOTORS_TUNING"] != "off" and jax.default_backend() == "cpu"
    assert printed["tuned"] is is_tuned and printed["events_per_second"] > 0
    assert jm.load("check.nc").to_dict() == printed


@pytest.mark.slow
def test_the_check_fails_if_motors_detach_a_tenth_too_fast(cli, monkeypatch):
    monkeypatch.setattr(agents, "greatest_detach_rate", lambda team, law: 1.1 * team.detach_rate)
    status, out, _ = cli("check", "--seed", 1)
    assert status == 1 and "FAILED" in out
