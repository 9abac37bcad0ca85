"""Exact, batched simulation of myosin motors hauling a vesicle into a dendritic spine, in nm, s and pN."""

from jaxmotors import models, theory
from jaxmotors._version import __version__
from jaxmotors.analysis.estimates import Estimate
from jaxmotors.errors import InputError, SimulationError, SimulationWarning
from jaxmotors.parameters import Parameters, Team
from jaxmotors.results import (
    Check,
    Milestoning,
    Prediction,
    Spine,
    Survey,
    Sweep,
    Switching,
    Trajectory,
    Translocation,
    load,
)
from jaxmotors.spine.profile import Profile
from jaxmotors.spine.reading import read_profile
from jaxmotors.studies.check import check
from jaxmotors.studies.list_parameters import list_parameters
from jaxmotors.studies.measure_spine import measure_spine
from jaxmotors.studies.predict import predict
from jaxmotors.studies.survey import survey
from jaxmotors.studies.sweep import sweep
from jaxmotors.studies.switching import switching
from jaxmotors.studies.trajectory import trajectory
from jaxmotors.studies.translocate import translocate

__all__ = [
    "Check",
    "Estimate",
    "InputError",
    "Milestoning",
    "Parameters",
    "Prediction",
    "Profile",
    "SimulationError",
    "SimulationWarning",
    "Spine",
    "Survey",
    "Sweep",
    "Switching",
    "Team",
    "Trajectory",
    "Translocation",
    "__version__",
    "check",
    "list_parameters",
    "load",
    "measure_spine",
    "models",
    "predict",
    "read_profile",
    "survey",
    "sweep",
    "switching",
    "theory",
    "trajectory",
    "translocate",
]
