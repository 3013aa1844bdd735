"""Reading back what `save` wrote."""

from importlib import metadata
from typing import Any

from .core.errors import InputError
from .core.files import PathLike, read_tree


def load(path: PathLike) -> Any:
    """A saved surrogate or posterior. No code is ever run from the file."""
    tree = read_tree(path)
    kind = tree.attrs["bayesprop_kind"]
    if kind == "surrogate":
        from .results.saving import load_surrogate

        return load_surrogate(tree)
    if kind == "posterior":
        from .calibration.posterior import Posterior

        return Posterior._from_tree(tree)
    for entry in metadata.entry_points(group="bayesprop.posteriors", name=kind):
        return entry.load()._from_tree(tree)
    raise InputError(f"{path} holds {kind}, which load does not read. Use xarray.open_datatree.")
