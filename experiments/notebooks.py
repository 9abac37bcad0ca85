"""Run the notebooks and store their outputs: python -m experiments.notebooks [NOTEBOOK ...]."""

import argparse
import base64
import io
import re
import shutil
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image

ROOT = Path(__file__).parent.parent
_WARNING = re.compile(r"\w+Warning: .*\n")


def renew(path: Path) -> None:
    """It runs beside a copy of the examples, so the files that it writes are thrown away."""
    notebook = nbformat.read(path, 4)
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(ROOT / "examples", Path(scratch, "examples"))
        (folder := Path(scratch, "notebooks")).mkdir()
        NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": folder}}).execute()
    tidy(notebook)
    nbformat.write(notebook, path)


def tidy(notebook: NotebookNode) -> None:
    """Of standard error only the warnings stay, without this machine's paths. Pictures get fewer colours."""
    notebook.metadata.language_info = {"name": "python"}
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        for output in cell.outputs:
            if output.get("name") == "stderr":
                output.text = "".join(_WARNING.findall(output.text))
            elif "image/png" in output.get("data", {}):
                output.data["image/png"] = _with_palette(output.data["image/png"])
        cell.outputs = [output for output in cell.outputs if output.get("text") != ""]


def _with_palette(png: str) -> str:
    picture, smaller = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m experiments.notebooks", description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, metavar="NOTEBOOK", help="by default all")
    for path in parser.parse_args().paths or sorted((ROOT / "notebooks").glob("*.ipynb")):
        renew(path)
        print(path, flush=True)
