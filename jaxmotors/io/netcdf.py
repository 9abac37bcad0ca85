"""Results as netCDF files that plain xarray opens."""

import hashlib
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.io.files import PathLike, replacing

if TYPE_CHECKING:
    import xarray

FORMAT = 1

_PLAIN = ("model", "seed", "parameters", "options", "jaxmotors_version", "jax_version", "device")
_COMPRESSED = {"compression": "gzip", "compression_opts": 1}

Json: TypeAlias = Any
"""What `json.loads` gives."""
Values: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[Any]]
"""An array of numbers or of text."""


class Variable(NamedTuple):
    """An array, the names of its axes, and its unit.

    `codes` names the values 0, 1, ... if they stand for words. Among whole numbers, `missing` stands for
    none, which xarray reads as NaN.
    """

    dims: tuple[str, ...]
    values: Values
    units: str = "1"
    codes: Sequence[str] = ()
    missing: int | None = None

    @property
    def fill_value(self) -> int | None:
        """`missing`, if any value is. Declaring it turns the rest into floats."""
        return self.missing if self.missing is not None and self.missing in self.values else None

    @property
    def shown(self) -> Values:
        """The values as xarray reads them."""
        return (
            self.values
            if self.fill_value is None
            else np.where(self.values == self.missing, np.nan, self.values)
        )

    def labels(self, name: str) -> dict[str, object]:
        labels: dict[str, object] = {} if self.values.dtype.kind == "U" else {"units": self.units}
        if (
            "." in self.units
        ):  # UDUNITS has no fractional powers, so the value is stored as a ratio to its unit.
            labels = {"units": "1", "long_name": f"{name} / ({self.units})"}
        if self.codes:
            numbers = np.arange(len(self.codes), dtype=self.values.dtype)
            labels |= {"flag_values": numbers, "flag_meanings": " ".join(self.codes)}
        return labels


class Contents(NamedTuple):
    """What a file holds."""

    variables: dict[str, Variable]
    attributes: dict[str, str | int | float]

    @classmethod
    def of(
        cls, kind: str, run: Mapping[str, Json], data: Mapping[str, Variable], derived: Mapping[str, Variable]
    ) -> "Contents":
        """`run` and `data` are what `read` returns.

        The rest is there for people who open the file themselves.
        """
        description = json.dumps(run, allow_nan=False)
        plain = {
            name: value if isinstance(value, str | int | float) else json.dumps(value)
            for name, value in run.items()
            if name in _PLAIN and value is not None
        }
        stored = {
            "run": description,
            "stored": json.dumps(list(data)),
            "checksum": _checksum(description, data),
        }
        return cls({**derived, **data}, {"format_version": FORMAT, "kind": kind, **plain, **stored})

    def to_dataset(self) -> "xarray.Dataset":
        import xarray

        variables = {
            name: (
                own.dims,
                own.shown,
                own.labels(name),
                {"_FillValue": None} if own.dims == (name,) else {},
            )
            for name, own in self.variables.items()
        }
        return xarray.Dataset(variables, attrs=self.attributes)

    def write(self, path: PathLike) -> None:
        """Write what xarray reads as `to_dataset()`. Importing xarray to do it adds 0.4 s to a command."""
        import h5netcdf
        import h5py

        buffer = io.BytesIO()  # HDF5 does not recover from a full disk.
        with h5netcdf.File(buffer, "w") as file:
            file.attrs.update(self.attributes)
            file.dimensions = {
                dim: size
                for own in self.variables.values()
                for dim, size in zip(own.dims, own.values.shape, strict=True)
            }
            for name, own in self.variables.items():
                values, attributes, kind = own.values, own.labels(name), own.values.dtype.kind
                if kind == "U":
                    values = values.astype(h5py.string_dtype())
                elif kind == "b":  # netCDF has no such type; this is xarray's convention for it.
                    values, attributes["dtype"] = values.astype(np.int8), "bool"
                packing = _COMPRESSED if values.size > 1000 and kind in "iuf" else {}
                # A coordinate has no missing value.
                fill = np.nan if kind == "f" and own.dims != (name,) else own.fill_value
                file.create_variable(name, own.dims, values.dtype, values, fill, **packing).attrs.update(
                    attributes
                )
        with replacing(path, or_beside=True) as target:
            target.write(buffer.getbuffer())


def read(path: PathLike) -> tuple[str, dict[str, Json], dict[str, Variable]]:
    """The kind, the description and the data of a saved result."""
    import xarray

    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the path") from None
    damaged = InputError(
        f"{path} is damaged, was edited, or is not a jaxmotors .nc result; restore it or run again"
    )
    try:
        with xarray.open_dataset(
            io.BytesIO(raw), engine="h5netcdf", decode_timedelta=False, mask_and_scale=False
        ) as dataset:
            version = int(dataset.attrs["format_version"])
            if version > FORMAT:
                raise InputError(
                    f"{path} has format {version}, newer than this version's {FORMAT}; upgrade jaxmotors to "
                    "read it"
                )
            data = {}
            for name in json.loads(dataset.attrs["stored"]):
                array = dataset[name]
                values = array.values.astype(str) if array.dtype.kind in "OT" else array.values
                data[name] = Variable(tuple(map(str, array.dims)), values, array.attrs.get("units", "1"))
            if _checksum(dataset.attrs["run"], data) != dataset.attrs["checksum"]:
                raise damaged
            return dataset.attrs["kind"], json.loads(dataset.attrs["run"]), data
    except InputError:
        raise
    except Exception:  # A broken HDF5 file fails with nearly any exception.
        raise damaged from None


def _checksum(description: str, data: Mapping[str, Variable]) -> str:
    digest = hashlib.sha256(description.encode())
    for name, variable in data.items():
        values = variable.values
        digest.update(f"{name}{values.shape}".encode())
        if values.dtype.kind == "U":
            digest.update(json.dumps(values.tolist()).encode())
        else:  # NaN has many bit patterns.
            values = np.where(np.isnan(values), np.nan, values) if values.dtype.kind == "f" else values
            digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()
