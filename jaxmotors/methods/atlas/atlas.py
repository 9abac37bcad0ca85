"""The atlas: legs simulated once for a model and its motors, at many made-up drags, and kept on disk."""

import hashlib
import json
from pathlib import Path

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.errors import RegimeError, warn
from jaxmotors.io import cache
from jaxmotors.io.shards import read_arrays, write_arrays
from jaxmotors.methods.atlas.leg_drags import made_up_leg, made_up_levels, sampler_for
from jaxmotors.methods.atlas.ruler import Ruler
from jaxmotors.methods.atlas.smoothing import FIRST_TERMS, INNER_TERMS, Basis
from jaxmotors.methods.case import Case
from jaxmotors.methods.effort import ATLAS_EVENTS
from jaxmotors.methods.milestoning.chain import ONWARD
from jaxmotors.methods.milestoning.regression import regress
from jaxmotors.methods.milestoning.stopping import spend
from jaxmotors.methods.milestoning.tally import Tally
from jaxmotors.methods.rounds import Rounds, run_alone
from jaxmotors.models.building import checked_options
from jaxmotors.numerics import Floats
from jaxmotors.results.run import describe
from jaxmotors.versions import code_identity

_INNER_KINDS, _FIRST_KINDS = 600, 180
_POOR_FIT = 10
_SHARE_FOR_TIGHT_NECKS = 0.25


class Atlas:
    """The legs, and a generalised linear model of them. It raises a `RegimeError` where none would serve.

    Without a `seed` it is the same for every survey, so that no result depends on what was already on disk.
    With one it is not kept. Unless its `events` are given, they are `scale` times the usual.

    Attributes:
        events: the work that it holds, in steps.
        bases: by direction of arrival, with 0 for the first leg. Levels run in the direction of travel.
        weights, covariance: of all their terms in turn, for each of a leg's three numbers.
        stall_drag: the greatest drag that it covers. Beyond that, legs cannot begin or do not end.
        computed: whether this call had to simulate any of it.
    """

    def __init__(
        self,
        case: Case,
        events: float | None,
        context: Context,
        seed: int | None = None,
        tight: bool = False,
        scale: float = 1.0,
    ) -> None:
        self.ruler = ruler = Ruler(case, tight)
        self._case = case
        self._name = "legs in tight necks" if tight else "legs for these motors"
        self.events, self.computed = events or scale * ATLAS_EVENTS * len(ruler.arrivals), False
        self._levels = dict.fromkeys(ruler.arrivals, made_up_levels(ruler, _INNER_KINDS))
        # A rough path from the base returns at once. And the initial velocity jumps at the drag at which runs
        # cease, which no smooth fit could follow.
        if not (ruler.is_rough or tight):
            self._levels[0] = made_up_levels(ruler, _FIRST_KINDS, is_first=True)
        self._directions = np.concatenate([[own] * len(levels) for own, levels in self._levels.items()])

        path, kinds = self._path(context) if seed is None else None, len(self._directions)
        stored = read_arrays(path, Tally._fields) if path else None
        self.tally = Tally.from_arrays(stored, kinds) or Tally.empty(kinds)
        if self.tally.work.sum() < self.events:
            with context.engine.grouping.apart():
                kept = run_alone(self._rounds(seed or 0, path), context)
            if not kept and seed is None:
                fix = "set JAXMOTORS_CACHE_DIR to a folder for it"
                if code_identity() is None:
                    fix = "the package has been edited since it was imported, so restart Python"
                warn(f"the atlas of legs could not be kept for the next survey; {fix}")
        if path:
            cache.mark_used(path)
            cache.trim(cache.MOST_BYTES)
        self._fit()

    def for_tight_necks(self, context: Context) -> "Atlas":
        """A second one, which reaches further and is less precise. Few spines need it."""
        usual = ATLAS_EVENTS * len(self.ruler.arrivals)
        events = min(self.events, _SHARE_FOR_TIGHT_NECKS * max(self.events, usual))
        return Atlas(self._case, events, context, tight=True)

    def shapes(self, terms: Floats) -> Floats:
        """Those of the legs' durations, as a `Tally` gives them."""
        log_spreads, delays = np.split(self._shapes @ terms.T, 2)
        return np.vstack([np.exp(np.clip(log_spreads, -7, 5)), np.clip(delays, 0, 0.95)])

    def _path(self, context: Context) -> Path | None:
        """Another source, library, device or processor would simulate another atlas, so each has its own."""
        folder, code = cache.atlas_folder(), code_identity()
        if folder is None or code is None:
            return None
        case = self.ruler.case
        physics = describe(case.params), case.model, sorted(checked_options(case.model, case.options).items())
        key = json.dumps([physics, self._name, self.events, code, context.engine.target()])
        return folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"

    def _rounds(self, seed: int, path: Path | None) -> Rounds[bool]:
        """Returns whether the legs were saved."""

        def worth(tally: Tally) -> Floats:
            """At a low drag few first legs get anywhere, and each probability is in proportion to those."""
            onward = np.maximum(tally.transitions().chance[ONWARD], 0.05)
            return np.where(self._directions[:, None] == 0, 1 / onward, 1.0)

        legs = [made_up_leg(self.ruler, own, row) for own, levels in self._levels.items() for row in levels]
        sampler = sampler_for(legs, self.ruler, seed)
        sampler.tally, label = self.tally, self._name + ", kept for later surveys" * bool(path)
        sampler.is_saved = path is None
        for wanted in spend([sampler], worth, self.events, label):
            yield wanted
            self.tally, self.computed = sampler.tally, True
            try:
                if path:
                    cache.make_folder(path.parent)
                    write_arrays(path, self.tally._asdict())
            except OSError:
                path = None
        return path is not None

    def _fit(self) -> None:
        ruler, tally, (least, greatest) = self.ruler, self.tally, self.ruler.plan.drags
        highest = np.concatenate([levels.max(1) for levels in self._levels.values()])
        self.stall_drag = float(ruler.drag(highest[tally.stalled > 0]).min(initial=float(greatest)))
        span = float(ruler.level(least)), float(ruler.level(self.stall_drag))
        usable = (tally.stalled == 0) & (tally.ended > 0) & (highest <= span[1] + 1e-9)
        self.bases, fits, shapes = {}, [], []
        for direction, levels in self._levels.items():
            own = self._directions == direction
            if usable[own].mean() < 1 / 4:
                raise RegimeError("with these motors, the atlas's legs did not end at nearly any drag")
            basis = Basis(levels[usable[own]], INNER_TERMS if direction else FIRST_TERMS, span, span[1])
            self.bases[direction] = basis
            fits.append(regress(basis.design, tally.taken(own & usable)))
            shapes.append(_fitted_shapes(basis.design, tally.taken(own & usable)))
        self.weights = np.hstack([fit.coefficients for fit in fits])
        self._shapes = np.hstack(shapes)
        self.covariance = _side_by_side([fit.widened for fit in fits])
        if (misfit := max(np.max(fit.misfit / fit.freedom) for fit in fits)) > _POOR_FIT:
            warn(
                f"the atlas fits its legs poorly (χ² = {misfit:.0f} for each degree of freedom); add --check"
            )


def _side_by_side(covariances: list[Floats]) -> Floats:
    """Of independent fits, for each of a leg's numbers. Importing SciPy's `block_diag` slows a survey."""
    sizes = [own.shape[-1] for own in covariances]
    return np.block(
        [
            [own if row == column else np.zeros((3, sizes[row], size)) for column, size in enumerate(sizes)]
            for row, own in enumerate(covariances)
        ]
    )


def _fitted_shapes(design: Floats, tally: Tally) -> Floats:
    """The weights of ln(variance/mean²) and of the delay. An outcome that is seldom seen counts little."""
    spreads, delays = np.split(tally.shapes(), 2)
    values = np.vstack([np.log(np.maximum(spreads, 1e-3)), delays])
    trust = np.sqrt(np.tile(tally.number, (2, 1)) + 1)
    each = zip(values, trust, strict=True)
    return np.array([np.linalg.lstsq(design * own[:, None], row * own)[0] for row, own in each])
