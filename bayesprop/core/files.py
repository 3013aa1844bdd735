"""Atomic writes, and netCDF files that carry a kind and a format version."""

import contextlib
import hashlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    import xarray as xr

PathLike = str | os.PathLike[str]
FORMAT_VERSION = 1


@contextlib.contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    target = Path(path)
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as handle:
            os.fsync(handle.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. Free some space or choose a "
            "writable folder; any earlier file is unchanged."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def existing(path: PathLike) -> Path:
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{file} is a folder. Name a file in it.")
    if not file.exists():
        raise InputError(f"{file} does not exist (looked in {file.absolute().parent}).")
    if not os.access(file, os.R_OK):
        raise InputError(f"{file} cannot be read. Check its permissions.")
    return file


def file_hash(path: PathLike) -> str:
    with open(path, "rb") as handle:
        return hashlib.file_digest(handle, "sha256").hexdigest()


def write_tree(path: PathLike, kind: str, groups: "dict[str, xr.Dataset]", **attrs: Any) -> None:
    import xarray as xr

    root = xr.Dataset(attrs={"bayesprop_kind": kind, "format_version": FORMAT_VERSION, **attrs})
    with atomic(path) as scratch:
        xr.DataTree.from_dict({"/": root, **groups}).to_netcdf(scratch, engine="h5netcdf")


def read_tree(path: PathLike) -> "xr.DataTree":
    import xarray as xr

    file = existing(path)
    try:
        with xr.open_datatree(file, engine="h5netcdf", decode_timedelta=False) as tree:
            tree.load()
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{file} is not a whole netCDF-4 file. Write it again.") from error
    if "bayesprop_kind" not in tree.attrs:
        raise InputError(f"{file} was not saved by bayesprop. For a chain, use read_chain.")
    if tree.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{file} has format version {tree.attrs['format_version']}, and this release reads "
            f"up to {FORMAT_VERSION}. Upgrade bayesprop."
        )
    return tree
