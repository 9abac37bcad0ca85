"""Damaged shards, and locks where the file system has none."""

import errno
import fcntl
import os
import socket
import subprocess
import sys
import warnings

import numpy as np
import pytest

import jaxmotors as jm
from jaxmotors.io.locks import locked
from jaxmotors.io.shards import read_arrays, write_arrays

QUICK = {"study": {"drag": [0.4]}, "model": "telegraph", "switch_rate": 5, "trials": 10, "seed": 1}


def test_no_flip_or_cut_is_read_as_other_numbers(tmp_path):
    arrays, path = (
        {"outcome": np.arange(5, dtype=np.int8), "time": np.linspace(0, 1, 5)},
        tmp_path / "shard.npz",
    )
    write_arrays(path, arrays)
    whole, random = path.read_bytes(), np.random.default_rng(1)
    flips = [(69, 0), *((place, int(random.integers(8))) for place in range(len(whole)) for _ in range(2))]
    damaged = [whole[:place] + bytes([whole[place] ^ 1 << bit]) + whole[place + 1 :] for place, bit in flips]
    for raw in damaged + [whole[:size] for size in range(0, len(whole), 3)]:
        path.write_bytes(raw)
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = read_arrays(path, arrays, 5)
        if found is None:
            assert "damaged" in str(caught[-1].message)
        else:  # The flip was in a date or the like.
            np.testing.assert_equal(found, arrays)


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_without_flock_a_sweep_runs_and_writers_stay_apart(no_flock, tmp_path):
    with locked(tmp_path), pytest.raises(jm.InputError, match="another run"):
        jm.sweep(**QUICK, out=tmp_path)
    assert jm.sweep(**QUICK, out=tmp_path)["trials"] == 10 and not (tmp_path / ".claim").exists()


def test_the_claim_of_a_killed_run_is_taken_over(no_flock, tmp_path):
    hold = f"import os\nfrom jaxmotors.io.locks import *\nwith locked(Path({str(tmp_path)!r})): os._exit(0)"
    subprocess.run([sys.executable, "-c", hold], check=True)
    claim = tmp_path / ".claim"
    lease = claim.read_text()
    assert jm.sweep(**QUICK, out=tmp_path)["trials"] == 10
    claim.write_text(lease.replace(socket.gethostname(), "another-node"))
    with pytest.raises(jm.InputError, match=r"another run.*\.claim"):
        jm.sweep(**QUICK, out=tmp_path)
    os.utime(claim, (0, 0))
    assert jm.sweep(**QUICK, out=tmp_path)["trials"] == 10
