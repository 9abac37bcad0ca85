"""The tuned and the portable path, and the choice between them."""

import json
import os
import re
import subprocess
import sys
import warnings

import jax
import pytest
from support import ROOT, assert_agrees, python

import jaxmotors as jm
from jaxmotors.compiler import forms
from jaxmotors.compiler.forms import Form
from jaxmotors.ensemble import pool, verdict
from jaxmotors.ensemble.programs import Programs
from jaxmotors.ensemble.runner import Machine
from jaxmotors.io import cache

TELEGRAPH = {"model": "telegraph", "switch_rate": 5, "trials": 20_000, "seed": 1}
EXACT = jm.theory.telegraph(121.00692, 5, 200)

pytestmark = pytest.mark.cpu


@pytest.mark.parametrize(
    ("setting", "form"), [("on", Form.TUNED), (" OFF", Form.PORTABLE), ("auto", Form.TUNED)]
)
def test_the_setting_on_a_tested_release(setting, form, monkeypatch):
    monkeypatch.setattr(forms, "TESTED", (jax.__version__,))
    monkeypatch.setenv("JAXMOTORS_TUNING", setting)
    assert (forms.form_for("cpu"), forms.form_for("gpu")) == (form, Form.ACCELERATOR)


@pytest.fixture
def new_release(monkeypatch, tmp_path):
    monkeypatch.setattr(forms, "TESTED", ())
    monkeypatch.delenv("JAXMOTORS_TUNING")
    monkeypatch.setattr(cache, "verdict_folder", lambda: tmp_path / "verdicts")
    monkeypatch.setattr(verdict, "_passes", verdict._passes.__wrapped__)  # Each call is as a new process's.


@pytest.mark.slow
def test_a_new_release_is_tested_once_and_then_tuned(new_release, monkeypatch, capsys):
    assert jm.translocate(**TELEGRAPH).to_dict()["tuned"] and "tested once" in capsys.readouterr().err
    monkeypatch.setattr(verdict, "_checked", lambda: pytest.fail("it was tested again"))
    assert jm.translocate(**TELEGRAPH).to_dict()["tuned"]


@pytest.mark.parametrize(
    ("code", "words", "is_kept"),
    [
        ("print('FAILED'); exit(1)", "answers were wrong", True),
        ("import os; os.abort()", "status -6", True),
        ("print('on the portable path')", "did not compile", True),
        ("import os; os.kill(os.getpid(), 9)", "status -9", False),
    ],
)
def test_a_new_release_that_fails_is_portable(code, words, is_kept, new_release, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(verdict, "_COMMAND", ("-c", code))
    with pytest.warns(jm.SimulationWarning, match=words):
        assert Machine().form is Form.PORTABLE
    monkeypatch.setattr(verdict, "_COMMAND", ("-c", "print('on the tuned path')"))
    with warnings.catch_warnings(action="ignore"):
        assert (Machine().form is Form.PORTABLE) == is_kept
        monkeypatch.setattr(jax, "__version__", "99.0.0")
        assert Machine().form is Form.TUNED


def test_bad_input_is_refused_before_any_test_of_the_tuning(new_release, monkeypatch, cli):
    monkeypatch.setattr(verdict, "_checked", lambda: pytest.fail("it was tested"))
    assert cli("translocate", "--length=-1")[0] == 2


def test_an_unknown_setting_is_refused(monkeypatch, cli):
    monkeypatch.setenv("JAXMOTORS_TUNING", "fast")
    status, _, err = cli("translocate")
    assert status == 2 and "JAXMOTORS_TUNING 'fast'" in err


@pytest.mark.parametrize("broken", ["option", "trace"])
def test_a_tuned_compilation_that_fails_falls_back(broken, monkeypatch):
    tuned = forms.toolkit(Form.TUNED)
    monkeypatch.setenv("JAXMOTORS_TUNING", "on")
    monkeypatch.setattr(pool, "programs_for", Programs)
    if broken == "option":
        monkeypatch.setitem(tuned._OPTIONS, "cheap chunk", {"xla_an_option_that_is_gone": True})
    else:
        monkeypatch.setattr(tuned, "_once", None)
    with pytest.warns(jm.SimulationWarning, match="tuned compilation failed"):
        result = jm.translocate(workers=1, **TELEGRAPH)
    assert result.to_dict()["tuned"] is False
    assert_agrees(result.probability, EXACT.probability_up)


@pytest.mark.slow
def test_it_imports_and_runs_where_the_undocumented_names_are_gone():
    code = """
import sys, warnings, jax
sys.modules["jax.experimental.scheduling_groups"] = sys.modules["jax.extend.core"] = None
import jaxmotors as jm
with warnings.catch_warnings(record=True) as caught:
    result = jm.translocate(start=100, trials=2000, seed=1, progress=False)
assert "portable path" in str(caught[0].message) and result.to_dict()["tuned"] is False
print(result.probability.value, result.probability.se)
"""
    value, se = map(float, python(code, os.environ | {"JAXMOTORS_TUNING": "on"}).split())
    assert_agrees(jm.Estimate(value, se, None), 0.54395, 0.00352)


def test_only_one_module_touches_what_jax_does_not_document():
    pattern = re.compile(
        r"jax\.(_src|core|extend|interpreters|experimental(?!\.serialize_executable))|\bxla_[a-z]"
    )
    paths = [
        path
        for path in (ROOT / "jaxmotors").rglob("*.py")
        if pattern.search(path.read_text(encoding="utf-8"))
    ]
    assert [path.name for path in paths] == ["tuned.py"]


@pytest.mark.slow
@pytest.mark.parametrize("case", ["agents", "stepping-thermal", "stepping-thermal-20"])
def test_the_exact_models_need_at_most_three_launches_an_event_on_a_gpu(case):
    plugin = os.environ.get("JAXMOTORS_CUDA_PLUGIN")
    if not plugin:
        pytest.skip("JAXMOTORS_CUDA_PLUGIN names no folder with JAX's CUDA plugin")
    command = [sys.executable, "-m", "experiments.benchmarks.gpu", case, "--json"]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | {"PYTHONPATH": plugin}, capture_output=True, check=True
    )
    count = json.loads(done.stdout)
    assert 1 <= count["launches_per_event"] <= 3 and 50_000 <= count["width"] <= 65_536
