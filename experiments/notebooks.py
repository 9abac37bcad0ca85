"""Run the notebooks and store their outputs: python -m experiments.notebooks [NOTEBOOK ...]."""

import argparse
import base64
import re
import shutil
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

from experiments.report import with_palette

ROOT = Path(__file__).parent.parent
_WARNING = re.compile(r"\w+Warning: .*\n")


def executed(notebook: NotebookNode) -> NotebookNode:
    """It runs beside a copy of the examples, so the files that it writes are thrown away."""
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(ROOT / "examples", Path(scratch, "examples"))
        (folder := Path(scratch, "notebooks")).mkdir()
        client = NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": folder}})
        return client.execute()


def tidy(notebook: NotebookNode) -> None:
    """Of standard error only the warnings stay, without this machine's paths. Pictures get fewer colours."""
    notebook.metadata.language_info = {"name": "python"}
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        for output in cell.outputs:
            if output.get("name") == "stderr":
                output.text = "".join(_WARNING.findall(output.text))
            elif "image/png" in output.get("data", {}):
                png = with_palette(base64.b64decode(output.data["image/png"]))
                output.data["image/png"] = base64.b64encode(png).decode()
        cell.outputs = [output for output in cell.outputs if output.get("text") != ""]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m experiments.notebooks", description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, metavar="NOTEBOOK", help="by default all")
    for path in parser.parse_args().paths or sorted((ROOT / "notebooks").glob("*.ipynb")):
        notebook = executed(nbformat.read(path, 4))
        tidy(notebook)
        nbformat.write(notebook, path)
        print(path, flush=True)
