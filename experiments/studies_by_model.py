"""Which model runs in which study. Each pair is taken as far as its first simulation."""

import warnings
from collections.abc import Callable
from typing import Any
from unittest import mock

import jaxmotors as jm
from experiments.report import Report
from jaxmotors.models.table import MODELS, options_of

STUDIES: dict[str, Callable[..., object]] = {
    "direct trials": jm.translocate,
    "milestoning": lambda **settings: jm.translocate(method="milestones", **settings),
    "`survey`": lambda **settings: jm.survey(
        jm.Profile([0, 200], [120, 150]), vesicle_radius=100, **settings
    ),
    "`sensitivity`": lambda **settings: jm.sensitivity(vary="drag", **settings),
    "`emulate`": lambda **settings: jm.emulate({"drag": (0.3, 0.5)}, **settings),
}
REASONS = {"no noise": "no noise", "constant drag": "constant drag"}


class _Started(BaseException):
    """Its argument is the first job."""


def _cell(study: Callable[..., object], model: str) -> str:
    def run(_: object, jobs: list[object], *__: object) -> None:
        raise _Started(jobs[0])

    options: dict[str, Any] = {"switch_rate": 5} if "switch_rate" in options_of(model) else {}
    try:
        with (
            mock.patch("jaxmotors.ensemble.runner.Machine.run", run),
            mock.patch("jaxmotors.io.cache.atlas_folder", lambda: None),
            warnings.catch_warnings(action="ignore"),
        ):
            study(model=model, progress=False, **options)
    except jm.InputError as error:
        return next(f"no: {reason}" for words, reason in REASONS.items() if words in str(error))
    except _Started:
        return "yes" if MODELS[model].forgets or study is jm.translocate else "whole trials"
    raise AssertionError(f"{model} was neither run nor refused")


def table() -> tuple[list[str], list[list[str]]]:
    rows = [[f"`{model}`", *(_cell(study, model) for study in STUDIES.values())] for model in MODELS]
    return ["Model", *STUDIES], rows


def run(report: Report) -> None:
    report.table("studies_by_model", *table())
