"""A contact sheet of many spines, on which their measuring can be checked by eye."""

import textwrap
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from jaxmotors.io.files import escaped, replacing
from jaxmotors.measured.specimen import Specimen
from jaxmotors.results.plot.style import COLOURS, for_a_journal
from jaxmotors.spine.profile import Profile

_ROWS, _COLUMNS = 5, 4
_KEY = (
    "Square: the base. Line: the centre line. Bar: the neck. Circle: the head. Sizes are radii and lengths "
    "in nm."
)
_SMALL = 5.5


def save_sheet(specimens: Mapping[str, Specimen], path: Path) -> None:
    """A4 pages of twenty."""
    names, per_page = list(specimens), _ROWS * _COLUMNS
    pages = [names[first : first + per_page] for first in range(0, len(names), per_page)]
    with replacing(path, or_beside=True) as file, for_a_journal(), PdfPages(file) as pdf:
        for number, page in enumerate(pages, 1):
            figure = Figure(figsize=(8.27, 11.69))
            figure.set_layout_engine("none")
            figure.text(0.5, 0.98, f"Page {number} of {len(pages)}. {_KEY}", ha="center", size=7)
            for place, name in enumerate(page):
                row, column = divmod(place, _COLUMNS)
                ax = figure.add_axes((0.03 + 0.24 * column, 0.825 - 0.192 * row, 0.22, 0.13), frameon=False)
                ax.set_axis_off()
                _draw(ax, name, specimens[name])
            pdf.savefig(figure)


def _draw(ax: Axes, name: str, specimen: Specimen) -> None:
    def write(height: float, text: str, colour: str = "black", size: float = _SMALL) -> None:
        lines = [textwrap.fill(escaped(line), int(250 / size), max_lines=8) for line in text.split("\n")]
        ax.text(
            0.5,
            height,
            "\n".join(lines),
            transform=ax.transAxes,
            ha="center",
            va="top",
            size=size,
            color=colour,
            parse_math=False,
            usetex=False,
        )

    write(1.08, escaped(name if len(name) < 34 else f"...{name[-30:]}"), size=7)
    profile = specimen.profile
    if profile is None:
        write(0.7, escaped(specimen.reason or ""), "firebrick")
        return
    if specimen.sketch:
        ax.imshow(
            specimen.sketch.greys,
            "gray",
            vmin=0,
            vmax=255,
            origin="lower",
            extent=specimen.sketch.extent,
            interpolation="none",
        )
        x, y = specimen.sketch.line.T
    else:
        x, y = np.array(profile.z), np.zeros(len(profile.z))
        ax.fill_between(x, -np.array(profile.radius), profile.radius, color="0.8", linewidth=0)
    _mark(ax, profile, x + 1j * y)
    ax.set_aspect("equal", "datalim")
    lines = [f"length {profile.z[-1]:.0f}, neck {profile.neck_radius:.0f}, head {profile.head_radius:.0f}"]
    if specimen.ends:
        lines += [f"base ({specimen.base_from}) {specimen.ends[0]}", f"tip {specimen.ends[1]}"]
    write(0, "\n".join(lines))
    write(-0.07 * len(lines), ", ".join(profile.doubts), "firebrick")


def _mark(
    ax: Axes, profile: Profile, line: "np.ndarray[tuple[int, ...], np.dtype[np.complexfloating]]"
) -> None:
    """`line` holds x + iy at each z of the profile."""
    z = np.array(profile.z)
    ax.plot(line.real, line.imag, color=COLOURS[0], linewidth=0.8)
    ax.plot(line[0].real, line[0].imag, "s", color=COLOURS[2], markersize=4)
    head = complex(np.interp(profile.head_position, z, line))
    ax.add_patch(
        Circle((head.real, head.imag), profile.head_radius, fill=False, color=COLOURS[1], linewidth=0.8)
    )
    if len(z) > 1:
        neck = np.where(z <= profile.head_position, profile.radius, np.inf).argmin()
        across = 1j * np.exp(1j * np.angle(np.gradient(line)[neck]))
        bar = line[neck] + profile.neck_radius * across * np.array([-1, 1])
        ax.plot(bar.real, bar.imag, color="black", linewidth=1.2)
