"""A real scheduler and two worker processes, on loopback."""

import os
import signal
import socket
import threading

import pytest
from distributed import Client, LocalCluster
from support import assert_same_numbers, wait_until

import jaxmotors as jm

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
