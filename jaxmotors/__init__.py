"""Exact, batched simulation of myosin motors hauling a vesicle into a dendritic spine, in nm, s and pN."""

import importlib
from typing import TYPE_CHECKING

# Each name is imported when it is first used, so that a command loads only what it needs.
if TYPE_CHECKING:
    from jaxmotors import models, theory
    from jaxmotors.analysis.estimates import Estimate
    from jaxmotors.errors import InputError, SimulationError, SimulationWarning
    from jaxmotors.measured.readers import read_profile
    from jaxmotors.parameters.cross_bridges import Team
    from jaxmotors.parameters.parameters import Parameters
    from jaxmotors.parameters.walkers import Walkers
    from jaxmotors.results.check import Check
    from jaxmotors.results.milestoning import Milestoning
    from jaxmotors.results.motility import Motility
    from jaxmotors.results.population import Population
    from jaxmotors.results.prediction import Prediction
    from jaxmotors.results.sensitivity import Sensitivity
    from jaxmotors.results.spine import Spine
    from jaxmotors.results.survey import Survey
    from jaxmotors.results.sweep import Sweep
    from jaxmotors.results.switching import Switching
    from jaxmotors.results.trajectory import Trajectory
    from jaxmotors.results.translocation import Translocation
    from jaxmotors.spine.profile import Profile
    from jaxmotors.studies.cache import cache
    from jaxmotors.studies.check import check
    from jaxmotors.studies.emulate import emulate
    from jaxmotors.studies.emulator import Emulator
    from jaxmotors.studies.list_parameters import list_parameters
    from jaxmotors.studies.load import load
    from jaxmotors.studies.measure_spine import measure_spine
    from jaxmotors.studies.predict import predict
    from jaxmotors.studies.sensitivity import sensitivity
    from jaxmotors.studies.survey import survey
    from jaxmotors.studies.sweep import sweep
    from jaxmotors.studies.switching import switching
    from jaxmotors.studies.trajectory import trajectory
    from jaxmotors.studies.translocate import translocate
    from jaxmotors.versions import __version__
else:
    _HOMES = {
        **dict.fromkeys(("InputError", "SimulationError", "SimulationWarning"), "errors"),
        "__version__": "versions",
        "Estimate": "analysis.estimates",
        "Parameters": "parameters.parameters",
        "Team": "parameters.cross_bridges",
        "Walkers": "parameters.walkers",
        "Profile": "spine.profile",
        "read_profile": "measured.readers",
        "Emulator": "studies.emulator",
    }
    """Any other class is in `results`, and any other function in `studies`, in the module of its name."""

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'jaxmotors' has no attribute {name!r}")
        if name in ("models", "theory"):
            return importlib.import_module(f"jaxmotors.{name}")
        home = _HOMES.get(name, f"results.{name.lower()}" if name[0].isupper() else f"studies.{name}")
        return getattr(importlib.import_module(f"jaxmotors.{home}"), name)


def __dir__() -> list[str]:
    return __all__


__all__ = [
    "Check",
    "Emulator",
    "Estimate",
    "InputError",
    "Milestoning",
    "Motility",
    "Parameters",
    "Population",
    "Prediction",
    "Profile",
    "Sensitivity",
    "SimulationError",
    "SimulationWarning",
    "Spine",
    "Survey",
    "Sweep",
    "Switching",
    "Team",
    "Trajectory",
    "Translocation",
    "Walkers",
    "__version__",
    "cache",
    "check",
    "emulate",
    "list_parameters",
    "load",
    "measure_spine",
    "models",
    "predict",
    "read_profile",
    "sensitivity",
    "survey",
    "sweep",
    "switching",
    "theory",
    "trajectory",
    "translocate",
]
