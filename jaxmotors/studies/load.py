"""Load a saved result."""

import jaxmotors
from jaxmotors.errors import InputError
from jaxmotors.io import netcdf
from jaxmotors.io.files import PathLike, user_path
from jaxmotors.io.study_folder import MANIFEST, RESULT
from jaxmotors.results.questions import checked_questions
from jaxmotors.results.result import AnyResult, Result
from jaxmotors.results.survey import Survey
from jaxmotors.results.timed import Timed
from jaxmotors.studies.upgrades import upgrade
from jaxmotors.units import Quantities, Quantity

_CLASSES = [getattr(jaxmotors, name) for name in dir(jaxmotors) if name[0].isupper()]
_KINDS: dict[str, type[AnyResult]] = {cls.kind: cls for cls in _CLASSES if issubclass(cls, Result)}


def load(
    path: PathLike,
    *,
    within: Quantities | None = None,
    retry: Quantity | None = None,
    pause: Quantity | None = None,
    by: str | None = None,
) -> AnyResult:
    """The result in a .nc file, or in a sweep's folder.

    The other arguments are those of `translocate` and `survey`, and need no new simulation. One that is
    left out keeps its stored value.
    """
    result = _read(path)
    stored = result.retry if isinstance(result, Timed) else None
    if stored and (retry is not None or pause is not None):  # The other of the two stays as it was.
        retry, pause = stored.chance if retry is None else retry, stored.pause if pause is None else pause
    questions = checked_questions(within, retry, pause)
    if by is not None:
        if not isinstance(result, Survey):
            raise InputError(
                f"only a survey has spines to group, and {path} holds a {result.kind}; remove by"
            )
        result = result.grouped(by)
    if questions.within or questions.retry:
        if not isinstance(result, Timed):
            raise InputError(
                f"{path} holds a {result.kind}, which has no times of delivery; within and retry are for "
                "the results of translocate, sweep and survey"
            )
        timed = result.with_deadlines(questions.within) if questions.within else result
        return timed.with_retries(*questions.retry) if questions.retry else timed
    return result


def _read(path: PathLike) -> AnyResult:
    path = user_path(path)
    if path.is_dir():
        folder, path = path, path / f"{RESULT}.nc"
        if not path.exists():
            if (folder / MANIFEST).exists():
                raise InputError(f"the study in {folder} is not finished; run its sweep again to resume it")
            raise InputError(f"{folder} holds no study; give a sweep's folder or a .nc file")
    kind, run, data = netcdf.read(path)
    if kind not in _KINDS:
        raise InputError(f"{path} holds a result of the unknown kind {kind!r}; upgrade jaxmotors to read it")
    upgrade(kind, run, data)
    return _KINDS[kind]._restore(run, data)  # noqa: SLF001  Only this package restores results.
