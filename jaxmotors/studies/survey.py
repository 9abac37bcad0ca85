"""Which of many spines a vesicle can reach, and how soon."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from jax import Array

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.ensemble.progress import Bar
from jaxmotors.errors import InputError, warn
from jaxmotors.io.files import PathLike, check_writable, escaped, storable
from jaxmotors.io.netcdf import Values
from jaxmotors.local_values import names_along
from jaxmotors.milestoning.legs import check_random
from jaxmotors.models import registry
from jaxmotors.parameters import (
    DEFAULT_VISCOSITY,
    PARAMETER_NAMES,
    SHAPE,
    Parameters,
    checked_parameter,
    expand,
    implied_names,
    long_names,
    motors_of,
)
from jaxmotors.plan import Plan
from jaxmotors.populations.columns import value_in
from jaxmotors.populations.vesicles import Draws, Measured, Vesicles
from jaxmotors.quantities import as_list, optional, several
from jaxmotors.results.own_columns import OwnColumns
from jaxmotors.results.survey import Survey, SurveyRun, column_named, taken_names
from jaxmotors.results.timed import settings_of
from jaxmotors.results.timing import checked_questions
from jaxmotors.settings.given_bases import Bases, bases_for
from jaxmotors.settings.inputs import (
    DEFAULT_LENGTH,
    checked_length,
    checked_parameters,
    checked_start,
    start_in,
)
from jaxmotors.spine.headings import places_of
from jaxmotors.spine.lengths import checked_unit
from jaxmotors.spine.reading import Reading
from jaxmotors.spine.size_columns import COLUMNS
from jaxmotors.spine.sizes import Sizes, read_sizes
from jaxmotors.spine.sources import Source, sources_in, specimens_of
from jaxmotors.spine.specimen import Specimen
from jaxmotors.teams import family_of
from jaxmotors.trials import advice
from jaxmotors.trials.simulation import Simulation
from jaxmotors.units import Quantities, Quantity

if TYPE_CHECKING:
    from pandas import DataFrame

    from jaxmotors.surveys.rows import Fluid

MAX_ROWS, MAX_POPULATIONS = 100_000, 5000


def survey(
    spines: Source | Iterable[Source] | None = None,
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
    check: bool = False,
    max_events: Quantity | None = None,
    max_time: Quantity | None = None,
    model: str | None = None,
    key: Array | None = None,
    seed: Quantity | None = None,
    workers: Quantity | None = None,
    device: DeviceChoice = None,
    progress: bool = True,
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
        start, max_time: as for `translocate`. The time limits only whole trials.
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
        check: run a few of the spines by milestoning in their own shapes, and compare.
        max_events: the work for the atlas, or for each row that has none. Four times as much halves the
            sampling error.
        key, seed: for the legs that run in the spines themselves. The atlas is the same for every seed.
        model: as for `translocate`.
        settings: parameters and the model's options by name, such as `temperature=310` or `drag_law="wall"`.
    """
    # This loads much of SciPy, which every other command would wait for.
    from jaxmotors.surveys.rows import Fluid, SurveyRows

    context = Context(seed, key, workers, device, progress, lazy=True)
    params = checked_parameters(params)
    options = {name: settings.pop(name) for name in registry.all_options() if name in settings}
    questions, population = checked_questions(within, retry, pause), Vesicles.of(draw, vesicles, sample_size)
    headings = _checked_columns(columns)
    changes = expand(settings)
    neck = checked_parameter("neck_radius", changes.pop("neck_radius", None)) if sizes is not None else None
    _check_usable([*changes, *(["drag"] if params.drag not in (None, family_of(params.up).drag) else [])])
    if population:
        changes, vesicle_radius = _with_population(population, changes, vesicle_radius, headings, check)
        questions = questions._replace(varied=population.names)
    table, own_values, reading = None, [], Reading(unit, dendrite, spine_labels)
    if sizes is not None:
        if spines is not None or bases is not None or reading.has_labels:
            raise InputError(
                "a table of sizes stands in place of spines and their bases or labels; survey them apart"
            )
        table = read_sizes(
            sizes,
            headings,
            checked_unit(unit),
            worksheet,
            optional("neck_radius", neck or params.neck_radius),
        )
        if neck and not table.supplied_neck:
            raise InputError("the table has its own necks, so it has no use for neck_radius; remove that")
        own_values = _own_values(table)
        if "vesicle_radius" in headings and len(as_list(vesicle_radius)) > 1:
            raise InputError("vesicle_radius is both a column and a list; keep one")
        # A value that the table holds chooses the family of motors and the model.
        for name in headings.keys() - {*COLUMNS, "vesicle_radius", "viscosity", "drag_law"}:
            found = [values[name] for values in own_values if values.get(name)]
            changes |= expand({name: found[0]}) if found else {}
    given = {name: getattr(params, name) for name in {"viscosity", "temperature"} - implied_names(params)}
    viscosity = checked_parameter("viscosity", changes.pop("viscosity", given.get("viscosity")))
    drag_law = checked_parameter("drag_law", changes.pop("drag_law", params.drag_law))
    fluid = Fluid(float(viscosity or DEFAULT_VISCOSITY), str(drag_law))
    motors = motors_of(params).replace(
        {"temperature": given.get("temperature"), "along": params.along} | changes
    )
    given_columns = names_along(motors)
    varied = [*questions.varied, *headings.keys() - set(COLUMNS)]
    model, motors = registry.chosen(model, motors, varied)
    assumed = registry.assumed_in(model, motors, varied)
    if viscosity is None and "viscosity" not in (*varied, *given_columns):
        assumed = [*(assumed or ()), "viscosity"]
    fluid, motors = _with_viscosity_settled(fluid, motors)
    simulation = Simulation(Plan(motors.replace(along=None)), context.seed, model, options)
    if not registry.MODELS[simulation.model].takes_shape:
        raise InputError(
            f"{simulation.model} runs at a constant drag and cannot take a shaped spine; "
            f"{registry.suggestion(simulation.plan, condition=lambda kind: kind.takes_shape and kind.random)}"
        )
    simulation.build()  # These two refuse what the model cannot do.
    check_random(simulation)
    origin = None if start is None else checked_start(start)
    if isinstance(origin, float):
        simulation.check_passage(DEFAULT_LENGTH, origin)
    radii = [math.nan]
    if table is None or "vesicle_radius" not in headings:
        radii = _checked_radii(params.vesicle_radius if vesicle_radius is None else vesicle_radius)
    lengths = [length] if length is None else list(dict.fromkeys(map(checked_length, as_list(length))))
    if not lengths:
        raise InputError("length is empty; give at least one value")
    checked_unit(unit)
    sheet_path = None if sheet is None else check_writable(sheet, (".pdf",))
    events, rows_each = optional("max_events", max_events), len(radii) * len(lengths)
    longest = optional("max_time", max_time)
    study = SurveyRows(simulation, fluid, events, longest, context, questions, population, motors.along)
    others: list[tuple[str, Values]] = []
    if table is None:
        if columns or worksheet:
            raise InputError(
                f"{'columns name the headings' if columns else 'worksheet names a part'} of a table of "
                "sizes, but none is given; give sizes too"
            )
        sources = sources_in(() if spines is None else spines, reading, bases, subfolders=by is not None)
        _check_rows(len(sources) * rows_each, population)
        if by is not None and by not in taken_names():
            others.append((by, np.array([_folder_of(source.path) for source in sources.values()], str)))
        specimens = {}
        read = specimens_of(sources, bases_for(sources, bases), sheet is not None, context.cores)
        with Bar(len(sources), "spines read", progress) as bar, closing(read):
            for name, specimen in read:
                specimens[name] = specimen
                bar.advance(1)
        unit_inferred = unit is None and any(
            own.unit and not sources[name].is_piece for name, own in specimens.items()
        )
    else:
        specimens, unit_inferred, others = table.rows, table.unit_inferred, table.others
        _check_rows(len(specimens) * rows_each, population)
        _warn_of_parameters([heading for heading, _ in others], headings)
    if sheet_path:  # It can be looked at while the rest is solved.
        from jaxmotors.plot.sheet import save_sheet

        save_sheet(specimens, sheet_path)
    carried = OwnColumns.beside(
        taken_names(), ((heading, np.repeat(own, rows_each)) for heading, own in others)
    )
    grouping = None if by is None else column_named(by, carried.columns)
    for (name, specimen), own in zip(specimens.items(), own_values or itertools.repeat({}), strict=False):
        own_radii = [float(own["vesicle_radius"])] if "vesicle_radius" in own else radii  # type: ignore[arg-type]
        study.add(name, specimen, own_radii, lengths, origin, own)
    study.advise(given_columns)
    study.solve()
    checks = study.check() if check else []
    atlases = study.atlases
    run = SurveyRun(
        model=simulation.model,
        options=registry.checked_options(simulation.model, options) or None,
        parameters=motors,
        assumed=assumed,
        start=start_in(motors, None) if origin is None else origin,
        max_time=longest,
        **fluid._asdict(),
        atlas_events=atlases[0].events if atlases else None,
        atlas_legs=sum(int(atlas.tally.launched.sum()) for atlas in atlases),
        atlas_computed=any(atlas.computed for atlas in atlases),
        checked=bool(check) or None,
        unit_inferred=unit_inferred,
        carried=list(carried.columns) or None,
        by=grouping,
        supplied_neck_radius=table.supplied_neck if table else None,
        from_columns={name: heading for name, heading in headings.items() if name not in COLUMNS} or None,
        **settings_of(questions),
        draw=population.origins if population else None,
    )
    result = Survey(context.stamped(run), study.rows, checks, carried, study.timings)
    advice.warn_of_model(simulation.model)
    if result.agrees is False:
        warn(
            "the check failed: milestoning in the spines themselves gives other answers; use translocate "
            "for them"
        )
    elif result.check_reason:
        warn(f"the check cannot tell: {result.check_reason}")
    return result


def _with_viscosity_settled(fluid: "Fluid", motors: Parameters) -> tuple["Fluid", Parameters]:
    """A column of one viscosity is a plain value."""
    along = motors.along
    if along is None or len(set(along.columns.get("viscosity", ()))) != 1:
        return fluid, motors
    others = along.columns
    fluid = fluid._replace(viscosity=others.pop("viscosity")[0])
    return fluid, motors.replace(along=along.with_columns(others) if others else None)


def _check_usable(names: Iterable[str]) -> None:
    if unused := set(names) & {"drag", "profile", *SHAPE}:
        raise InputError(
            f"in a survey each spine's shape sets the drag, so it has no use for {min(unused)}; remove it"
        )


def _with_population(
    population: Vesicles,
    changes: Mapping[str, object],
    radius: object,
    headings: Mapping[str, str],
    check: bool,
) -> tuple[dict[str, object], Quantities | None]:
    """The changes and the radius of a middling vesicle."""
    typical = expand(population.typical)
    _check_usable(typical)
    if both := typical.keys() & expand({name: None for name in headings if name not in COLUMNS}):
        raise InputError(
            f"{min(both)} is both a column of the spines and different for each vesicle; keep one"
        )
    if check:
        raise InputError("check is for one kind of vesicle; remove it, or remove draw and vesicles")
    if "vesicle_radius" in typical and len(as_list(radius)) > 1:
        raise InputError("vesicle_radius is both a list and different for each vesicle; keep one")
    radius = typical.pop("vesicle_radius", radius)
    return {**changes, **typical}, radius  # type: ignore[return-value]


def _own_values(table: Sizes) -> list[dict[str, object]]:
    """Each row's parameters. A row with one that cannot be read is given that as its reason."""
    rows = []
    for i, (label, specimen) in enumerate(table.rows.items()):
        try:
            each = table.parameters.items()
            rows.append({name: value_in(name, *cells[i]) for name, cells in each})
        except InputError as error:
            rows.append({})
            table.rows[label] = Specimen(None, specimen.reason or storable(str(error)))
    return rows


def _folder_of(path: Path | None) -> str:
    return storable(path.resolve().parent.name if path else "")


def _warn_of_parameters(headings: Sequence[str], used: Mapping[str, str]) -> None:
    names = [name for name in PARAMETER_NAMES if len(name.rpartition(".")[2]) > 1]
    places = {column.place for columns in places_of(headings, names, {}).values() for column in columns}
    places -= {column.place for columns in places_of(headings, used, used).values() for column in columns}
    if places:
        listed = ", ".join(escaped(headings[place]) for place in sorted(places))
        warn(
            f"the table has a column with a parameter's name ({listed}), which is only carried into the "
            "result: the numbers beside it are not computed with its values; to use them, add --column "
            "NAME=HEADING, or columns= in Python"
        )


def _check_rows(count: int, population: Vesicles | None) -> None:
    if population and count > MAX_POPULATIONS:
        raise InputError(
            f"{count:,} rows of vesicles that differ are past the limit of {MAX_POPULATIONS:,}; give fewer "
            "spines"
        )
    if count > MAX_ROWS:
        raise InputError(
            f"{count:,} rows are past the limit of {MAX_ROWS:,}; give fewer spines, radii or lengths"
        )


def _checked_columns(columns: Mapping[str, str] | None) -> dict[str, str]:
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns = {columns!r} is not a mapping; write it as {{'neck_diameter': 'nMin'}}")
    given = {str(name): str(heading) for name, heading in (columns or {}).items()}
    try:
        names = long_names(given, {name: name for name in COLUMNS} | PARAMETER_NAMES)
    except InputError as error:
        raise InputError(str(error).replace("unknown name", "unknown kind of column")) from None
    _check_usable(names.keys() - set(COLUMNS))
    if "along" in names:
        raise InputError("along is one file for all the spines, and cannot be a column; give it with --along")
    return {name: given[spelling] for name, spelling in names.items()}


def _checked_radii(radii: object) -> list[float]:
    if radii is None:
        raise InputError(
            "a survey needs the vesicle's size; give --set vesicle_radius=R, or vesicle_radius= in Python"
        )
    return list(dict.fromkeys(several("vesicle_radius", radii)))
