"""The models as pure functions for one vesicle. Each name here is `build` for that model."""

from functools import partial

from jaxmotors.models.vesicle import Model, State, build
from jaxmotors.versions import watch

agents = partial(build, "agents")
agents_euler = partial(build, "agents-euler")
agents_thermal = partial(build, "agents-thermal")
master = partial(build, "master")
master_upwind = partial(build, "master-upwind")
master_published = partial(build, "master-published")
langevin = partial(build, "langevin")
mean_field = partial(build, "mean-field")
telegraph = partial(build, "telegraph")
stepping = partial(build, "stepping")
load_sharing = partial(build, "load-sharing")

__all__ = [
    "Model",
    "State",
    "agents",
    "agents_euler",
    "agents_thermal",
    "build",
    "langevin",
    "load_sharing",
    "master",
    "master_published",
    "master_upwind",
    "mean_field",
    "stepping",
    "telegraph",
]


watch(__name__)
