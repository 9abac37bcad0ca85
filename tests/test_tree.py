"""The shape of the package. `lint-imports` holds its layers."""

import re

from support import ROOT, python

PACKAGE = ROOT / "jaxmotors"


def test_importing_leaves_the_process_alone():
    python("""
import gc, os, signal
import jax

def state():
    return gc.isenabled(), gc.get_threshold(), gc.get_freeze_count(), signal.getsignal(signal.SIGINT)

def register(**hooks):
    assert not any(str(getattr(hook, "__module__", "")).startswith("jaxmotors") for hook in hooks.values())

def refuse(*_):
    raise AssertionError

before, os.register_at_fork = state(), register
gc.disable = gc.freeze = signal.signal = refuse
import jaxmotors, jaxmotors.cli
[getattr(jaxmotors, name) for name in jaxmotors.__all__]
assert state() == before
""")


def test_the_architecture_names_every_part_and_no_file_that_is_gone():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`([a-z_/]+(?:\.py|/))`", page))
    parts = {path.name + "/" * path.is_dir() for path in PACKAGE.iterdir() if path.name[0] not in "_."}
    parts.remove("py.typed")
    assert parts <= named and sum(part.endswith(".py") for part in parts) <= 5
    assert [name for name in named if not (PACKAGE / name).exists()] == []
