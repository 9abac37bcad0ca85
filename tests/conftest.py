import os
import shutil
import signal
import tempfile

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    """One compilation cache for this run's workers, commands and notebooks, and none from earlier runs.

    Two runs share one if JAXMOTORS_TEST_CACHE names it. Everything runs with JAX's strict promotion rules on.
    """
    if not hasattr(config, "workerinput"):
        if not (cache := os.environ.get("JAXMOTORS_TEST_CACHE")):
            cache = tempfile.mkdtemp(prefix="jaxmotors-tests-")
            config.add_cleanup(lambda: shutil.rmtree(cache, ignore_errors=True))
        os.environ |= {
            "JAX_COMPILATION_CACHE_DIR": cache,
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0.1",
            "JAXMOTORS_CACHE_DIR": cache,
            "JAX_NUMPY_RANK_PROMOTION": "raise",
            "JAX_NUMPY_DTYPE_PROMOTION": "strict",
            "MPLBACKEND": "agg",
        }
        os.environ.setdefault("JAXMOTORS_TUNING", "on")  # so that a new release of JAX is put to the test
        os.environ.setdefault("JAX_PLATFORMS", "cpu")
        if not on_a_cpu():  # The workers and their commands share the GPU.
            os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def on_a_cpu():
    """JAX_PLATFORMS=cuda,cpu points the tests at a GPU."""
    return os.environ["JAX_PLATFORMS"].startswith("cpu")


def pytest_runtest_setup(item):
    if item.get_closest_marker("cpu") and not on_a_cpu():
        pytest.skip("it tests what only a CPU does")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line in a scratch folder. Returns its status, output and error output."""
    from jaxmotors.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        try:
            main([str(argument) for argument in arguments])
            status = 0
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def no_simulation(monkeypatch):
    monkeypatch.setattr(
        "jaxmotors.ensemble.runner.Machine.run", lambda *_, **__: pytest.fail("a simulation was started")
    )


@pytest.fixture
def ctrl_c():
    """Let commands hear SIGINT. They would inherit its being ignored when the tests run as a background
    job.
    """
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
