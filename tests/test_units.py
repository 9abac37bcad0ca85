"""Every public argument with a dimension takes any quantity, through one converter."""

import datetime
import sys

import astropy.units as astropy
import numpy as np
import pint
import pytest
import unyt
import xarray
from support import DEFAULT, SPINE

import jaxmotors as jm
from jaxmotors import theory, units
from jaxmotors.quantities import KINDS, scalar

UREG = pint.UnitRegistry()
TELEGRAPH = {"model": "telegraph", "trials": 50, "seed": 1}


def as_text(value, unit):
    return [f"{each} {unit}" for each in value] if np.ndim(value) else f"{value} {unit}"


LIBRARIES = {
    "text": as_text,
    "pint": UREG.Quantity,
    "astropy": astropy.Quantity,
    "unyt": lambda value, unit: (unyt.unyt_array if np.ndim(value) else unyt.unyt_quantity)(value, unit),
    "xarray": lambda value, unit: xarray.DataArray(value, attrs={"units": unit}),
}


@pytest.fixture(params=LIBRARIES)
def q(request):
    return LIBRARIES[request.param]


def test_the_theory(q):
    team, equal = jm.Team(), np.testing.assert_array_equal
    assert theory.telegraph(100, 5, q(0.2, "um")).probability_up == pytest.approx(1 / 11)
    equal(
        theory.telegraph(q(0.1, "um/s"), q(300, "1/min"), 200, q([0.01, 0.05], "um")),
        theory.telegraph(100, 5, 200, [10, 50]),
    )
    equal(
        theory.general_telegraph(
            q([0, 0.2], "um"), q(0.1, "um/s"), 90, q(0.005, "kHz"), 4, start=q(0.05, "um")
        ),
        theory.general_telegraph([0, 200], 100, 90, 5, 4, 50),
    )
    for function in theory.attached_fraction, theory.team_force:
        equal(function(team, q([-0.1, 0.1], "um/s")), function(team, np.array([-100, 100])))
    equal(
        theory.extension_density(team, q(-0.1, "um/s"), extension=q(0.004, "um")),
        theory.extension_density(team, -100, 4),
    )
    equal(theory.net_force(DEFAULT, q(0.05, "um/s")), theory.net_force(DEFAULT, 50))
    for function in theory.drag_at, theory.outer_velocities, theory.steady_velocities:
        equal(function(SPINE, q(0.1, "um")), function(SPINE, 100))
    sigma, mass = q(0.0423, "um/s**(3/2)"), q(1, "g")
    equal(
        theory.langevin_density(DEFAULT, q(0.1, "um/s"), sigma, mass),
        theory.langevin_density(DEFAULT, 100, 42.3),
    )
    assert theory.langevin_switch_time(DEFAULT, sigma, mass) == theory.langevin_switch_time(DEFAULT, 42.3)


def test_parameters_and_profiles(q):
    profile = jm.Profile(q([0, 0.2], "um"), q([0.1, 0.1], "um"))
    assert profile == jm.Profile([0, 200], [100, 100]) and profile.radius_at(50) == 100
    assert SPINE.profile.radius_at(q(0.08, "um")) == 114
    assert jm.Profile([q(0, "um"), q(0.2, "um")], [100, q(0.1, "um")]) == profile
    params = jm.Parameters(
        vesicle_radius=q(0.1, "um"), neck_radius=120, viscosity=q(2e-6, "pN*s/nm**2"), load=q(0.002, "nN")
    )
    assert params == jm.Parameters(vesicle_radius=100, neck_radius=120, viscosity=2, load=2)
    assert jm.Team(attach_rate=q(840, "1/min"), force_steepness=q(322, "1/um")) == jm.Team()


def test_studies(q):
    plain = jm.translocate(length=[200, 400], start=50, max_time=600, switch_rate=(5, 4), **TELEGRAPH)
    given = {"length": q([0.2, 0.4], "um"), "start": q(0.05, "um"), "max_time": q(10, "min")}
    assert (
        jm.translocate(**given, switch_rate=q([300, 240], "1/min"), **TELEGRAPH).to_dict()["results"]
        == plain.to_dict()["results"]
    )
    swept = jm.sweep(
        {"drag": q([4e-4, 5e-4], "kg/s")}, length=q([0.2, 0.4], "um"), switch_rate=5, **TELEGRAPH
    )
    assert [values.tolist() for values in swept.axes.values()] == [[200, 400], [0.4, 0.5]]
    assert (
        jm.predict(length=q(0.2, "um"), switch_rate=q(5, "Hz")).to_dict()
        == jm.predict(length=200, switch_rate=5).to_dict()
    )


def test_a_wrong_dimension_is_refused(q):
    for call in (
        lambda: theory.telegraph(100, 5, q(0.2, "s")),
        lambda: jm.Profile(q([0, 1], "s"), [1, 1]),
        lambda: jm.Team(motors=q(3, "nm")),
        lambda: jm.Team(attach_rate=q(14, "rad/s")),
        lambda: jm.translocate(length=q([1, 2], "pN")),
    ):
        with pytest.raises(jm.InputError):
            call()


@pytest.mark.parametrize(
    "rate", ["840 rpm", "14 rps", "14 cycle/s", "5 deg/s", 840 * UREG.rpm, 14 * astropy.cycle / astropy.s]
)
def test_a_rate_with_an_angle_in_it_is_refused(rate):
    with pytest.raises(jm.InputError, match=r"angle|cannot be converted"):
        jm.Team(attach_rate=rate)


def test_a_unit_that_cannot_be_read_is_never_dropped():
    class Foreign(np.ndarray):
        dim = "metre"

    class Measured(float):
        unit = "um"

    for value in np.array([0.0, 1]).view(Foreign), [Measured(0), Measured(1)]:
        for call in (lambda z: jm.Profile(z, [1, 1])), (lambda z: jm.translocate(start=z)):
            with pytest.raises(jm.InputError, match="unit that cannot be read"):
                call(value)
    with UREG.context("spectroscopy"), pytest.raises(jm.InputError):
        jm.Team(attach_rate=5 * UREG.nm)
    with astropy.set_enabled_equivalencies(astropy.spectral()), pytest.raises(jm.InputError):
        jm.Team(attach_rate=5 * astropy.nm)


@pytest.mark.parametrize(
    ("name", "value", "number"),
    [
        ("length", "０．２ ｕｍ", 200),
        ("length", "2000 Å", 200),
        ("length", "2000 \N{ANGSTROM SIGN}", 200),
        ("length", np.float32(0.1), 0.1),
        ("attach_rate", "14 s-1", 14),
        ("viscosity", "1Pa.s", 1),
        ("viscosity", "500 mPa.s", pytest.approx(0.5)),
        ("viscosity", "1.5 pN.s/um^2", pytest.approx(1.5)),
        ("rel_error", "1%", 0.01),
        ("rel_error", 1 * astropy.percent, 0.01),
        ("motors", 5 * UREG.dimensionless, 5),
        ("max_time", datetime.timedelta(minutes=2), 120),
        ("max_time", np.timedelta64(1500, "ms"), 1.5),
    ],
)
def test_other_spellings(name, value, number):
    assert scalar(name, value) == number


def test_the_units_in_a_file_mean_the_same_to_udunits(tmp_path):
    cf_units = pytest.importorskip("cf_units")
    for unit in {kind.unit for kind in KINDS.values()} - {"", "nm/s^1.5"} | {"s/nm"}:
        base = UREG.Quantity(1, unit).to_base_units()
        si = " ".join(f"{UREG.get_symbol(name)}{power:g}" for name, power in base.unit_items())
        assert cf_units.Unit(unit).convert(1.0, cf_units.Unit(si)) == pytest.approx(
            base.magnitude, rel=1e-12, abs=0
        )
    jm.sweep({"noise": [400.0, 500.0]}, model="langevin", length=1, trials=4, seed=1).save(tmp_path / "x.nc")
    with xarray.open_dataset(tmp_path / "x.nc", mask_and_scale=False) as dataset:
        assert dataset.noise.attrs == {"units": "1", "long_name": "noise / (nm/s^1.5)"}
        assert all(
            cf_units.Unit(array.units).is_udunits() for array in dataset.values() if array.dtype.kind == "f"
        )
    assert "noise (nm/s^1.5)" in repr(jm.load(tmp_path / "x.nc"))


def test_a_missing_pint_is_not_blamed_on_the_unit(monkeypatch, cli):
    monkeypatch.setitem(sys.modules, "pint", None)
    monkeypatch.setattr(units, "_registry", units._registry.__wrapped__)
    status, _, err = cli("translocate", "--length=3e-10 furlong")
    assert status == 1 and "the package pint is missing" in err
