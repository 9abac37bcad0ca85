"""The public names, signatures and flags, which later releases must keep.

After adding a name, renew the list with `python tests/test_interface.py > tests/public_names.txt`. The change
to that file may add names and optional arguments, and take none away.
"""

import inspect
import re
from pathlib import Path

import jaxmotors as jm
from experiments import reference
from experiments.report import markdown
from jaxmotors.cli.commands import cli

TESTS = Path(__file__).parent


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


def test_the_generated_tables_are_current():
    docs = "".join(page.read_text(encoding="utf-8") for page in (TESTS.parent / "docs").glob("*.md"))
    for name, table in reference.tables().items():
        expected = f"<!-- table {name} -->\n\n{markdown(*table)}\n"
        assert expected in docs, "run python -m experiments reference --publish"


if __name__ == "__main__":
    print(*public_names(), sep="\n")
