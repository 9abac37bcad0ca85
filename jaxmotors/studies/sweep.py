"""A grid of measurements that is saved as it goes."""

import os
from collections.abc import Mapping
from contextlib import nullcontext

import numpy as np
from jax import Array

from jaxmotors.ensemble.cluster import Client
from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.errors import located, warn
from jaxmotors.io.files import PathLike, user_path
from jaxmotors.io.study_folder import RESULT, Manifest
from jaxmotors.parameters.parameters import Parameters
from jaxmotors.results.sweep import Sweep, SweepRun
from jaxmotors.results.timed import settings_of
from jaxmotors.studies import upgrades
from jaxmotors.studies.grid import read_grid
from jaxmotors.studies.grid_points import Passages, Regimes, WaitingTimes
from jaxmotors.units import Quantity

_MEASURES = {"translocate": Passages, "switching": WaitingTimes, "theory": Regimes}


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
        out: a folder for the finished work and the result. The same call resumes from it. Without
            one, the work is kept in the cache until the sweep ends.
        scheduler: a `distributed.Client`, or a scheduler's address, whose workers run the trials.
        settings: `measure` ("translocate", "switching" or "theory"), and any fixed setting, parameter or
            option. Those of `translocate` mean the same here, such as `method`, `rel_error`, `check`,
            `within` and `draw`.

    Every point uses the same seed, so it equals the single call with its settings.
    """
    path = study if isinstance(study, str | os.PathLike) else None
    folder = None if out is None else user_path(out)
    begun = Manifest.read(folder) if folder else None
    make_grid = upgrades.grid_for(begun)
    grid = (
        make_grid(study, params, settings) if path is None else read_grid(make_grid, path, params, settings)
    )
    if seed is None and key is None:
        seed = begun.seed if begun and grid.seed is None else grid.seed
    with Context(seed, key, workers, device or grid.device, progress, scheduler) as context:
        manifest = Manifest(grid.identity(), context.seed)
        if folder:
            manifest.in_folder(folder)
        with nullcontext() if path is None else located(path):
            measure = _MEASURES[grid.measure](grid, context)
        if folder:
            discarding = measure.discarding if isinstance(measure, WaitingTimes) else []
            context.claim(folder, manifest, lambda blocks: upgrades.UpgradedShards(blocks, grid, discarding))
        measure.run()
        cases = list(measure.cases.values())
        run = SweepRun(
            measure=grid.measure,
            fixed=grid.fixed,
            **settings_of(grid.questions),
            draw=grid.vesicles.origins if grid.vesicles else None,
            to_own_heads=any(case.own_heads for case in cases) or None,
            checked=grid.check or None,
            parameters=cases[0].params if cases else grid.params,
            assumed=grid.assumed(cases),
            by_family=grid.by_family(cases),
            presets=grid.presets or None,
            computed_trials=context.work.computed,
            simulated_seconds=measure.simulated_seconds,
            block_versions=(context.work.manifest or manifest).versions,
        )
        result = Sweep(context.stamped(run), *measure.arranged())
        if folder:
            result.save(folder / f"{RESULT}.csv")
            result.save_plot(folder / f"{RESULT}.png")
            result.save(folder / f"{RESULT}.nc")
    if undefined := np.count_nonzero(result["reason"]):
        warn(
            f"{undefined:,} of {result['reason'].size:,} points are undefined; each is marked with its reason"
        )
    measure.warn(result)
    return result
