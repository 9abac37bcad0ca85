"""Where an experiment's figures and tables go."""

import argparse
import io
import re
import shutil
import statistics
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jaxmotors import Estimate

T = TypeVar("T")

DOCS = Path(__file__).parent.parent / "docs"
SEED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path(__file__).parent / "output", help="the folder for results"
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="tiny samples, to check that everything runs")
    mode.add_argument("--publish", action="store_true", help="also put the figures and tables into docs/")


@dataclass
class Report:
    folder: Path
    quick: bool = False
    publish: bool = False
    spine: Path | None = None

    def __post_init__(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)

    def size(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    @contextmanager
    def figure(self, name: str, rows: int = 1, columns: int = 2) -> Iterator[Any]:
        """Axes, which are saved when the block ends."""
        from matplotlib import style
        from matplotlib.figure import Figure

        from experiments.labels import touching
        from jaxmotors.results.plot.labels import part_ticks

        with style.context(
            ["seaborn-v0_8-colorblind", {"legend.fontsize": "small", "axes.titlesize": "medium"}]
        ):
            figure = Figure(figsize=(1 + 4.2 * columns, 3.2 * rows), layout="constrained")
            yield figure.subplots(rows, columns)
            figure.draw_without_rendering()
            part_ticks(figure)
            figure.savefig(path := self.folder / f"{name}.png", dpi=300)
            if (pairs := touching(figure)) and not self.quick:
                raise ValueError(f"in {path}, these labels touch: {pairs}")
        path.write_bytes(with_palette(path.read_bytes()))
        if self.publish:
            shutil.copy(path, DOCS / "figures")

    def table(self, name: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        """Print a Markdown table and save it.

        Published, it replaces the one that a doc marks with its name.
        """
        text = markdown(header, rows)
        print(text, flush=True)
        (self.folder / f"{name}.md").write_text(text, encoding="utf-8")
        if self.publish:
            publish_table(name, text)


def with_palette(png: bytes) -> bytes:
    """The same picture in 128 colours, which takes far less room."""
    from PIL import Image

    picture, smaller = Image.open(io.BytesIO(png)), io.BytesIO()
    few = picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    few.save(smaller, "png", optimize=True, dpi=picture.info.get("dpi"))
    return smaller.getvalue()


def markdown(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (header, ["---"] * len(header), *rows))


def publish_table(name: str, text: str) -> None:
    marked = re.compile(rf"(<!-- table {name} -->\n\n)(?:\|.*\n)*")
    for page in DOCS.glob("*.md"):
        old = page.read_text(encoding="utf-8")
        if (new := marked.sub(lambda match: match[1] + text, old)) != old:
            page.write_text(new, encoding="utf-8")


def difference(value: float, reference: float, se: float | None = None) -> str:
    """The relative difference, with its standard error if there is one."""
    return f"{value / reference - 1:+.1%}" + (f" ± {se / reference:.1%}" if se else "")


def compared(ours: "Estimate", other: "Estimate") -> str:
    """The relative difference of two independent estimates."""
    return difference(
        ours.value, other.value, (ours.se**2 + (other.se * ours.value / other.value) ** 2) ** 0.5
    )


def spread(values: Sequence[float], digits: int = 2) -> list[str]:
    """The median, the least and the greatest."""
    return [f"{summary(values):.{digits}f}" for summary in (statistics.median, min, max)]


def error_bars(
    ax: "Axes", x: Sequence[float], estimates: Sequence["Estimate"], style: str, label: str | None
) -> None:
    """Estimates with bars of 1.96 standard errors."""
    values, errors = [e.value for e in estimates], [1.96 * e.se for e in estimates]
    ax.errorbar(x, values, errors, fmt=style, label=label, capsize=2, markersize=4)
