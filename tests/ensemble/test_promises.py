import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import jax
import numpy as np
import pytest
from support import COMMAND, DEFAULT, SPINE, assert_same_trials, direct_trials, python, wait_until

import jaxmotors as jm
from jaxmotors.compiler import forms
from jaxmotors.compiler.forms import Form
from jaxmotors.ensemble import pool
from jaxmotors.ensemble.programs import Programs, Signature, programs_for
from jaxmotors.ensemble.runner import Machine
from jaxmotors.ensemble.sizes import LEAST_WIDTH, CpuSizes
from jaxmotors.methods.case import Case
from jaxmotors.methods.trials.waits import SwitchingTrials
from jaxmotors.models.table import MODELS


@pytest.fixture(scope="module")
def thousand():
    return jm.translocate(length=50, trials=1000, seed=3, workers=1)


@pytest.mark.physics
@pytest.mark.parametrize("workers", [1, 2])
def test_a_longer_run_begins_with_the_same_trials(thousand, workers):
    assert_same_trials(thousand, jm.translocate(length=50, trials=5000, seed=3, workers=workers), 1000)


def test_a_length_does_not_depend_on_the_others(thousand):
    together = jm.translocate(length=[80, 50, 10, 20], trials=300, key=jax.random.key(3))
    assert together.seed == 3
    for name in ("outcome", "time", "switches"):
        np.testing.assert_array_equal(together[name][1], thousand[name][0, :, :300])


@pytest.mark.slow
def test_a_forced_overflow_changes_nothing(thousand):
    assert_same_trials(thousand, jm.translocate(length=50, trials=200, seed=3, slots=16), 200)


@pytest.mark.parametrize(
    ("model", "params", "options", "other"),
    [
        ("agents", DEFAULT, {}, {}),
        pytest.param("agents", SPINE, {}, {}, marks=pytest.mark.slow),
        pytest.param("agents-euler", DEFAULT, {"dt": 1e-4}, {}, marks=pytest.mark.slow),
        pytest.param("master", DEFAULT, {}, {}, marks=pytest.mark.slow),
        pytest.param("master-upwind", DEFAULT, {"cells_above": 4}, {"slots": 16}, marks=pytest.mark.slow),
        pytest.param("langevin", DEFAULT, {}, {}, marks=pytest.mark.slow),
        ("telegraph", DEFAULT, {"switch_rate": 5}, {}),
    ],
)
@pytest.mark.cpu
def test_the_narrowest_and_widest_batches_give_the_same_bits(model, params, options, other, monkeypatch):
    settings = {"model": model, "length": 4, "start": 2, "trials": 64, "seed": 1, **options}
    monkeypatch.setattr(CpuSizes, "first_width", lambda *_: LEAST_WIDTH)
    narrow = jm.translocate(params, **settings)
    monkeypatch.setattr(CpuSizes, "first_width", lambda sizes, _: sizes.widest)
    monkeypatch.setattr(pool.Pool, "_narrowed", lambda _, programs, width, *__: width)
    assert_same_trials(narrow, jm.translocate(params, **settings, **other, workers=1))


@pytest.mark.slow
def test_waits_do_not_depend_on_how_many_are_asked_for():
    few, many = (jm.switching(waits=waits, fit=(), seed=1).waits for waits in (25, 1500))
    np.testing.assert_array_equal(few, many[:25])


@pytest.mark.slow
def test_sampling_does_not_change_a_path():
    coarse = jm.trajectory(duration=3, sample_every=0.1, seed=1)
    fine = jm.trajectory(duration=2, sample_every=1e-4, trials=5, seed=1)
    for name in ("position", "velocity", "attached_up"):
        np.testing.assert_array_equal(coarse[name][0, :21], fine[name][0, ::1000])


def test_trials_are_independent_and_a_seed_is_drawn(thousand):
    times = np.log(thousand["time"].ravel() + 1e-3)
    assert max(abs(np.corrcoef(times[:-lag], times[lag:])[0, 1]) for lag in (1, 2, 32)) < 4 / np.sqrt(1000)
    first, second = jm.translocate(length=50, trials=30), jm.translocate(length=50, trials=30)
    assert first.seed != second.seed and not np.array_equal(first["time"], second["time"])
    assert_same_trials(first, jm.translocate(length=50, trials=30, seed=first.seed))


def test_other_parameters_reuse_the_compilation(thousand, monkeypatch):
    monkeypatch.setattr(Programs, "chunk", lambda *_: pytest.fail("compiled again"))
    monkeypatch.setattr(pool.Pool, "_narrowed", lambda _, programs, width, *__: width)
    params = DEFAULT.replace({"up.motors": 103, "drag": 0.5, "B": 5.04})
    assert jm.translocate(params, length=20, start=5, trials=1000, seed=4, workers=1).translocated


@pytest.mark.parametrize("broken", [np.nan, np.inf])
def test_a_non_finite_state_is_raised(broken):
    job = direct_trials().job(range(5))
    with pytest.raises(jm.SimulationError, match="non-finite"):
        list(Machine().run([job._replace(setup=job.setup._replace(drag=np.float32(1 / broken)))]))


def test_closing_a_run_stops_its_threads(thousand):
    plan, before = direct_trials(model="telegraph", switch_rate=5), set(threading.enumerate())
    finished = Machine().run([plan.job(range(10)), plan.job(range(10, 10**9))])
    assert next(finished)[0] == 0
    finished.close()
    wait_until(lambda: set(threading.enumerate()) <= before, seconds=30)


def test_progress_and_ctrl_c(tmp_path, ctrl_c):
    (tmp_path / "kept.csv").write_text("earlier")
    arguments = ["translocate", "--trials=4e5", "--out=kept.csv"]
    with subprocess.Popen(
        [*COMMAND, *arguments], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        try:
            assert b"%|" in process.stderr.read(20)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=30)
        finally:
            process.kill()
    assert (process.returncode, out) == (130, b"") and b"interrupted" in err and b"Traceback" not in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("command", [COMMAND, [Path(sys.executable).with_name("jaxmotors")]])
def test_ctrl_c_while_jax_is_imported(command, ctrl_c):
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    with subprocess.Popen([*command, "translocate"], env=environment, stderr=subprocess.PIPE) as process:
        try:
            assert any(b"jaxlib" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            err = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and b"interrupted" in err and b"Traceback" not in err


@pytest.mark.parametrize("model", MODELS)
def test_the_chunk_lowers_for_cuda_without_callbacks(model):
    options = {"switch_rate": 5} if model == "telegraph" else {}
    plans = [direct_trials(model=model, **options)]
    if model == "agents":
        plans += [
            direct_trials(SPINE, residence=True),
            SwitchingTrials(Case(DEFAULT, "agents", 1)),
        ]
    for job in (plan.job(range(1)) for plan in plans):
        chunk, inputs = Programs(
            Signature.of(job.setup, job.landscape), jax.devices()[0], Form.ACCELERATOR
        ).chunk(4096)
        text = jax.export.export(jax.jit(chunk), platforms=["cuda"])(*inputs).mlir_module()
        assert "stablehlo.while" in text and "custom_call" not in text  # which a host callback would be
        assert "frontend_attributes = {inlineable" not in text  # The hints for a CPU stay out of it.


@pytest.mark.cpu
def test_lanes_are_refilled_so_that_few_steps_are_wasted():
    list((machine := Machine(workers=1)).run([direct_trials(model="langevin").job(range(20_000))]))
    assert 0.9 < machine.usage.useful_steps / machine.usage.steps <= 1


@pytest.mark.cpu
def test_a_cheap_step_is_compiled_as_one_function(thousand):
    if not forms.wants_tuning():
        pytest.skip("only the tuned path does that")
    programs = programs_for(Signature.of(direct_trials(length=50).setup, None), jax.devices()[0], Form.TUNED)
    entry = programs.advance(programs.sizes.first_width(1000)).as_text().partition("ENTRY")[2]
    assert "xla_cpu_small_call" in entry and " while(" not in entry


@pytest.mark.slow
@pytest.mark.cpu
def test_several_devices_and_64_bit_mode(thousand):
    code = """
import jax, jaxmotors as jm
from jaxmotors.ensemble import pool
used, original = set(), pool.programs_for
pool.programs_for = lambda kind, device, form: used.add(device.id) or original(kind, device, form)
result = jm.translocate(length=50, trials=1000, seed=3)
assert used == {0, 1, 2}, used
assert result.to_dict()["devices"] == ["cpu:0", "cpu:1", "cpu:2"]
assert jax.numpy.zeros(1).dtype == "float64"
chosen = jm.translocate(length=50, trials=1000, device="cpu:2, CPU:1")
assert chosen.to_dict()["devices"] == ["cpu:1", "cpu:2"]
assert jm.translocate(length=50, trials=100, device=jax.devices()[1]).to_dict()["devices"] == ["cpu:1"]
print(result["time"].tobytes().hex())
"""
    output = python(code, os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_ENABLE_X64": "1"})
    assert output.strip() == thousand["time"].tobytes().hex()


@pytest.mark.parametrize("model", MODELS)
def test_every_model_and_observer_stays_in_32_bits_in_64_bit_mode(model, monkeypatch):
    class Traced(Exception):
        pass

    def trace_only(machine, jobs, *_):
        chunk, inputs = Programs(
            Signature.of(jobs[0].setup, jobs[0].landscape), jax.devices()[0], machine.form
        ).chunk(32)
        text = str(jax.jit(chunk).trace(*inputs).jaxpr)
        raise Traced(
            [line for line in text.splitlines() if ":f64[" in line.partition("=")[0].replace("f64[]", "")]
        )

    monkeypatch.setattr(Machine, "run", trace_only)
    kind = MODELS[model]
    settings = {"model": model, "switch_rate": 5 if model == "telegraph" else None}
    calls = [
        lambda: jm.translocate(SPINE if kind.takes_shape else DEFAULT, length=200, trials=32, **settings)
    ]
    imposed = 10 if kind.has_motors and kind.takes_imposed else None
    calls += [lambda: jm.trajectory(imposed_velocity=imposed, **settings)]
    if model == "agents":
        laws = DEFAULT.replace(force_law="exponential", detach_force=30, load=1)
        calls += [lambda: jm.switching(**settings), lambda: jm.translocate(laws, method="milestones")]
    with jax.enable_x64():
        for call in calls:
            with pytest.raises(Traced) as traced:
                call()
            assert traced.value.args[0] == []
