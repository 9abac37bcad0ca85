import shutil
import subprocess
import sys

import pytest
from support import ROOT


@pytest.mark.slow
def test_an_edit_anywhere_changes_the_identity_of_the_code(tmp_path):
    shutil.copytree(ROOT / "jaxmotors", tmp_path / "jaxmotors", ignore=shutil.ignore_patterns("__pycache__"))
    code = """
import importlib, pathlib, jax
from jaxmotors import versions
seen = {versions.code_identity()}
paths = list(pathlib.Path("jaxmotors").rglob("*.py"))
for path in paths:
    path.write_bytes(path.read_bytes() + b"# edited\\n")
    assert versions.code_identity() is None, path
    seen.add(importlib.reload(versions).code_identity())
jax.__version__ = "99"
assert len(seen | {versions.code_identity()}) == len(paths) + 2 > 100
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
