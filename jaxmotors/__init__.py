"""Exact, batched simulation of myosin motors hauling a vesicle into a dendritic spine, in nm, s and pN."""

import gc
import importlib
from typing import TYPE_CHECKING

from jaxmotors import interrupts
from jaxmotors._version import __version__

interrupts.exit_until_started()

# Importing JAX makes a million objects and no garbage. Searching them for it would take a tenth of a second.
_was_collecting = gc.isenabled()
gc.disable()
try:
    from jaxmotors import models, theory, versions
    from jaxmotors.analysis.estimates import Estimate
    from jaxmotors.ensemble import devices, observers, programs  # noqa: F401  They watch from now on.
    from jaxmotors.errors import InputError, SimulationError, SimulationWarning
    from jaxmotors.parameters import Parameters, Team, Walkers
    from jaxmotors.spine.profile import Profile
finally:
    if gc.get_freeze_count() < 1000:  # Count them as old at once, unless the user has frozen objects too.
        gc.freeze()
        gc.unfreeze()
    if _was_collecting:
        gc.enable()

# All that is traced into a program. A notebook that replaces part of it must not be given a stored program.
versions.watch(
    *(f"jaxmotors.{part}" for part in ("models", "kernel", "cross_bridges", "theory", "parameters")),
    *(f"jaxmotors.{part}" for part in ("walkers", "teams", "family", "numerics", "local_values")),
    *(f"jaxmotors.spine.{part}" for part in ("landscape", "columns", "nodes")),
    *(f"jaxmotors.compiler.{part}" for part in ("arrays", "loops", "portable")),
    *(f"jaxmotors.ensemble.{part}" for part in ("observers", "lanes", "path", "chunk", "packing")),
)

# The rest is imported when it is first used, so that a command loads only what it needs.
if TYPE_CHECKING:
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
    from jaxmotors.spine.reading import read_profile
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
else:

    def __getattr__(name: str) -> object:
        """A result's class is in `results` and a study in `studies`, each in the module that bears its
        name.
        """
        if name not in __all__:
            raise AttributeError(f"module 'jaxmotors' has no attribute {name!r}")
        home = f"results.{name.lower()}" if name[0].isupper() else f"studies.{name}"
        home = {"read_profile": "spine.reading", "Emulator": "studies.emulator"}.get(name, home)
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
