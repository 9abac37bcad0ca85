"""Which of many spines a vesicle can reach, and how soon."""

import itertools
import math
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from jax import Array

from jaxmotors.ensemble.cluster import Client
from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.errors import InputError
from jaxmotors.io.files import PathLike, check_writable, storable
from jaxmotors.io.netcdf import Values
from jaxmotors.measured.bases import Bases, bases_for
from jaxmotors.measured.length_units import checked_unit
from jaxmotors.measured.points import Point, checked_point
from jaxmotors.measured.readers import Reading, Unmeasured
from jaxmotors.measured.sizes.columns import COLUMNS
from jaxmotors.measured.sizes.spines import read_sizes
from jaxmotors.measured.sources import Found, Source, sources_in, specimens_of
from jaxmotors.measured.specimen import Specimen
from jaxmotors.methods.effort import FOR_MANY_SPINES, checked_effort
from jaxmotors.models.building import all_assumed, checked_options
from jaxmotors.parameters.parameters import Parameters, checked_parameter
from jaxmotors.parameters.passage import checked_length, checked_parameters, checked_start, start_in
from jaxmotors.parameters.vesicles import Draws, Measured, Vesicles
from jaxmotors.quantities import as_list, is_sequence, long_names, optional, several
from jaxmotors.results.own_columns import OwnColumns
from jaxmotors.results.questions import checked_questions
from jaxmotors.results.spine import Spine, specimen_of
from jaxmotors.results.survey import Survey, SurveyRun, column_named, taken_names
from jaxmotors.results.timed import settings_of
from jaxmotors.studies.grid import checked_axes, coordinate
from jaxmotors.studies.settings import model_names
from jaxmotors.studies.survey_conditions import (
    SurveyConditions,
    check_varied_once,
    checked_columns,
    values_of_each_spine,
    warn_of_parameters,
)
from jaxmotors.studies.survey_rows import SurveyRows
from jaxmotors.units import Quantities, Quantity

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_ROWS, MAX_POPULATIONS = 100_000, 5000


def survey(
    spines: Source | Spine | Iterable[Source | Spine] | None = None,
    params: Parameters | None = None,
    *,
    vesicle_radius: Quantities | None = None,
    length: Quantities | None = None,
    start: Quantity | None = None,
    unit: Quantities | None = None,
    dendrite: Quantities | None = None,
    spine_labels: Quantities | None = None,
    bases: Bases | None = None,
    sheet: PathLike | None = None,
    sizes: "PathLike | DataFrame | None" = None,
    columns: Mapping[str, str] | None = None,
    worksheet: str | None = None,
    by: str | None = None,
    within: Quantities | None = None,
    retry: Quantity | None = None,
    pause: Quantity | None = None,
    draw: Draws | None = None,
    vesicles: "Measured | None" = None,
    sample_size: Quantity | None = None,
    method: str = "atlas",
    trials: Quantity | None = None,
    rel_error: Quantity | None = None,
    spacing: Quantity | None = None,
    run_up: Quantity | None = None,
    check: bool = False,
    max_events: Quantity | None = None,
    max_time: Quantity | None = None,
    model: str | None = None,
    key: Array | None = None,
    seed: Quantity | None = None,
    workers: Quantity | None = None,
    device: DeviceChoice = None,
    progress: bool = True,
    scheduler: str | Client = None,
    work: PathLike | None = None,
    **settings: object,
) -> Survey:
    """The probability and mean time of translocation, for each spine and vesicle radius.

    The first survey with a set of motors simulates an atlas of short legs, and keeps it on disk. Each spine
    is then a chain of those legs. It is an approximation, good to a few percent. Walkers remember
    too long for that, so they run whole trials in each spine, to 3%. With `along`, each spine has legs of its
    own too.

    Args:
        spines: meshes, label images, CSV profiles, folders of them, and `Profile` or `Spine` objects. An
            image may be an array by z, y and x too, and gives a row for each of its spines.
        params: the motors.
        vesicle_radius, length: in nm; either may be a sequence. By default each spine is run to its head, or
            to its end if it has none.
        start: as for `translocate`.
        unit: that of every mesh, or of the table's columns whose headings have none. By default it is
            inferred. For an image it is the voxel's size, as in `measure_spine`.
        dendrite, spine_labels: as for `measure_spine`.
        bases: for some of the meshes, the base in the file's own coordinates: a mapping from names to points,
            or a CSV file with the columns name, x, y and z.
        sheet: a PDF file in which to draw each spine with its base, centre line, neck, head and doubts.
        sizes: in place of `spines`, a CSV file, a workbook or a DataFrame with a row for each spine. Its
            columns are `name`, `length`, `neck_radius` or `neck_diameter`, `head_radius`, `head_diameter` or
            `head_volume`, and optionally `neck_length`. Any others are carried into the result. It may also
            have a row for each spine and statistic, or be a folder of statistics, as Imaris writes them. If
            it has no neck, set `neck_radius`.
        worksheet: which one of a workbook holds the sizes.
        columns: your own headings for those, such as `{"neck_diameter": "nMin"}`. Any parameter may have one
            too, as in `{"up.motors": "myosins"}`, and then has its own value in each row.
        by: a column by which to group the spines. For files, any other name stands for their folder's, and a
            folder's subfolders are read too.
        within, retry, pause, draw, vesicles, sample_size: as for `translocate`. Each row is then the whole
            population's, for which half as many vesicles stand by default.
        method, trials, rel_error, max_time, spacing, run_up: as for `translocate`. By default each row that
            is simulated in its own spine is run to 3%.
        check: solve a few of the rows again by a finer method, and compare.
        max_events: the work for the atlas, or for each row that has none. Four times as much halves the
            sampling error.
        key, seed: for the legs that run in the spines themselves. The atlas is the same for every seed.
        model, scheduler, work: as for `translocate`.
        settings: parameters and the model's options by name, such as `temperature=310` or `drag_law="wall"`.
            Any may be a list, and each spine then has a row for each value.
    """
    context = Context(seed, key, workers, device, progress, scheduler, work, lazy=True)
    params, population = checked_parameters(params), Vesicles.of(draw, vesicles, sample_size)
    questions = checked_questions(within, retry, pause, population.names if population else ())
    effort = checked_effort(
        questions,
        FOR_MANY_SPINES,
        method=method,
        trials=trials,
        rel_error=rel_error,
        max_events=max_events,
        max_time=max_time,
        spacing=spacing,
        run_up=run_up,
        check=check,
    )
    headings, reading = checked_columns(columns), Reading(unit, dendrite, spine_labels)
    of_each_spine = {name: heading for name, heading in headings.items() if name not in COLUMNS}
    spellings = long_names(settings, model_names())
    fixed = {name: settings[spelling] for name, spelling in spellings.items()}
    lists = {
        name: as_list(fixed.pop(name)) for name in spellings if name != "along" and is_sequence(fixed[name])
    }
    axes = checked_axes(lists, model_names(), Path()) if lists else {}
    check_varied_once(
        population, [*axes, *["vesicle_radius"] * (len(as_list(vesicle_radius)) > 1)], of_each_spine
    )
    if population:
        vesicle_radius = population.typical.get("vesicle_radius", vesicle_radius)  # type: ignore[assignment]
    table = None
    if sizes is not None:
        if spines is not None or bases is not None or reading.has_labels:
            raise InputError(
                "a table of sizes stands in place of spines and their bases or labels; survey them apart"
            )
        neck = optional("neck_radius", checked_parameter("neck_radius", fixed.pop("neck_radius", None)))
        table = read_sizes(
            sizes,
            headings,
            checked_unit(unit),
            worksheet,
            neck or optional("neck_radius", params.neck_radius),
        )
        if neck and not table.supplied_neck:
            raise InputError("the table has its own necks, so it has no use for neck_radius; remove that")
    elif columns or worksheet:
        raise InputError(
            f"{'columns name the headings' if columns else 'worksheet names a part'} of a table of "
            "sizes, but none is given; give sizes too"
        )
    own_values = values_of_each_spine(table) if table else []
    swept = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    conditions = [
        SurveyConditions(params, fixed | values, model, population, own_values, [*of_each_spine, *axes])
        for values in swept
    ]
    origin = None if start is None else checked_start(start)
    for condition in conditions:
        condition.check(origin, effort)
    radii = [math.nan]
    if "vesicle_radius" not in headings:
        radii = _checked_radii(params.vesicle_radius if vesicle_radius is None else vesicle_radius)
    lengths = [length] if length is None else list(dict.fromkeys(map(checked_length, as_list(length))))
    if not lengths:
        raise InputError("length is empty; give at least one value")
    checked_unit(unit)
    sheet_path = None if sheet is None else check_writable(sheet, (".pdf",))
    others: list[tuple[str, Values]]
    rows_each = len(conditions) * len(radii) * len(lengths)
    with context:
        if table is None:
            sources = sources_in(
                _listed(spines, sheet is not None), reading, bases, subfolders=by is not None
            )
            _check_rows(len(sources) * rows_each, population)
            specimens = _measured(sources, bases_for(sources, bases), sheet is not None, context)
            unit_inferred = unit is None and any(
                specimens[name].unit and not source.is_piece for name, source in sources.items()
            )
            others = (
                [(by, np.array([_folder_of(source.path) for source in sources.values()], str))]
                if by and by not in taken_names()
                else []
            )
        else:
            specimens, unit_inferred, others = table.rows, table.unit_inferred, table.others
            _check_rows(len(specimens) * rows_each, population)
            warn_of_parameters([heading for heading, _ in others], headings)
        if sheet_path:  # It can be looked at while the rest is solved.
            from jaxmotors.results.plot.sheet import save_sheet

            save_sheet(specimens, sheet_path)
        models = [condition.case.model for condition in conditions]
        listed = {name: coordinate([values[name] for values in swept]) for name in axes}
        listed |= {"model": np.array(models)} if len(set(models)) > 1 else {}
        by_row = [
            (name, np.tile(np.repeat(values, len(radii) * len(lengths)), len(specimens)))
            for name, values in listed.items()
        ]
        carried = OwnColumns.beside(
            taken_names(), [*by_row, *((heading, np.repeat(cells, rows_each)) for heading, cells in others)]
        )
        grouping = None if by is None else column_named(by, carried.columns)
        rows = SurveyRows(origin, context.seed)
        for (name, specimen), values in zip(
            specimens.items(), own_values or itertools.repeat({}), strict=False
        ):
            rows.add(name, specimen, conditions, radii, lengths, values)
        first = conditions[0]
        rows.advise(first.columns_along)
        review = rows.solve(effort, context)
        atlases = review.shelf.made
        run = SurveyRun(
            model=None if "model" in listed else models[0],
            options={
                name: value
                for name, value in checked_options(models[0], first.case.options).items()
                if name not in axes
            }
            or None,
            parameters=first.case.params,
            assumed=all_assumed(condition.assumed for condition in conditions),
            start=start_in(first.case.params, None) if origin is None else origin,
            max_time=effort.max_time,
            rel_error=effort.rel_error,
            viscosity=first.viscosity,
            drag_law=first.drag_law,
            atlas_events=atlases[0].events if atlases else None,
            atlas_legs=sum(int(atlas.tally.launched.sum()) for atlas in atlases),
            atlas_computed=any(atlas.computed for atlas in atlases),
            checked=effort.check or None,
            unit_inferred=unit_inferred,
            carried=list(carried.columns) or None,
            listed=list(listed) or None,
            by=grouping,
            supplied_neck_radius=table.supplied_neck if table else None,
            from_columns=of_each_spine or None,
            **settings_of(questions),
            draw=population.origins if population else None,
        )
        result = Survey(context.stamped(run), rows.rows, rows.timings, rows.checks, carried)
    review.warn(result)
    return result


def _listed(spines: object, sketched: bool) -> list[Source]:
    """An array of labels is one source. A spine that is measured already need not be measured again."""
    if isinstance(spines, np.ndarray) and spines.dtype.kind not in "OU":
        return [spines]
    if isinstance(spines, str) or not isinstance(spines, Iterable):
        return [] if spines is None else _listed([spines], sketched)
    return [specimen_of(each, sketched) if isinstance(each, Spine) else each for each in spines]


def _measured(
    sources: Mapping[str, Found], bases: Mapping[str, Point], sketched: bool, context: Context
) -> dict[str, Specimen]:
    """Measuring takes long, so each spine is saved with the study's work."""
    work, todo, owners = context.work, dict(sources), {}
    for name, (spine, path) in sources.items():
        if isinstance(spine, Unmeasured) and (identity := spine.identity()):
            owner = work.owner(None, [], identity, checked_point("base", bases.get(name)), sketched)
            if arrays := work.shards.get(owner, "spine", ["text"]):
                todo[name] = Found(Specimen.from_arrays(arrays), path)
            elif owner:
                owners[name] = owner
    specimens, read = {}, specimens_of(todo, bases, sketched, context.cores)
    with context.bar(len(sources), "spines read") as bar, closing(read):
        for name, specimen in read:
            specimens[name] = specimen
            if name in owners and specimen.profile:
                work.shards.put(owners[name], "spine", specimen.to_arrays())
            bar.advance(1)
    return specimens


def _folder_of(path: Path | None) -> str:
    return storable(path.resolve().parent.name if path else "")


def _check_rows(count: int, population: Vesicles | None) -> None:
    if population and count > MAX_POPULATIONS:
        raise InputError(
            f"{count:,} rows of vesicles that differ are past the limit of {MAX_POPULATIONS:,}; give fewer "
            "spines"
        )
    if count > MAX_ROWS:
        raise InputError(f"{count:,} rows are past the limit of {MAX_ROWS:,}; give fewer spines or values")


def _checked_radii(radii: object) -> list[float]:
    if radii is None:
        raise InputError(
            "a survey needs the vesicle's size; give --set vesicle_radius=R, or vesicle_radius= in Python"
        )
    return list(dict.fromkeys(several("vesicle_radius", radii)))
