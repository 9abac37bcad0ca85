import jax
import numpy as np
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DEFAULT, python

import jaxmotors as jm
from jaxmotors.quantities import KINDS, scalar


def test_names_reach_one_team_or_both():
    params = DEFAULT.replace({"up.N": 105, "motors": 50, "zeta": 1, "down.beta": 100})
    assert params == jm.Parameters(jm.Team(105), jm.Team(50, detach_rate=100), drag=1)


def test_geometry_and_drag_replace_each_other():
    cylinder = DEFAULT.replace(vesicle_radius=100, neck_radius=120)
    assert (cylinder.drag, cylinder.viscosity) == (None, 1.2)
    assert cylinder.replace(drag=0.4) == DEFAULT


def test_parameters_are_a_pytree_of_floats():
    gradient = jax.grad(lambda params: jm.theory.net_force(params, 50.0))(DEFAULT)
    assert gradient.up.motors == pytest.approx(jm.theory.team_force(jm.Team(), -50.0) / 100, rel=1e-5)
    assert gradient.down.motors < 0


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("length", "0.8um", 800),
        ("length", "0.8 µm", 800),
        ("length", "0.8 \N{GREEK SMALL LETTER MU}m", 800),
        ("drag", "4e-4 kg/s", 0.4),
        ("drag", "0.4 pN·s/nm", 0.4),
        ("viscosity", "1200 cP", 1.2),
        ("attach_rate", "14/s", 14),
        ("attach_rate", "14 1/s", 14),
        ("attach_rate", "14 s^-1", 14),
        ("attach_rate", "0.014 kHz", 14),
        ("dt", "3 us", 3e-6),
        ("max_time", "2 min", 120),
        ("trials", "1e4", 10_000),
        ("trials", "50_000", 50_000),
        ("seed", str(2**64 - 1), 2**64 - 1),
        ("length", pint.Quantity(0.8, "um"), 800),
    ],
)
def test_units(name, text, value):
    assert scalar(name, text) == value


@given(st.sampled_from(sorted(KINDS)), st.text(max_size=12), st.sampled_from(["", "1", "2.5 "]))
def test_any_text_is_a_number_or_a_clear_error(name, text, prefix):
    try:
        assert np.isfinite(float(scalar(name, prefix + text)))
    except jm.InputError as error:
        assert name in str(error)


@pytest.mark.parametrize(
    "text", ["9**9**9", "1 nm*9**9**9", "__import__('os')", "2 * 100 nm", True, None, [1], 1j]
)
def test_nothing_is_evaluated(text):
    with pytest.raises(jm.InputError, match="length"):
        scalar("length", text)


def test_importing_changes_no_setting_and_loads_nothing_slow():
    code = """
import sys, jax
before = dict(jax.config.values)
import jaxmotors
assert before == {name: jax.config.values[name] for name in before}
assert jaxmotors.Parameters(A="0.004 um", B="0.005 µm").up.slack == 1
slow = "matplotlib", "xarray", "pint", "scipy.special", "distributed"
print([name for name in slow if name in sys.modules])
"""
    assert python(code).strip() == "[]"


def test_the_constructors_take_every_name():
    assert jm.Parameters(motors=80) == jm.Parameters(jm.Team(80), jm.Team(N=80))
    assert jm.Parameters(zeta=1, **{"up.beta": 100}) == jm.Parameters(jm.Team(detach_rate=100), drag=1)
    assert jm.Parameters(jm.Team(105), motors=80, A=4) == DEFAULT.replace({"up.N": 105, "N": 80, "A": 4})
    for build in jm.Parameters, jm.Team:
        with pytest.raises(jm.InputError, match="'moters'; did you mean 'motors'"):
            build(moters=80)
    with pytest.raises(jm.InputError, match="same parameter"):
        jm.Parameters(drag=1, zeta=2)


def test_an_unknown_name_lists_only_the_nearest():
    with pytest.raises(jm.InputError, match=r"nearest are \S+, \S+, \S+, and `jaxmotors parameters` lists"):
        jm.Parameters(qwerty=1)
