"""Reading back what `save` wrote."""

from importlib import metadata
from typing import Any

from .core.errors import InputError
from .core.files import PathLike, read_tree


def load(path: PathLike) -> Any:
    """A saved surrogate, sizing, posterior or comparison. No code is ever run from the file."""
    groups = read_tree(path)
    root = groups["/"]
    if root.attrs["bayesprop_kind"] == "results":
        return root
    if root.attrs["format_version"] > 1:
        return _from_groups(groups, path)
    from . import migration

    result = _from_groups(groups | {"/": migration.with_findings(root)}, path)
    migration.complete_findings(result)
    return result


def _from_groups(groups: dict[str, Any], path: PathLike) -> Any:
    kind = groups["/"].attrs["bayesprop_kind"]
    if kind == "surrogate":
        from .results.saving import load_surrogate

        return load_surrogate(groups)
    if kind == "sizing":
        from .propagation.sizing import Sizing
        from .results.saving import load_surrogate

        return Sizing(groups["sizing"], load_surrogate(groups))
    if kind == "posterior":
        from .calibration.posterior import Posterior

        return Posterior._from_groups(groups)
    if kind == "comparison":
        from .calibration.comparison import Comparison

        return Comparison._from_groups(groups)
    for entry in metadata.entry_points(group="bayesprop.posteriors", name=kind):
        return entry.load()._from_groups(groups)
    raise InputError(
        f"{path} holds {kind}, which no installed package reads. Install the one that wrote it."
    )
