"""The public names, signatures and flags, which later releases must keep, and the direction of imports.

After adding a name, renew the list with `python tests/test_interface.py > tests/public_names.txt`. The change to that
file may add names and optional arguments, and take none away.
"""

import ast
import inspect
import re
from pathlib import Path

import pytest

import jaxmotors as jm
from jaxmotors.cli.commands import cli

TESTS = Path(__file__).parent
PACKAGE = Path(jm.__file__).parent


def described(name, value):
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return name
    signature = inspect.signature(value)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    text = str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return name + re.sub(r"Team\(.*?\)", "Team()", text)


def public_names():
    for prefix, module in ("", jm), ("theory.", jm.theory), ("models.", jm.models):
        for name in sorted(module.__all__):
            yield described(prefix + name, value := getattr(module, name))
            if inspect.isclass(value) and not issubclass(value, Exception):
                for member in sorted(set(dir(value)) - set(dir(tuple))):
                    if not member.startswith("_"):
                        yield described(f"{prefix}{name}.{member}", getattr(value, member))
    for name, command in sorted(cli.commands.items()):
        yield " ".join(["jaxmotors", name, *sorted(flag for each in command.params for flag in each.opts)])


def test_the_public_names_are_those_listed():
    assert list(public_names()) == (TESTS / "public_names.txt").read_text(encoding="utf-8").splitlines()


def test_every_public_name_is_documented():
    reference = (TESTS.parent / "docs/python.md").read_text(encoding="utf-8")
    names = {re.match(r"[\w.]+", line)[0].split(".")[-1] for line in public_names()} - {"jaxmotors"}
    assert [name for name in sorted(names) if not re.search(rf"`[\w.]*\b{name}\b", reference)] == []


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("part", ["analysis", "results", "plot", "io", "theory"])
def test_showing_and_storing_a_result_needs_no_engine(part):
    engine = re.compile(r"jaxmotors\.(ensemble|models|compiler|studies|cli)\b")
    files = sorted((PACKAGE / part).rglob("*.py"))
    assert files and [(path.name, name) for path in files for name in imports(path) if engine.match(name)] == []


if __name__ == "__main__":
    print(*public_names(), sep="\n")
