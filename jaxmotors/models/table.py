"""The families of motors, and their models by name."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxmotors.models.cross_bridges.agents import Agents
from jaxmotors.models.cross_bridges.agents_euler import EulerAgents
from jaxmotors.models.cross_bridges.agents_thermal import ThermalAgents
from jaxmotors.models.cross_bridges.langevin import Langevin
from jaxmotors.models.cross_bridges.master import Master
from jaxmotors.models.cross_bridges.master_published import PublishedMaster
from jaxmotors.models.cross_bridges.master_upwind import UpwindMaster
from jaxmotors.models.cross_bridges.mean_field import MeanField
from jaxmotors.models.cross_bridges.telegraph import Telegraph
from jaxmotors.models.cross_bridges.theory.summary import CrossBridges
from jaxmotors.models.kernel import Kernel
from jaxmotors.models.theory import Theory
from jaxmotors.models.walkers.load_sharing import LoadSharing
from jaxmotors.models.walkers.stepping import Stepping
from jaxmotors.models.walkers.theory import TugOfWar
from jaxmotors.numerics import Real
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.parameters import Parameters
from jaxmotors.parameters.teams import AnyTeam
from jaxmotors.parameters.walkers import Walkers
from jaxmotors.quantities import word

AnyKernel = Kernel[Any]
"""A kernel whose state is any pytree."""


class Family(NamedTuple):
    """A kind of motor: its team's parameters and defaults, its theory, and its models.

    The `exact` model is the default without a temperature, and `exact_when_warm` with one. The theory is
    exact for the model that it `solves`, if there is one.
    """

    team: type[AnyTeam]
    theory: type[Theory]
    models: Mapping[str, type[AnyKernel]]
    exact: str
    exact_when_warm: str
    solves: str | None = None


FAMILIES = (
    Family(
        Team,
        CrossBridges,
        {
            "agents": Agents,
            "agents-euler": EulerAgents,
            "agents-thermal": ThermalAgents,
            "master": Master,
            "master-upwind": UpwindMaster,
            "master-published": PublishedMaster,
            "langevin": Langevin,
            "mean-field": MeanField,
            "telegraph": Telegraph,
        },
        exact="agents",
        exact_when_warm="agents-thermal",
    ),
    Family(
        Walkers,
        TugOfWar,
        {"stepping": Stepping, "load-sharing": LoadSharing},
        exact="stepping",
        exact_when_warm="stepping",
        solves="load-sharing",
    ),
)
MODELS = {name: kernel for family in FAMILIES for name, kernel in family.models.items()}
"""A script may add a model of its own."""


_signature = functools.lru_cache(inspect.signature)


def family_of(params: Parameters) -> Family:
    return next(family for family in FAMILIES if isinstance(params.up, family.team))


def theory_of(params: Parameters, least_drag: Real) -> Theory:
    return family_of(params).theory(params, least_drag)


def exact_model(params: Parameters, warm: bool) -> str:
    family = family_of(params)
    return family.exact_when_warm if warm else family.exact


def caveat_of(model: str | None) -> str:
    """What a result must say of its model. A stored result may name a model that is not in the table."""
    return MODELS.get(str(model), Kernel).caveat


def is_random(model: str | None) -> bool:
    return MODELS.get(str(model), Kernel).random


def model_name(model: object) -> str:
    return word("model", model, MODELS)


def options_of(model: str) -> dict[str, object]:
    """A model's options, and their defaults."""
    parameters = _signature(MODELS[model].build).parameters.values()
    return {
        parameter.name: parameter.default
        for parameter in parameters
        if parameter.kind is parameter.KEYWORD_ONLY
    }


def all_options() -> list[str]:
    return list(dict.fromkeys(name for model in MODELS for name in options_of(model)))
