"""Compiled programs on disk. A stale or foreign one must never run."""

import json
import os
import subprocess
import sys

import jax
import pytest
from support import COMMAND, ROOT, assert_same_trials, direct_trials, python

import jaxmotors as jm
from jaxmotors.compiler import target
from jaxmotors.ensemble import pool
from jaxmotors.ensemble.programs import Programs, Signature
from jaxmotors.io import cache
from jaxmotors.models.cross_bridges import telegraph
from jaxmotors.models.table import MODELS
from jaxmotors.numerics import pytree

TELEGRAPH = {"model": "telegraph", "switch_rate": 5, "trials": 32, "seed": 1, "workers": 1}


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """A function that runs a study as a new process would, and says whether it had to trace."""
    monkeypatch.setenv("JAXMOTORS_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(pool, "programs_for", Programs)
    traced, chunk, results = [], Programs.chunk, []
    monkeypatch.setattr(Programs, "chunk", lambda *given: traced.append(None) or chunk(*given))

    def run(**settings):
        traced.clear()
        results.append(jm.translocate(**TELEGRAPH | settings))
        assert_same_trials(results[0], results[-1])
        return bool(traced)

    return run


@pytest.mark.slow
def test_a_program_is_compiled_once_and_again_after_damage(compiles, tmp_path):
    assert compiles() and not compiles()
    first, second = tmp_path.glob("programs/*.program")
    whole = first.read_bytes()
    for raw in whole[:-1], whole[:500] + bytes([whole[500] ^ 1]) + whole[501:], second.read_bytes():
        first.write_bytes(raw)
        assert compiles() and not compiles()


@pytest.mark.slow
def test_only_a_private_folder_is_trusted(compiles, tmp_path, monkeypatch):
    assert compiles()
    (tmp_path / "programs").chmod(0o770)
    assert compiles() and "others may write" in jm.cache().problem
    (tmp_path / "programs").chmod(0o500)
    assert not compiles()
    monkeypatch.setattr(os, "getuid", lambda: 54321)
    assert compiles()


@pytest.mark.parametrize("change", ["processor", "jax", "law", "off"])
@pytest.mark.slow
def test_what_a_program_depends_on(change, compiles, monkeypatch, request):
    assert compiles()
    if change == "processor":
        monkeypatch.setattr(target, "_processor", lambda: "flags: sse2")
    elif change == "jax":
        monkeypatch.setattr("jaxlib.version.__version__", "99")
    elif change == "law":
        step = telegraph.Telegraph.step
        monkeypatch.setattr(telegraph.Telegraph, "step", lambda *given: step(*given))
    else:
        jax.config.update("jax_enable_compilation_cache", False)
        request.addfinalizer(lambda: jax.config.update("jax_enable_compilation_cache", True))
    assert compiles()


@pytest.mark.slow
def test_the_flags_that_count_are_those_that_xla_started_with():
    code = (
        "import os, jax; from jaxmotors.compiler.target import describe_target; device = jax.devices()[0];"
        "os.environ['XLA_FLAGS'] = {!r}; print(describe_target(device))"
    )
    flag = "--xla_cpu_enable_fast_math=true"
    plain, too_late, in_time = (
        python(code.format(later), os.environ | {"XLA_FLAGS": at_the_start})
        for at_the_start, later in [("", ""), ("", flag), (flag, flag)]
    )
    assert plain == too_late != in_time


def test_a_users_own_model_is_never_stored(compiles, monkeypatch):
    @pytree
    class Telegraph(telegraph.Telegraph):
        pass

    monkeypatch.setitem(MODELS, "mine", Telegraph)
    assert compiles(model="mine") and jm.cache().programs == 0


def test_the_cap_drops_what_was_used_longest_ago_and_clear_spares_other_files(
    compiles, cli, tmp_path, monkeypatch
):
    old, notes = tmp_path / "programs" / f"{'0' * 32}.program", tmp_path / "programs/notes.txt"
    cache.make_folder(old.parent)
    for path in old, notes:
        path.write_bytes(bytes(5_000_000))
    monkeypatch.setattr(cache, "MOST_BYTES", 5_000_000)
    assert compiles() and not old.exists() and not compiles()
    shown = json.loads(cli("cache", "--json")[1])
    assert (shown["place"], shown["programs"]) == (str(tmp_path), 2) and 0 < shown["bytes"] < 5e6
    assert "0 programs" in cli("cache", "--clear")[1] and list(old.parent.iterdir()) == [notes]


def test_nearby_settings_share_a_program():
    signatures = {
        Signature.of(direct_trials(jm.Parameters(motors=count)).setup, None) for count in (60, 80, 120)
    }
    signatures |= {Signature.of(direct_trials(length=lengths).setup, None) for lengths in ([9], [9, 5, 7])}
    assert len(signatures) == 1


@pytest.mark.slow
def test_two_processes_write_at_once_and_a_third_compiles_nothing(tmp_path):
    environment = os.environ | {"JAXMOTORS_CACHE_DIR": str(tmp_path), "JAX_LOG_COMPILES": "1"}

    def start():
        command = [*COMMAND, "translocate", "--trials=300", "--seed=1", "--json"]
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    outputs = [process.communicate() for process in [start(), start()]]
    outputs.append(start().communicate())
    assert len({json.dumps(json.loads(out)["results"]) for out, _ in outputs}) == 1
    assert b"XLA compilation" not in outputs[2][1] and b"tracing" not in outputs[2][1]


@pytest.mark.slow
def test_few_of_the_ordinary_calls_compile_and_none_in_a_second_process(tmp_path):
    command = [sys.executable, ROOT / "experiments/benchmarks/public_cases.py", "calls", '{"trials": 200}']
    environment = os.environ | {"JAXMOTORS_CACHE_DIR": str(tmp_path)}
    first, second = (
        json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)[
            "compiled"
        ]
        for _ in range(2)
    )
    assert 1 <= len(first) <= 6 and second == []
