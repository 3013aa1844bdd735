"""Tables from pandas and xarray, lined up by their labels and never by position alone."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array, as_floats
from ..core.errors import InputError

WEIGHT = re.compile(r"weights?|multiplicity|importance_weights?", re.I)
LOG_WEIGHT = re.compile(r"(log|ln)[_ ]?(w|wt|weights?)", re.I)


def columns_by_name(table: Any, names: Sequence[str]) -> dict[Any, Any] | None:
    """The table's columns, or None if they have no names."""
    if isinstance(table, Mapping):
        return {key: table[key] for key in (*table, *names) if key in table}
    if isinstance(table, np.ndarray) and table.dtype.names:
        return {name: table[name] for name in table.dtype.names}
    if hasattr(table, "dims"):
        for dim, index in reversed(list(table.indexes.items())):
            if _are_names(index) and (dim == table.dims[-1] or set(index) & set(names)):
                return {name: table.sel({dim: name}, drop=True) for name in index}
    elif _is_pandas(table) and _are_names(table.axes[-1]):
        one_parameter = table.ndim == 1 and len(names) == 1 and names[0] not in table.index
        return None if one_parameter else dict(table.items())
    return None


def side_by_side(columns: Sequence[Any], what: str) -> Array:
    """Columns as an (n, d) array, in the order of the first one's rows."""
    if all(hasattr(column, "dims") for column in columns):
        import xarray as xr

        try:
            columns = xr.broadcast(
                *xr.align(*(_like(c, columns[0]) for c in columns), join="exact")
            )
        except (KeyError, ValueError) as error:
            raise InputError(
                f"The columns of {what} differ in their labels. Align them."
            ) from error
    else:
        rows = next((row_labels(column) for column in columns if _is_pandas(column)), None)
        columns = [in_order(column, rows, what) for column in columns]
    return np.column_stack(np.broadcast_arrays(*(as_floats(column).ravel() for column in columns)))


def _like(array: Any, first: Any) -> Any:
    """`array` in the order of `first`, along each dimension where they hold the same labels."""
    for dim, index in first.indexes.items():
        if dim in array.indexes and index.is_unique and set(array.indexes[dim]) == set(index):
            array = array.sel({dim: index})
    return array


def row_labels(table: Any) -> Any:
    """The pandas index that labels a table's rows, or None."""
    if _is_pandas(table):
        return table.index
    if hasattr(table, "indexes") and (dim := _row_dim(table)) is not None:
        return table.indexes.get(dim)
    if isinstance(table, Mapping):
        return next((rows for c in table.values() if (rows := row_labels(c)) is not None), None)
    return None


def weights_in_index(table: Any) -> Array | None:
    """Those that a pandas table keeps in a level of its index, as anesthetic's tables do."""
    for level in table.index.names if _is_pandas(table) else ():
        if WEIGHT.fullmatch(str(level)):
            return as_floats(table.index.get_level_values(level))
        if LOG_WEIGHT.fullmatch(str(level)):
            logs = as_floats(table.index.get_level_values(level))
            return np.exp(logs - np.nanmax(logs))
    return None


def in_order(table: Any, rows: Any, what: str) -> Any:
    """The table with its rows in the order of the labels `rows`, where both have labels."""
    if isinstance(table, Mapping):
        return {key: in_order(column, rows, what) for key, column in table.items()}
    own = row_labels(table)
    if rows is None or own is None or own.equals(rows):
        return table
    if own.is_unique and len(own) == len(rows) and set(own) == set(rows):
        return table.loc[rows] if _is_pandas(table) else table.sel({_row_dim(table): rows.values})
    raise InputError(
        f"The rows of {what} have other labels than the rows that they go with. Give both the "
        "same index, or pass plain arrays to match them by position."
    )


def square_by_name(matrix: Any, names: Sequence[str], what: str) -> Any:
    """A matrix with its rows and columns in the order of `names`, if they have names."""
    frame = matrix.to_pandas() if hasattr(matrix, "dims") else matrix
    if not _is_pandas(frame) or frame.ndim != 2 or not any(map(_are_names, frame.axes)):
        return matrix
    labels = [axis for axis in frame.axes if _are_names(axis)]
    if any(sorted(axis) != sorted(names) for axis in labels):
        raise InputError(f"{what} must be labelled {', '.join(names)}, as the parameters are.")
    rows, columns = (axis.get_indexer(names) for axis in (labels[0], labels[-1]))
    return frame.to_numpy()[np.ix_(rows, columns)]


def _row_dim(table: Any) -> Any:
    return "sample" if "sample" in table.dims else next(iter(table.dims), None)


def _is_pandas(table: Any) -> bool:
    return hasattr(table, "iloc")


def _are_names(index: Any) -> bool:
    return len(index) > 0 and all(isinstance(label, str) for label in index)
