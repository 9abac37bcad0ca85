"""Which of many spines a vesicle can reach, and how soon."""

from collections.abc import Iterable, Mapping

from jax import Array

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.ensemble.progress import Bar
from jaxmotors.errors import InputError, warn
from jaxmotors.models import registry
from jaxmotors.parameters import (
    DEFAULT_DRAG,
    DEFAULT_VISCOSITY,
    GEOMETRY,
    Parameters,
    checked_parameter,
    expand,
    motors_of,
)
from jaxmotors.plan import Plan
from jaxmotors.quantities import as_list, optional, several
from jaxmotors.results.survey import Survey, SurveyRun
from jaxmotors.settings.inputs import DEFAULT_LENGTH, checked_length, checked_parameters
from jaxmotors.surveys.specimens import Source, sources_in, specimen
from jaxmotors.units import Quantities, Quantity

MAX_ROWS = 100_000


def survey(
    spines: Source | Iterable[Source],
    params: Parameters | None = None,
    *,
    vesicle_radius: Quantities | None = None,
    length: Quantities = DEFAULT_LENGTH,
    unit: Quantity | None = None,
    check: bool = False,
    max_events: Quantity | None = None,
    key: Array | None = None,
    seed: Quantity | None = None,
    workers: Quantity | None = None,
    device: DeviceChoice = None,
    progress: bool = True,
    **settings: object,
) -> Survey:
    """The probability and mean time of translocation from the base, for each spine and vesicle radius.

    The first survey with a set of motors simulates an atlas of short legs, and keeps it on disk. Each spine
    is then a chain of those legs. It is an approximation, good to a few percent.

    Args:
        spines: meshes, CSV profiles, folders of them, and `Profile` or `Spine` objects.
        params: the motors.
        vesicle_radius, length: in nm; either may be a sequence. The default length is "head" for a mesh, else
            200.
        unit: that of every mesh; by default each one's is inferred.
        check: run a few of the spines by milestoning in their own shapes, and compare.
        max_events: the work for the atlas. Four times as much halves the sampling error.
        key, seed: for the legs that run in the spines themselves. The atlas is the same for every seed.
        settings: parameters by name, such as `viscosity=0.5` or `drag_law="wall"`.
    """
    # This loads much of SciPy, which every other command would wait for.
    from jaxmotors.surveys.rows import Fluid, SurveyRows

    context = Context(seed, key, workers, device, progress, lazy=True)
    params = checked_parameters(params)
    changes = _checked_changes(params, settings)
    viscosity = (
        checked_parameter("viscosity", changes.pop("viscosity", params.viscosity)) or DEFAULT_VISCOSITY
    )
    drag_law = checked_parameter("drag_law", changes.pop("drag_law", params.drag_law))
    fluid, motors = Fluid(float(viscosity), str(drag_law)), motors_of(params).replace(changes)
    registry.build("agents", Plan(motors), {})  # It refuses what the exact model cannot do.
    radii = _checked_radii(params.vesicle_radius if vesicle_radius is None else vesicle_radius)
    lengths = (
        [length] if length is DEFAULT_LENGTH else list(dict.fromkeys(map(checked_length, as_list(length))))
    )
    if not lengths:
        raise InputError("length is empty; give at least one value")
    if unit is not None:
        from jaxmotors.spine.mesh.measure import checked_unit

        checked_unit(unit)
    sources = sources_in(spines)
    if (count := len(sources) * len(radii) * len(lengths)) > MAX_ROWS:
        raise InputError(
            f"{count:,} rows are past the limit of {MAX_ROWS:,}; give fewer spines, radii or lengths"
        )
    study = SurveyRows(motors, fluid, optional("max_events", max_events), context)
    with Bar(len(sources), "spines read", progress) as bar:
        for name, source in sources.items():
            study.add(name, specimen(source, unit), radii, lengths)
            bar.advance(1)
    study.advise(length is DEFAULT_LENGTH)
    study.solve()
    checks = study.check() if check else []
    atlas = study.atlas
    run = SurveyRun(
        model="agents",
        parameters=motors,
        **fluid._asdict(),
        atlas_events=atlas.events if atlas else None,
        atlas_legs=atlas.legs if atlas else 0,
        atlas_computed=atlas.computed if atlas else False,
        checked=bool(check) or None,
    )
    result = Survey(context.stamped(run), study.rows, checks)
    if result.agrees is False:
        warn(
            "the check failed: milestoning in the spines themselves gives other answers; use translocate "
            "for them"
        )
    elif result.check_reason:
        warn(f"the check cannot tell: {result.check_reason}")
    return result


def _checked_changes(params: Parameters, settings: Mapping[str, object]) -> dict[str, object]:
    if unused := settings.keys() & {"model", *registry.all_options()}:
        raise InputError(
            f"a survey runs the exact model with its own settings, so it has no use for {min(unused)}; "
            "remove it"
        )
    changes = expand(settings)
    unused = changes.keys() & {"drag", "profile", *GEOMETRY} - {"viscosity"}
    if params.drag not in (None, DEFAULT_DRAG):
        unused.add("drag")
    if unused:
        raise InputError(
            f"in a survey each spine's shape sets the drag, so it has no use for {min(unused)}; remove it"
        )
    return changes


def _checked_radii(radii: object) -> list[float]:
    if radii is None:
        raise InputError(
            "a survey needs the vesicle's size; give --set vesicle_radius=R, or vesicle_radius= in Python"
        )
    return list(dict.fromkeys(several("vesicle_radius", radii)))
