"""Results as netCDF files that plain xarray opens."""

import hashlib
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.io.files import PathLike, replacing

FORMAT = 1

_PLAIN = ("model", "seed", "parameters", "options", "jaxmotors_version", "jax_version")
_COMPRESSED = {"compression": "gzip", "compression_opts": 1}


class Variable(NamedTuple):
    """An array, the names of its axes, and its unit."""

    dims: tuple[str, ...]
    values: np.ndarray
    units: str = "1"


class Contents(NamedTuple):
    """What a file holds. `codes` names the values 0, 1, ... of the variables that stand for words."""

    variables: dict[str, Variable]
    attributes: dict[str, Any]
    codes: dict[str, Sequence[str]]

    @classmethod
    def of(
        cls, kind: str, run: Mapping[str, Any], data: Mapping[str, Variable], derived: Mapping[str, Variable]
    ) -> "Contents":
        """`run` and `data` are what `read` returns. The rest is there for people who open the file themselves."""
        description = json.dumps(run, allow_nan=False)
        plain = {
            name: value if isinstance(value, str | int | float) else json.dumps(value)
            for name, value in run.items()
            if name in _PLAIN and value is not None
        }
        stored = {"run": description, "stored": json.dumps(list(data)), "checksum": _checksum(description, data)}
        return cls({**derived, **data}, {"format_version": FORMAT, "kind": kind, **plain, **stored}, {})

    def to_dataset(self) -> Any:
        import xarray

        variables = {name: (dims, values, self._labels(name)) for name, (dims, values, _) in self.variables.items()}
        return xarray.Dataset(variables, attrs=self.attributes)

    def write(self, path: PathLike) -> None:
        """Write what xarray reads as `to_dataset()`. Loading xarray to do it would take over a second."""
        import h5netcdf
        import h5py

        buffer = io.BytesIO()  # HDF5 does not recover from a full disk.
        with h5netcdf.File(buffer, "w") as file:
            file.attrs.update(self.attributes)
            file.dimensions = {
                dim: size
                for dims, values, _ in self.variables.values()
                for dim, size in zip(dims, values.shape, strict=True)
            }
            for name, (dims, values, _) in self.variables.items():
                attributes, kind = self._labels(name), values.dtype.kind
                if kind == "U":
                    values = values.astype(h5py.string_dtype())
                elif kind == "b":  # netCDF has no such type; this is xarray's convention for it.
                    values, attributes["dtype"] = values.astype(np.int8), "bool"
                packing = _COMPRESSED if values.size > 1000 and kind in "iuf" else {}
                fill = np.nan if kind == "f" else None
                file.create_variable(name, dims, values.dtype, values, fill, **packing).attrs.update(attributes)
        with replacing(path) as target:
            target.write(buffer.getbuffer())

    def _labels(self, name: str) -> dict[str, Any]:
        _, values, units = self.variables[name]
        labels: dict[str, Any] = {} if values.dtype.kind == "U" else {"units": units}
        if words := self.codes.get(name):
            labels |= {"flag_values": np.arange(len(words), dtype=values.dtype), "flag_meanings": " ".join(words)}
        return labels


def read(path: PathLike) -> tuple[str, dict[str, Any], dict[str, Variable]]:
    """The kind, the description and the data of a saved result."""
    import xarray

    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the path") from None
    damaged = InputError(f"{path} is damaged, was edited, or is not a jaxmotors .nc result; restore it or run again")
    try:
        with xarray.open_dataset(io.BytesIO(raw), engine="h5netcdf", decode_timedelta=False) as dataset:
            version = int(dataset.attrs["format_version"])
            if version > FORMAT:
                raise InputError(
                    f"{path} has format {version}, newer than this version's {FORMAT}; upgrade jaxmotors to read it"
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
    for name, (_, values, _) in data.items():
        digest.update(f"{name}{values.shape}".encode())
        if values.dtype.kind == "U":
            digest.update(json.dumps(values.tolist()).encode())
        else:  # NaN has many bit patterns.
            values = np.where(np.isnan(values), np.nan, values) if values.dtype.kind == "f" else values
            digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()
