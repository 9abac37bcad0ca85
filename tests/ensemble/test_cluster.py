"""A real scheduler and two worker processes, on loopback."""

import asyncio
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
import types
from unittest import mock

import jax
import pytest
from distributed import Client, LocalCluster
from support import COMMAND, assert_same_numbers, direct_trials, wait_until

import jaxmotors as jm
from jaxmotors.ensemble.cluster import Cluster

pytestmark = [pytest.mark.slow, pytest.mark.cpu]

STUDY = {"study": {"drag": [0.4, 0.5]}, "length": 60, "trials": 4000, "seed": 1}


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def local():
    return jm.sweep(**STUDY)


def test_the_same_trials_as_a_local_run(cluster, local):
    assert_same_numbers(jm.sweep(**STUDY, scheduler=cluster.scheduler_address), local)


def test_a_worker_is_killed_midway(cluster, local, tmp_path):
    with Client(cluster) as client:
        victim, saved_at_kill = next(iter(client.run(os.getpid).values())), []

        def kill():
            wait_until(lambda: any(tmp_path.glob("blocks/*.npz")))
            os.kill(victim, signal.SIGKILL)
            saved_at_kill.append(len(list(tmp_path.glob("blocks/*.npz"))))

        killer = threading.Thread(target=kill)
        killer.start()
        result = jm.sweep(**STUDY, scheduler=client, out=tmp_path)
        killer.join()
    assert saved_at_kill[0] < 16
    assert_same_numbers(result, local)


def test_an_unreachable_scheduler(tmp_path):
    with socket.socket() as silent:  # This test's own port, on which nothing listens.
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(jm.InputError, match="cannot reach the scheduler"):
            jm.sweep(**STUDY, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}", out=tmp_path / "study")
    assert not any(tmp_path.iterdir())


def test_milestoning_gives_the_same_legs(cluster):
    study = {
        "study": {"drag": [0.4, 0.5]},
        "length": 100,
        "method": "milestones",
        "rel_error": 0.05,
        "seed": 1,
    }
    assert_same_numbers(jm.sweep(**study, scheduler=cluster.scheduler_address), jm.sweep(**study))


def test_another_jax_on_the_workers_is_warned_of_and_recorded(cluster, monkeypatch):
    theirs = jax.__version__
    monkeypatch.setattr("jaxmotors.ensemble.cluster.jax", types.SimpleNamespace(__version__="0.0.1"))
    with pytest.warns(jm.SimulationWarning, match=f"a worker has JAX {theirs}, and this machine 0.0.1"):
        result = jm.sweep(**STUDY | {"trials": 10}, scheduler=cluster.scheduler_address).to_dict()
    assert result["block_versions"] == [{"jaxmotors_version": jm.__version__, "jax_version": theirs}]
    assert result["devices"] == ["cpu:0"]


def test_ctrl_c_stops_the_tasks(cluster, tmp_path, ctrl_c):
    (tmp_path / "study.toml").write_text(
        "trials = 2000\nlength = 5000\nstart = 2500\n[sweep]\ndrag = [0.4]\n"
    )
    arguments = ["sweep", "study.toml", "--out", "out", "--scheduler", cluster.scheduler_address]
    with Client(cluster) as client, subprocess.Popen([*COMMAND, *arguments], cwd=tmp_path) as process:

        def busy():
            return sum(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())

        try:
            wait_until(busy, process)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()
        wait_until(lambda: not busy(), seconds=30)  # Each task would take minutes.


@pytest.mark.filterwarnings("default::jaxmotors.SimulationWarning")
def test_it_says_that_it_waits_for_workers_and_names_a_missing_package(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['jaxmotors'] = None")
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as empty:
        command = [sys.executable, "-m", "dask", "worker", empty.scheduler_address, "--host=127.0.0.1"]
        command += ["--no-nanny", "--no-dashboard", "--nthreads=1"]
        with subprocess.Popen(
            command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)}
        ) as worker:
            try:
                with (
                    pytest.warns(jm.SimulationWarning, match="no workers.*waiting"),
                    pytest.raises(jm.SimulationError, match="lacks the package jaxmotors"),
                ):
                    jm.sweep(**STUDY, scheduler=empty.scheduler_address)
            finally:
                worker.kill()


def test_workers_that_leave_midway_are_waited_for_aloud(local, tmp_path):
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as few:

        def leave_and_return():
            wait_until(lambda: any(tmp_path.glob("blocks/*.npz")))
            few.scale(0)
            wait_until(lambda: not few.scheduler.workers)
            time.sleep(3)
            few.scale(1)

        (thread := threading.Thread(target=leave_and_return)).start()
        with pytest.warns(jm.SimulationWarning, match="no workers"):
            result = jm.sweep(**STUDY | {"trials": 40_000}, scheduler=few.scheduler_address, out=tmp_path)
        thread.join()
    assert_same_numbers(jm.sweep(**STUDY, out=tmp_path), local)
    assert result["trials"].tolist() == [40_000] * 2


@pytest.mark.filterwarnings("ignore:.*no workers:jaxmotors.SimulationWarning")
def test_waiting_leaves_nothing_behind(monkeypatch):
    monkeypatch.setattr("jaxmotors.ensemble.cluster._LOOK_SECONDS", 0.005)
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as empty,
        Client(empty) as client,
    ):
        waiters = []

        def look(_):
            waiters.append(len(asyncio.all_tasks(client.loop.asyncio_loop)))
            if len(waiters) == 200:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            list(Cluster(client).run([direct_trials().job(range(10))] * 20, look))
    assert max(waiters[100:]) <= max(waiters[:20]) + 5


def test_the_workers_of_one_machine_take_different_devices():
    settings = {"n_workers": 2, "threads_per_worker": 1, "env": {"JAX_NUM_CPU_DEVICES": "2"}}
    with LocalCluster(host="127.0.0.1", dashboard_address=None, **settings) as two:
        assert jm.sweep(**STUDY, scheduler=two.scheduler_address).to_dict()["devices"] == ["cpu:0", "cpu:1"]


@pytest.mark.parametrize(("form", "sizes"), [(None, [10_000] * 30), ("accelerator", [150_000] * 2)])
def test_a_gpus_task_holds_its_whole_share(form, sizes, cluster, monkeypatch):
    submitted = []

    def submit(task, version, payload, pure):
        submitted.append(sum(len(job.trials) for job in pickle.loads(payload)[0]))
        if sum(submitted) == 300_000:
            raise KeyboardInterrupt
        return mock.Mock()

    if form:
        monkeypatch.setattr(Cluster, "_kinds", [(form, "a GPU")])
    trials = direct_trials()
    with Client(cluster) as client, pytest.raises(KeyboardInterrupt):
        monkeypatch.setattr(client, "submit", submit)
        list(Cluster(client).run([trials.job(range(first, first + 500)) for first in range(0, 300_000, 500)]))
    assert submitted == sizes


def test_walkers_give_the_same_trials(cluster):
    study = {"study": {"up.preset": ["myosin-v", "kinesin-1"]}, "length": 100, "trials": 1000, "seed": 1}
    params = jm.Parameters(drag=0.002)
    assert_same_numbers(
        jm.sweep(**study, params=params, scheduler=cluster.scheduler_address),
        jm.sweep(**study, params=params),
    )


@pytest.mark.parametrize("draw", [None, {"vesicle_radius": "uniform(60,90)"}])
def test_a_survey_and_a_population_give_the_same_rows(cluster, draw, monkeypatch):
    spines = [jm.Profile([0, 100], [130 + width, 120]) for width in range(3)]
    settings = {"model": "load-sharing", "draw": draw, "length": 100, "trials": 1000, "seed": 1}
    settings |= {"sample_size": 32} if draw else {}
    params = jm.Parameters(profile=spines[0], vesicle_radius=80)
    studies = [
        lambda **where: jm.survey(spines, vesicle_radius=None if draw else 80, **settings, **where),
        lambda **where: jm.translocate(params, **settings, **where),
    ]
    here = [study() for study in studies]
    monkeypatch.setattr("jaxmotors.ensemble.runner.Machine.run", None)  # The workers have their own.
    for study, expected in zip(studies, here, strict=True):
        assert_same_numbers(study(scheduler=cluster.scheduler_address), expected)
