"""The form that a GPU runs, executed on the CPU backend."""

import os

import jax
import numpy as np
import pytest
from support import DEFAULT, SPINE, assert_agrees, assert_same_trials, direct_trials, python

import jaxmotors as jm
from jaxmotors.compiler import forms
from jaxmotors.compiler.forms import Form
from jaxmotors.ensemble import accelerator_pool, pool, sizes
from jaxmotors.ensemble.observers.exits import ExitObserverInRounds
from jaxmotors.ensemble.programs import Programs, Signature
from jaxmotors.ensemble.runner import Machine
from jaxmotors.methods.case import Case
from jaxmotors.methods.trials.direct import DirectTrials


@pytest.fixture(autouse=True)
def accelerator(monkeypatch):
    monkeypatch.setattr(forms, "form_for", lambda platform: Form.ACCELERATOR)
    monkeypatch.setattr(sizes.AcceleratorSizes, "MOST_LANES", 512)  # A CPU has no use for more.


def programs(setup=None):
    return Programs(Signature.of(setup or direct_trials().setup, None), jax.devices()[0], Form.ACCELERATOR)


def test_the_batch_holds_every_trial_if_the_memory_does(monkeypatch):
    monkeypatch.setattr(sizes.AcceleratorSizes, "MOST_LANES", 2**16)
    monkeypatch.setattr(sizes, "free_memory", lambda device: 30 * 10**9)
    ample = programs().sizes
    assert {ample.first_width(trials) for trials in range(1, 10**6, 97)} == {4096, 65_536}
    assert ample.first_width(50_000) == 65_536
    rounds = DirectTrials(Case(DEFAULT, "agents", 1, [200.0]), 0.0, observer_type=ExitObserverInRounds)
    assert programs(rounds.setup).sizes.first_width(256) == 4096
    monkeypatch.setattr(sizes, "free_memory", lambda device: 10**8)
    small = programs().sizes
    assert 10**8 / 4 < small.first_width(50_000) * small.lane_bytes <= 10**8 / 2


@pytest.mark.slow
def test_a_chunk_ends_with_its_last_trial_however_many_lanes_are_vacant(monkeypatch):
    monkeypatch.setattr(sizes.Sizes, "blocks", lambda *_: 10**5)
    job, machine = direct_trials(length=5).job(range(3)), Machine()
    ((_, records),) = machine.run([job])
    assert machine.usage.steps == 32 * 64 * (records.steps.max() // 64 + 1)


@pytest.mark.slow
def test_the_telegraph_matches_its_closed_form_through_many_refills():
    result = jm.translocate(model="telegraph", switch_rate=5, start=50, trials=20_000, seed=1)
    exact = jm.theory.telegraph(121.00692, 5, 200, 50)
    assert_agrees(result.probability, exact.probability_up)
    assert_agrees(result.mean_time, exact.time_up)
    chained = jm.translocate(model="telegraph", switch_rate=5, start=50, method="milestones", seed=1)
    assert_agrees(chained.mean_time, exact.time_up)


@pytest.mark.slow
def test_the_exact_model_matches_the_reference_and_keeps_its_trials(monkeypatch):
    result = jm.translocate(start=[0, 100], trials=3000, seed=1)
    assert_agrees(result.probability, [0.09471, 0.54395], [0.00053, 0.00352], within=0.25)
    assert_agrees(result.mean_time, [6.6185, 4.6437], [0.0241, 0.0378], within=0.2)
    assert_same_trials(result, jm.translocate(start=[0, 100], trials=16, seed=1), 16)


@pytest.mark.slow
def test_narrowing_and_an_overflow_change_no_trial(monkeypatch):
    plain = jm.translocate(length=20, start=10, trials=600, seed=1)
    monkeypatch.setattr(
        pool.Pool, "_narrowed", lambda _, programs, width, count, age: 32 if count <= 32 else width
    )
    assert_same_trials(plain, jm.translocate(length=20, start=10, trials=600, seed=1, slots=24))


@pytest.mark.slow
def test_an_overflow_repeats_only_its_own_trials(monkeypatch):
    started, next_tickets = [], pool.Pool._next_tickets

    def counted(own, most):
        started.append((own._growth, (tickets := next_tickets(own, most)).shape[1]))
        return tickets

    monkeypatch.setattr(pool.Pool, "_next_tickets", counted)
    machine = Machine()
    list(machine.run([direct_trials(length=2, slots=24).job(range(4000))]))
    first, repeats = (
        sum(count for growth, count in started if bool(growth) == again) for again in (False, True)
    )
    assert first == 4000 and 0 < repeats < 200
    assert machine.usage.useful_steps > 0.1 * machine.usage.steps


@pytest.mark.slow
def test_a_chunk_makes_one_trip_to_the_host_with_only_the_records(monkeypatch):
    fetched, harvests, device_get, harvest = [], [], jax.device_get, accelerator_pool.Harvest
    monkeypatch.setattr(jax, "device_get", lambda tree: fetched.append(tree) or device_get(tree))
    monkeypatch.setattr(accelerator_pool, "Harvest", lambda *own: harvests.append(own) or harvest(*own))
    jm.translocate(length=20, start=10, trials=600, seed=1)
    assert len(fetched) == len(harvests)
    assert {leaf.shape[:-1] for leaf in jax.tree.leaves(fetched)} == {(), (16,)}


@pytest.mark.slow
def test_the_other_observers_and_laws():
    assert_agrees(
        jm.translocate(SPINE, length=200, trials=3000, seed=1).probability, 0.07898, 0.00085, within=0.3
    )
    laws = DEFAULT.replace(motors=30, force_scale=8, force_law="exponential", detach_force=60, load=3)
    assert_agrees(
        jm.switching(laws, threshold=100, waits=20_000, fit=(), seed=1).rate_up_to_down, 62.398, 0.17
    )
    assert_agrees(jm.translocate(method="milestones", rel_error=0.03, seed=1).mean_time, 6.6185, 0.0241)
    path = jm.trajectory(duration=0.05, sample_every=1e-6, trials=3, seed=1)
    np.testing.assert_allclose(path["final_position"], np.trapezoid(path.velocity, path.time), atol=2e-3)


@pytest.mark.slow
def test_thermal_motion():
    result = jm.translocate(DEFAULT.replace(temperature=310), length=30, start=5, trials=2000, seed=1)
    assert_agrees(result.probability, 0.2319, 0.0013, within=0.2)
    assert_agrees(result.mean_time, 2.2891, 0.0099, within=0.16)


@pytest.mark.slow
@pytest.mark.cpu
def test_several_devices_share_the_trials():
    code = """
import threading
import jaxmotors as jm
from jaxmotors.compiler import forms
from jaxmotors.ensemble import accelerator_pool, sizes
forms.form_for = lambda platform: forms.Form.ACCELERATOR
sizes.AcceleratorSizes.MOST_LANES = 512
used, all_compiled = set(), threading.Barrier(3, timeout=900)
next_tickets = accelerator_pool.AcceleratorPool._next_tickets
def watched(pool, most):
    if pool._device.id not in used:  # Otherwise the first device to have compiled might do all the work.
        used.add(pool._device.id)
        all_compiled.wait()
    return next_tickets(pool, most)
accelerator_pool.AcceleratorPool._next_tickets = watched
print(jm.translocate(**SETTINGS, progress=False)["time"].tobytes().hex())
assert used == {0, 1, 2}, used
"""
    settings = {"model": "telegraph", "switch_rate": 5, "start": 50, "trials": 1536, "seed": 1}
    output = python(f"SETTINGS = {settings}{code}", os.environ | {"JAX_NUM_CPU_DEVICES": "3"})
    assert output.strip() == jm.translocate(**settings)["time"].tobytes().hex()
