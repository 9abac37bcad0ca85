"""Results as netCDF files that plain xarray opens."""

import hashlib
import io
import json
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.io.files import PathLike, replacing

FORMAT = 1


class Variable(NamedTuple):
    """An array, the names of its axes, and its unit."""

    dims: tuple[str, ...]
    values: np.ndarray
    units: str = "1"


def to_dataset(kind: str, run: Mapping[str, Any], data: Mapping[str, Variable], derived: Mapping[str, Variable]) -> Any:
    """`run` and `data` are what `read` returns. The rest is there for people who open the file themselves."""
    import xarray

    variables = {
        name: (dims, values, {} if values.dtype.kind == "U" else {"units": units})
        for name, (dims, values, units) in {**derived, **data}.items()
    }
    description = json.dumps(run, allow_nan=False)
    plain = {
        name: value if isinstance(value, str | int | float) else json.dumps(value)
        for name, value in run.items()
        if name in ("model", "seed", "parameters", "options", "jaxmotors_version", "jax_version") and value is not None
    }
    stored = {"run": description, "stored": json.dumps(list(data)), "checksum": _checksum(description, data)}
    return xarray.Dataset(variables, attrs={"format_version": FORMAT, "kind": kind, **plain, **stored})


def write(dataset: Any, path: PathLike) -> None:
    from xarray.backends import H5NetCDFStore

    # Built in memory, because HDF5 does not recover from a full disk.
    buffer = io.BytesIO()
    large = [name for name, array in dataset.variables.items() if array.size > 1000 and array.dtype.kind in "iuf"]
    # With a Dask client about, `to_netcdf` would ask its scheduler for a lock on this private buffer.
    with H5NetCDFStore.open(buffer, mode="w", format="NETCDF4", lock=threading.Lock()) as store:
        dataset.dump_to_store(store, encoding={name: {"zlib": True, "complevel": 1} for name in large})
    with replacing(path) as file:
        file.write(buffer.getbuffer())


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
