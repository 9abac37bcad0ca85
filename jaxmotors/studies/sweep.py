"""A grid of measurements that is saved as it goes."""

import os
from collections.abc import Mapping
from contextlib import ExitStack

import numpy as np
from jax import Array

from jaxmotors.ensemble.cluster import Client, connected
from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.errors import located, warn
from jaxmotors.io import store
from jaxmotors.io.files import PathLike, user_path
from jaxmotors.models import registry
from jaxmotors.parameters import Parameters
from jaxmotors.results.sweep import Sweep, SweepRun
from jaxmotors.results.timed import settings_of
from jaxmotors.sweeps import earlier
from jaxmotors.sweeps.points import Points
from jaxmotors.sweeps.regimes import Regimes
from jaxmotors.sweeps.study import Study
from jaxmotors.trials import advice
from jaxmotors.units import Quantity


def sweep(
    study: Mapping[str, object] | PathLike,
    params: Parameters | None = None,
    *,
    out: PathLike | None = None,
    scheduler: str | Client = None,
    key: Array | None = None,
    seed: Quantity | None = None,
    workers: Quantity | None = None,
    device: DeviceChoice = None,
    progress: bool = True,
    **settings: object,
) -> Sweep:
    """Measure translocation or switching, or find the regime, at every point of a grid.

    Args:
        study: the values to sweep by name, such as `{"drag": [0.2, 0.4]}`, or the path of a study file.
        params: the parameters that the study changes.
        out: a folder for the finished work and the result. The same call resumes from it.
        scheduler: a `distributed.Client`, or a scheduler's address, whose workers run the trials.
        settings: `measure` ("translocate", "switching" or "theory"), and any fixed setting, parameter or
            option. Those of `translocate` include `within`, `retry`, `pause`, `draw` and `vesicles`.

    Every point uses the same seed, so it equals the single call with its settings.
    """
    path = study if isinstance(study, str | os.PathLike) else None
    folder = None if out is None else user_path(out)
    begun = store.Manifest.read(folder) if folder else None
    is_earlier = begun is not None and earlier.MARK not in begun.study
    if path is None:
        asked = Study(study, params, settings, earlier=is_earlier)
    else:
        asked = Study.read(path, params, settings, is_earlier)
    identity = earlier.as_stored(asked.identity(), begun.study) if begun and is_earlier else asked.identity()
    if seed is None and key is None:
        seed = begun.seed if begun and asked.seed is None else asked.seed

    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        context = Context(seed, key, workers, device or asked.device, progress, client)
        manifest = store.Manifest(identity, context.seed)
        if folder:
            manifest.in_folder(folder)
        with ExitStack() if path is None else located(path):
            points = Regimes(asked) if asked.measure == "theory" else Points(asked, context)
        shards = stack.enter_context(store.claimed(folder, manifest)) if folder else store.Shards(manifest)
        points.run(shards)

        run = SweepRun(
            measure=asked.measure,
            fixed=asked.fixed,
            **settings_of(asked.questions),
            draw=asked.vesicles.origins if asked.vesicles else None,
            to_own_heads=bool(asked.own_heads) or None,
            parameters=points.parameters,
            assumed=points.assumed,
            by_family=points.by_family,
            presets=asked.presets or None,
            computed_trials=points.computed,
            simulated_seconds=points.simulated_seconds,
            block_versions=shards.manifest.versions,
        )
        axes, summaries = points.arranged()
        result = Sweep(context.stamped(run, shards.manifest.devices), axes, summaries)
        if folder:
            result.save(folder / f"{store.RESULT}.csv")
            result.save_plot(folder / f"{store.RESULT}.png")
            result.save(folder / f"{store.RESULT}.nc")
    if undefined := np.count_nonzero(result["reason"]):
        warn(
            f"{undefined:,} of {result['reason'].size:,} points are undefined; each is marked with its reason"
        )
    if asked.measure == "theory":
        return result
    for model in np.unique(result["model"]) if "model" in result else [result.model]:
        advice.warn_of_model(model)
    if cut_short := np.count_nonzero(result["unfinished"] > 0):
        warn(
            f"{cut_short:,} points have unfinished trials, so their mean times are only lower bounds; give "
            "a longer max_time"
        )
    if asked.measure == "translocate":
        advice.warn_of_few_successes(
            result.model or registry.exact_model(result.parameters, bool(result.parameters.temperature)),
            result["trials"],
            result["translocated"],
            result["unfinished"],
        )
    return result
