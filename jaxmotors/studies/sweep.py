"""A grid of measurements that is saved as it goes."""

import itertools
import os
import time
import warnings
from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from jaxmotors.ensemble import cluster, runner
from jaxmotors.ensemble.observers import WAITS_PER_TRIAL
from jaxmotors.errors import InputError, RegimeError, located, warn
from jaxmotors.io import store
from jaxmotors.io.files import PathLike
from jaxmotors.io.netcdf import Variable
from jaxmotors.parameters import Parameters
from jaxmotors.profile import Profile
from jaxmotors.quantities import KINDS
from jaxmotors.results.base import VERSIONS, columns_of, describe, unit_of
from jaxmotors.results.sweep import Sweep
from jaxmotors.results.switching import summarise as summarise_waits
from jaxmotors.results.translocation import summarise
from jaxmotors.studies import common
from jaxmotors.studies.grid import Study
from jaxmotors.studies.switching import SwitchingPlan, with_rates
from jaxmotors.studies.translocation import TranslocationPlan, simulated_seconds

_BLOCK = {"translocate": 500, "switching": 100}


def sweep(
    study: Mapping[str, Any] | PathLike,
    params: Parameters | None = None,
    *,
    out: PathLike | None = None,
    scheduler: Any = None,
    key: Any = None,
    seed: Any = None,
    workers: Any = None,
    progress: bool = True,
    **settings: Any,
) -> Sweep:
    """Measure translocation or switching at every point of a grid.

    Args:
        study: the values to sweep by name, such as `{"drag": [0.2, 0.4]}`, or the path of a study file.
        params: the parameters that the study changes.
        out: a folder for the finished blocks of trials and the result. The same call resumes from it.
        scheduler: a `distributed.Client`, or a scheduler's address, whose workers run the blocks.
        settings: `measure` ("translocate" or "switching"), and any fixed setting, parameter or option.

    Every point uses the same seed, so it equals the single call with its settings.
    """
    began, workers = time.perf_counter(), common.optional("workers", workers)
    is_file = isinstance(study, str | os.PathLike)
    asked = Study.read(study, params, settings) if is_file else Study(study, params, settings)  # type: ignore[arg-type]
    folder = None if out is None else Path(out).expanduser()
    if seed is None and key is None:
        seed = store.stored_seed(folder) if asked.seed is None and folder else asked.seed
    seed = common.resolve_seed(seed, key)
    if folder:
        store.check_study(folder, asked.identity(), seed)

    with ExitStack() as stack:
        client = stack.enter_context(cluster.connected(scheduler))
        with located(study) if is_file else ExitStack():
            points = _Points(asked, seed, workers, progress)
        blocks = (
            stack.enter_context(store.claimed(folder, asked.identity(), seed, VERSIONS)) if folder else store.Blocks()
        )

        missing = {point: blocks.missing(point, asked.trials, _BLOCK[asked.measure]) for point in points.plans}
        owners = [(point, span) for point, spans in missing.items() for span in spans]
        jobs = [points.plans[point].job(span) for point, span in owners]
        left = Counter(point for point, _ in owners)
        for point in points.plans.keys() - left.keys():
            points.finish(point, blocks.take(point, asked.trials))
        computed = sum(len(span) for _, span in owners)
        with (
            common.progress_bar(computed, progress) as advance,
            closing(
                cluster.run_remote(jobs, client, advance) if client else runner.run(jobs, workers, advance)
            ) as done,
        ):
            for index, records in done:
                point, span = owners[index]
                blocks.add(point, span, points.plans[point].read(records))
                left[point] -= 1
                if not left[point]:
                    points.finish(point, blocks.take(point, asked.trials))

        result = points.result({"computed_trials": computed, "wall_seconds": time.perf_counter() - began})
        if folder:
            from jaxmotors import plot

            result.save(folder / f"{store.RESULT}.csv")
            plot.save(result, folder / f"{store.RESULT}.png")
            result.save(folder / f"{store.RESULT}.nc")
    if undefined := np.count_nonzero(result["reason"]):
        warn(f"{undefined:,} of {result['reason'].size:,} points are undefined; each is marked with its reason")
    if cut_short := np.count_nonzero(result["unfinished"] > 0):
        warn(f"{cut_short:,} points have unfinished trials, so their mean times are only lower bounds; raise max_time")
    return result


class _Points:
    """The simulations behind a grid, and its summaries. A simulation is a point but for its length."""

    def __init__(self, study: Study, seed: int, workers: int | None, progress: bool) -> None:
        self.study, self.seed = study, seed
        self.plans: dict[int, Any] = {}
        self._axes = {name: values for name, values in study.axes.items() if name != "length"}
        self._lengths = study.axes.get("length", [study.fixed.get("length")])
        self._rows: dict[tuple[int, int], dict[str, Any]] = {}
        self._simulated: dict[int, float] = {}
        self._reachable: dict[int, list[int]] = {}
        errors = []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for point, values in enumerate(itertools.product(*self._axes.values())):
                try:
                    self.plans[point] = self._plan(point, dict(zip(self._axes, values, strict=True)), workers, progress)
                except InputError as error:
                    errors.append(error)
                    self._rows |= {(point, i): {"reason": str(error)} for i in range(len(self._lengths))}
        if not self.plans and not any(isinstance(error, RegimeError) for error in errors):
            raise errors[0]
        self._share_shapes()
        messages = list(dict.fromkeys(str(warning.message) for warning in caught))
        for message in messages[:3] + [f"{len(messages) - 3} more warnings concern other points"] * (len(messages) > 3):
            warn(message)

    def _share_shapes(self) -> None:
        for kind in {type(plan.setup.kernel) for plan in self.plans.values()}:
            plans = [plan for plan in self.plans.values() if type(plan.setup.kernel) is kind]
            for plan, kernel in zip(plans, kind.shared([plan.setup.kernel for plan in plans]), strict=True):
                plan.setup = plan.setup._replace(kernel=kernel)

    def _plan(self, point: int, swept: dict[str, Any], workers: int | None, progress: bool) -> Any:
        params, options, settings = self.study.point(swept)
        model, kind = (
            settings.pop("model"),
            SwitchingPlan if self.study.measure == "switching" else TranslocationPlan,
        )
        if kind is TranslocationPlan:
            settings.pop("length", None)
            reachable = [i for i, length in enumerate(self._lengths) if length >= settings["start"]]
            for i in set(range(len(self._lengths))) - set(reachable):
                self._rows[point, i] = {"reason": "the start is beyond the length"}
            self._reachable[point], settings["lengths"] = (
                reachable,
                [self._lengths[i] for i in reachable or [0]],
            )

        def make(options: Mapping[str, Any]) -> Any:
            return kind(params, model, options, self.seed, **settings)

        return with_rates(make, params, model, options, self.seed, workers, progress)

    def finish(self, point: int, arrays: store.Arrays) -> None:
        plan = self.plans[point]
        if self.study.measure == "switching":
            result = plan.result(arrays, self.study.waits or self.study.trials * WAITS_PER_TRIAL)
            rows = {0: summarise_waits(result.waits, result["trial"], result["direction"], result.unfinished)}
            self._simulated[point] = result.simulated_seconds
        else:
            rows = dict(zip(self._reachable[point], map(summarise, arrays["outcome"], arrays["time"]), strict=True))
            self._simulated[point] = simulated_seconds(arrays)
        self._rows |= {(point, i): columns_of(row) for i, row in rows.items()}

    def result(self, run: dict[str, Any]) -> Sweep:
        study, one = self.study, np.zeros(1, int)
        example = summarise(one, one) if study.measure == "translocate" else summarise_waits(one + 1.0, one, one, 0)
        rows = [self._rows[index] for index in sorted(self._rows)]
        shape = [*map(len, self._axes.values()), len(self._lengths)]

        def arranged(values: list[Any], dtype: Any) -> np.ndarray:
            array = np.array(values, dtype).reshape(shape)
            return np.moveaxis(array, -1, list(study.axes).index("length")) if "length" in study.axes else array[..., 0]

        dims = tuple(study.axes)
        data = {name: _coordinate(name, values) for name, values in study.axes.items()}
        for name in columns_of(example):
            data[name] = Variable(dims, arranged([row.get(name, np.nan) for row in rows], float), unit_of(name))
        data["reason"] = Variable(dims, arranged([row.get("reason", "") for row in rows], str))
        # Swept parameters are shown at the first point that could be run.
        parameters = next((plan.run["parameters"] for plan in self.plans.values()), describe(study.params))
        run |= {"simulated_seconds": sum(seconds for _, seconds in sorted(self._simulated.items()))}
        return Sweep(
            {"measure": study.measure, **study.fixed, "seed": self.seed, "parameters": parameters, **run},
            data,
        )


def _coordinate(name: str, values: list[Any]) -> Variable:
    if isinstance(values[0], Profile):
        names = [profile.name for profile in values]
        values = [
            label if label and names.count(label) == 1 else f"{label} {i + 1}".strip() for i, label in enumerate(names)
        ]
    array, kind = np.array(values), KINDS.get(name.rpartition(".")[2])
    return Variable((name,), array, (kind.unit if kind and array.dtype.kind != "U" else "") or "1")
