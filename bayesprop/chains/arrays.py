"""Chains in arrays: NumPy, ArviZ and emcee, in files or in memory. Nothing is unpickled."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..tables.sources import check_size
from .raw import RawChain, flatten, numbered


def read_numpy(path: Path) -> RawChain:
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                check_size(path, sum(item.file_size for item in archive.infolist()))
            with np.load(path, allow_pickle=False) as content:
                return from_mapping(dict(content), str(path), "NumPy npz")
        return from_array(np.load(path, mmap_mode="r", allow_pickle=False), str(path), "NumPy npy")
    except InputError:
        raise
    except (ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is cut off or holds Python objects, which are never unpickled; save a plain "
            "array of numbers."
        ) from error


def from_array(array: Any, source: str, kind: str) -> RawChain:
    if array.dtype.names:
        return from_mapping({name: array[name] for name in array.dtype.names}, source, kind)
    if array.dtype.kind not in "fiu" or not 1 <= array.ndim <= 3 or not array.size:
        raise InputError(f"{source} must hold real numbers, as (draws, parameters).")
    values = np.array(array, dtype=float)
    if values.ndim < 3:
        values = values.reshape(len(values), 1, -1)
    elif values.shape[0] < values.shape[1]:  # Steps outnumber walkers.
        values = values.swapaxes(0, 1)
    if values.shape[2] > max(len(values) * values.shape[1], 50):
        raise InputError(f"{source} has more parameters than draws, {array.shape}; transpose it.")
    return RawChain(source, kind, numbered(values.shape[2]), values, named=False)


def from_mapping(content: Mapping[Any, Any], source: str, kind: str) -> RawChain:
    arrays = {str(key): np.asarray(value) for key, value in content.items()}
    texts = [
        a.astype(str).tolist() for a in arrays.values() if a.dtype.kind in "US" and a.ndim == 1
    ]
    arrays = {key: a for key, a in arrays.items() if a.dtype.kind in "fiu" and a.ndim}
    whole = [
        key for key in arrays if key.lower() in ("samples", "chain", "values", "draws", "arr_0")
    ]
    if whole and (arrays[whole[0]].ndim > 1 or len(arrays) == 1):
        chain = from_array(arrays[whole[0]], source, kind)
        if names := next((t for t in texts if len(t) == len(chain.names)), None):
            chain.names, chain.named = names, True
        weights = next(
            (a for key, a in arrays.items() if key.lower() in ("weight", "weights")), None
        )
        if weights is not None:
            if weights.size != len(chain.values) or chain.values.shape[1] > 1:
                raise InputError(f"{source} needs one weight for each row of {whole[0]!r}.")
            chain.weights = weights.reshape(-1, 1).astype(float)
        return chain
    if len({len(a) for a in arrays.values()}) != 1:
        raise InputError(f"{source} must hold one array of draws for each parameter, all as long.")
    shapes = {a.shape[:2] for a in arrays.values()}
    shape = next(iter(shapes))
    by_chain = len(shapes) == 1 and len(shape) == 2 and shape[0] < shape[1]
    stepped = {key: a.swapaxes(0, 1) if by_chain else a[:, None] for key, a in arrays.items()}
    names, values = flatten(stepped)
    return RawChain(source, kind, names, values.astype(float))


def from_xarray(data: Any, source: str) -> RawChain:
    data = data["posterior"] if "posterior" in data else data  # noqa: SIM401
    variables = {
        str(name): (array if "chain" in array.dims else array.expand_dims("chain"))
        .transpose("draw", "chain", ...)
        for name, array in data.data_vars.items()
        if "draw" in array.dims and array.dtype.kind in "fiub"
    }  # fmt: skip
    if not variables:
        raise InputError(f"{source} has no posterior group with chain and draw dimensions.")
    check_size(Path(source), sum(array.nbytes for array in variables.values()))
    kept = {n: a for n, a in variables.items() if not a.attrs.get("error_model")}
    names, values = flatten({name: array.values for name, array in kept.items()})
    units = {name: a.attrs["units"] for name, a in kept.items() if "units" in a.attrs}
    return RawChain(source, "ArviZ", names, values.astype(float), units=units)


def read_hdf5(path: Path) -> RawChain:
    import h5py
    import xarray as xr

    try:
        with h5py.File(path, "r") as file:
            for group in file.values():
                if (
                    isinstance(group, h5py.Group)
                    and "iteration" in group.attrs
                    and "chain" in group
                ):
                    check_size(path, group["chain"].nbytes)
                    values = group["chain"][: group.attrs["iteration"]]
                    return RawChain(
                        str(path), "emcee HDF5", numbered(values.shape[2]), values, named=False
                    )
            inside = "posterior" if "posterior" in file else None
        with xr.open_dataset(path, group=inside, engine="h5netcdf", phony_dims="sort") as data:
            return from_xarray(data, str(path))
    except OSError as error:
        raise InputError(f"{path} is a damaged or unfinished HDF5 file; write it again.") from error


def from_object(source: Any) -> RawChain:
    if hasattr(source, "get_chain"):
        if not source.iteration:
            raise InputError("The emcee sampler has taken no steps yet. Run it first.")
        values, names = source.get_chain(), getattr(source, "parameter_names", None)
        if isinstance(names, Mapping) and all(isinstance(k, int) for k in names.values()):
            return RawChain("The sampler", "emcee", sorted(names, key=names.__getitem__), values)
        return RawChain("The sampler", "emcee", numbered(values.shape[2]), values, named=False)
    if hasattr(source, "data_vars") or hasattr(source, "posterior"):
        return from_xarray(source, "The ArviZ object")
    if isinstance(source, Mapping) or hasattr(source, "columns"):
        return from_mapping(dict(source.items()), "The table", "columns")
    if isinstance(source, np.ndarray):
        return from_array(source, "The array", "array")
    raise InputError(f"Cannot read a chain from {type(source).__name__}. Give a path or an array.")
