"""Where a call of a study keeps its finished work: in a folder that the user gave, or else in the cache."""

import functools
import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path

import jax
import numpy as np

from jaxmotors.ensemble.cluster import Cluster
from jaxmotors.ensemble.lanes import Setup
from jaxmotors.ensemble.runner import Machine
from jaxmotors.io import cache
from jaxmotors.io.shards import Arrays, CachedJournal, ShardFiles, Shards
from jaxmotors.io.study_folder import Manifest
from jaxmotors.versions import code_identity

_NONE = Shards()


class SavedWork:
    """The shards of one call. The owner "" has none.

    Attributes:
        computed: the trials and legs that the call has simulated itself.
        manifest: that of the user's folder, if there is one.
    """

    def __init__(self, engine: Callable[[], Machine | Cluster]) -> None:
        self._engine, self.computed = engine, 0
        self.manifest: Manifest | None = None
        self._folder: Path | None = None
        self.shards = _NONE

    def keep_in(self, folder: Path, manifest: Manifest, shards: Shards) -> None:
        self._folder, self.manifest, self.shards = folder, manifest, shards

    def owner(self, label: str | None, setups: Sequence[Setup], *others: object) -> str:
        """The name for the shards of a simulation: its `label` in a sweep's folder, or else a fingerprint.

        Its trials depend on the `setups` and on the `others`, which are pytrees. It is empty for code that
        may have been edited since they were saved, such as a user's own model.
        """
        if label and isinstance(self.shards, ShardFiles):
            return label
        if not (
            self._code and all(type(setup.kernel).__module__.startswith("jaxmotors.") for setup in setups)
        ):
            return ""
        leaves, structure = jax.tree.flatten((setups, others))
        fingerprint = _digest(
            f"{self._code} {structure}".encode(), *(np.asarray(leaf).tobytes() for leaf in leaves)
        )
        if self.shards is _NONE and (folder := cache.work_folder()):
            # The first simulation tells one study's files from another's, so that few need be opened.
            self.shards = CachedJournal(
                folder, _digest(f"{fingerprint} {self._engine().target()}".encode())[:16]
            )
        return fingerprint

    def put(self, owner: str, part: str, arrays: Arrays) -> None:
        if self._folder and self.manifest and owner:
            usage = self._engine().usage
            self.manifest.credit(self._folder, usage.versions, usage.devices)
        if owner:
            self.shards.put(owner, part, arrays)

    def close(self, is_finished: bool) -> bool:
        """Returns whether the same call would find the work again."""
        shards = self.shards
        if isinstance(shards, CachedJournal) and is_finished:
            shards.discard()
            return False
        shards.flush()
        if isinstance(shards, CachedJournal):
            cache.trim(cache.MOST_BYTES)
            return shards.is_kept
        return shards is not _NONE

    @functools.cached_property
    def _code(self) -> str | None:
        return code_identity()


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:32]
