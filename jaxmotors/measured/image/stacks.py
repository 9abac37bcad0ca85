"""A 3D image and its voxel size, from a TIFF file, a .npy file or an array. No image is ever held whole."""

import contextlib
import logging
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from jaxmotors.errors import InputError
from jaxmotors.io.console import note
from jaxmotors.measured.tables.spreadsheet import nanometres_in

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPage

MAX_VOXELS, MAX_IN_A_PLANE = 10**10, 10**8
Voxels: TypeAlias = NDArray[np.generic]
Sides: TypeAlias = tuple[float, float, float]
FINEST, COARSEST = 0.1, 5000.0
"""In nm: the voxels in which a spine could have been imaged."""
_MOST_CHANNELS = 4
_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}


class Stack(NamedTuple):
    """`planes` yields its 2D arrays in turn.

    Attributes:
        shape: in the order of storage.
        axes: the names of those three axes, such as ZYX.
        sides: the voxel's along x, y and z, in nm, if the file gives all three.
    """

    shape: tuple[int, ...]
    planes: Callable[[], Iterator[Voxels]]
    sides: Sides | None = None
    axes: str = "ZYX"

    @property
    def order(self) -> list[int]:
        """It takes x, y and z to the order of storage."""
        return ["XYZ".index(axis) for axis in self.axes]


def check_libraries() -> None:
    try:
        import skimage.measure  # noqa: F401
        import tifffile  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"label images need {error.name}, which is not installed; run: pip install 'jaxmotors[images]'"
        ) from None


def array_stack(array: Voxels) -> Stack:
    shape = _checked(array.shape, array.dtype)
    return Stack(shape, lambda: iter(array.reshape(shape)))


@contextlib.contextmanager
def npy_stack(path: Path) -> Iterator[Stack]:
    with _failing_as("a NumPy array"), path.open("rb") as file:
        formats = np.lib.format
        is_first = formats.read_magic(file) == (1, 0)
        stored, is_reversed, dtype = (
            formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
        )(file)
        shape = _checked(stored, dtype)[:: -1 if is_reversed else 1]

        def planes() -> Iterator[Voxels]:
            for _ in range(shape[0]):
                yield np.fromfile(file, dtype, shape[1] * shape[2]).reshape(shape[1:])

        if path.stat().st_size < file.tell() + math.prod(shape) * dtype.itemsize:
            raise InputError("has been cut short; copy or save it again")
        yield Stack(shape, planes, None, "XYZ" if is_reversed else "ZYX")


@contextlib.contextmanager
def tiff_stack(path: Path) -> Iterator[Stack]:
    from tifffile import TiffFile

    with _failing_as("a TIFF file"), _complaints() as complaints, TiffFile(path) as file:
        series, sides = file.series[0], _sides_in(file)
        first = series.keyframe
        sizes = {axis: size for axis, size in zip(series.axes, series.shape, strict=True) if size > 1}
        is_by_page = len(file.series) > 1 and all(each.shape == first.shape for each in file.series)
        if is_by_page and len(first.shape) == 2:
            sizes = {"Z": len(file.series)} | sizes
        else:
            _check_is_one_image(file)
        if complaints:
            raise InputError(f"is damaged or has been cut short ({complaints[0]}); copy or save it again")
        shape = _checked(_spatial(sizes), series.dtype)

        def planes() -> Iterator[Voxels]:
            if series.dataoffset is not None and not is_by_page:  # A large ImageJ file lists one page only.
                file.filehandle.seek(series.dataoffset)
                for _ in range(shape[0]):
                    own = file.filehandle.read_array(file.byteorder + series.dtype.char, shape[1] * shape[2])
                    yield own.reshape(shape[1:])
                return
            for page in file.pages if is_by_page else series.pages:
                if page is None:
                    raise InputError("lacks some of its planes, which may be in other files; save it as one")
                yield from page.asarray().reshape(-1, *shape[1:])

        # Whichever axis is not x or y holds the slices, even if it is stored as the samples of one page.
        axes = "".join(axis if axis in "XY" else "Z" for axis in sizes)
        yield Stack(shape, planes, sides, axes if sorted(axes) == list("XYZ") else "ZYX")


def _check_is_one_image(file: "TiffFile") -> None:
    """A preview is no second image. Another block of slices could be one, or could continue the first."""
    first = file.series[0]
    images = [first] + [
        series
        for series in file.series[1:]
        if not series.keyframe.is_reduced
        and (len(series.pages) > 1 or series.keyframe.shape == first.keyframe.shape)
    ]
    if len(images) > 1:
        shapes = " and ".join(" × ".join(map(str, series.shape)) for series in images[:3])
        raise InputError(
            f"holds {len(images)} separate images ({shapes}); save one of them alone, or if they are parts "
            "of one stack, save that in one piece"
        )
    known = sum(len(level.pages) for series in file.series for level in series.levels)
    if any(page.shape == first.keyframe.shape for page in file.pages[known:]) and not first.is_truncated:
        raise InputError(
            f"has {len(file.pages)} pages, but describes only {known}; save the stack again in one piece"
        )


def _spatial(sizes: Mapping[str, int]) -> tuple[int, ...]:
    """Writers that are not told the axes call the planes of a stack channels or samples."""
    others = {axis: size for axis, size in sizes.items() if axis not in "YX"}
    if "T" in others:
        raise InputError(
            f"is a time series of {others['T']} frames; save one frame as a stack, or if its frames are "
            "slices, say so in ImageJ under Image > Properties"
        )
    for axis in others.keys() & set("CS"):
        if len(others) > 1 or others[axis] <= _MOST_CHANNELS:
            flat = "a 2D image with" if len(others) == 1 else "an image with"
            raise InputError(
                f"is {flat} {others[axis]} channels or colours, and no stack of labels; save the labels "
                "alone, with one whole number for each voxel"
            )
        note(f"the {others[axis]} channels of the image are taken to be its slices")
    return tuple(sizes.values())


def _checked(stored: Sequence[int], dtype: np.dtype[np.generic]) -> tuple[int, ...]:
    shape, text = tuple(size for size in stored if size != 1), " × ".join(map(str, stored))
    if dtype.kind not in "biuf":
        raise InputError(f"holds values of the type {dtype}, which are no labels; give whole numbers")
    if not stored or 0 in stored:
        raise InputError("holds no image; copy or save it again")
    if len(shape) < 3:
        raise InputError(f"is a 2D image ({text}), which gives no spine's shape; give a 3D stack")
    if len(shape) > 3:
        raise InputError(
            f"has {len(shape)} axes ({text}), as a time series or an image with channels does; give one 3D "
            "stack of labels"
        )
    if math.prod(shape) > MAX_VOXELS or max(shape[1] * shape[2], shape[0] * shape[1]) > MAX_IN_A_PLANE:
        raise InputError(
            f"has {text} voxels, past the limit of {MAX_VOXELS:.0e} in all and {MAX_IN_A_PLANE:.0e} in a "
            "plane; crop it"
        )
    return shape


def _sides_in(file: "TiffFile") -> Sides | None:
    """OME's physical sizes, or else ImageJ's resolution and spacing."""
    with contextlib.suppress(InputError, KeyError, TypeError, ValueError, ZeroDivisionError, StopIteration):
        if file.ome_metadata:
            elements = ElementTree.fromstring(file.ome_metadata).iter()
            pixels = next(each.attrib for each in elements if each.tag.endswith("Pixels"))
            lengths = [
                (pixels[f"PhysicalSize{axis}"], pixels.get(f"PhysicalSize{axis}Unit", "um")) for axis in "XYZ"
            ]
        else:
            lengths = _imagej_lengths(
                file.imagej_metadata or (file.shaped_metadata or [{}])[0], file.pages.first
            )
        x, y, z = (
            float(f"{float(size) * nanometres_in(_unescaped(unit), ''):.6g}") for size, unit in lengths
        )
        return (x, y, z) if 0 < min(x, y, z) <= max(x, y, z) < math.inf else None
    return None


def _imagej_lengths(about: Mapping[str, str], page: "TiffPage") -> list[tuple[str, str]]:
    (x_pixels, x_units), (y_pixels, y_units) = (page.tags[f"{axis}Resolution"].value for axis in "XY")
    sizes = x_units / x_pixels, y_units / y_pixels, about["spacing"]
    if sizes[:2] == (1, 1) and float(sizes[2]) != 1 and about["unit"] != "nm":
        raise ValueError("1 is what a writer puts where it was given no resolution")
    units = [about.get(f"{axis}unit", about["unit"]) for axis in "xyz"]
    # The resolution may be in the TIFF's own unit. That is often a writer's default, so it must be credible.
    if tagged := _RESOLUTION_UNITS.get(page.resolutionunit):
        is_credible = [
            FINEST <= sizes[0] * nanometres_in(_unescaped(unit), "") <= COARSEST
            for unit in (tagged, units[0])
        ]
        if is_credible[0] and not (tagged == "inch" and is_credible[1]):
            units[:2] = tagged, tagged
    return [(str(size), unit) for size, unit in zip(sizes, units, strict=True)]


def _unescaped(unit: str) -> str:
    return re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), unit)


@contextlib.contextmanager
def _failing_as(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror or error}); check the path") from None
    except Exception as error:  # A damaged file raises whatever its decoder does.
        fix = (
            "run: pip install 'jaxmotors[images]'" if "imagecodecs" in str(error) else "copy or save it again"
        )
        raise InputError(f"cannot be read as {kind} ({error}); {fix}") from None


@contextlib.contextmanager
def _complaints() -> Iterator[list[str]]:
    """tifffile only logs that pages are missing, and goes on with the rest."""
    found: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if re.search(
            "invalid page offset|corrupted|missing data|are missing|failed to reshape", record.getMessage()
        ):
            found.append(re.sub(r"^<[^>]*> ", "", record.getMessage()))
        return False

    logging.getLogger("tifffile").addFilter(keep)
    try:
        yield found
    finally:
        logging.getLogger("tifffile").removeFilter(keep)
