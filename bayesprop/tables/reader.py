"""Tables from files."""

import dataclasses
import io
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Array
from ..core.errors import check_choice, warn
from ..core.files import PathLike, existing
from .blocks import find_tables
from .cells import DELIMITERS, WIDE, sniff, split
from .sources import check_size, decode, sheet_cells, split_lines
from .table import Table

if TYPE_CHECKING:
    import pandas as pd

LARGE = 2**21
SAMPLE = 2**16


def read_table(
    path: PathLike,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> "pd.DataFrame":
    """The numbers in a text, CSV or xlsx file. `attrs["units"]` holds the units by column.

    The encoding, delimiter, decimal mark and header are found from the file, and titles, comments
    and footers are skipped. State an option where a message asks for it.
    """
    import pandas as pd

    table = load_table(path, delimiter=delimiter, decimal=decimal, sheet=sheet)
    warn_if_cut(table)
    frame = pd.DataFrame(table.values, columns=table.names)
    frame.attrs["units"] = {name: unit for name, unit in zip(table.names, table.units) if unit}
    return frame


def warn_if_cut(table: Table) -> None:
    if table.cut_off:
        warn(
            f"{table.path} is cut off in its last row. Its {len(table.values)} whole rows are kept."
        )


def load_table(path: PathLike, **options: str | None) -> Table:
    first, *others = load_tables(path, **options)
    if others:
        warn(
            f"{path} holds another table from line {others[0].lines[0]}, under a different header. "
            "Only the first is read; save the other in a file of its own."
        )
    return first


def load_tables(
    path: PathLike,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> list[Table]:
    file = existing(path)
    size = file.stat().st_size
    check_size(file, size)
    if delimiter is not None:
        check_choice("delimiter", delimiter, DELIMITERS)
    if decimal is not None:
        check_choice("decimal mark", decimal, ".,")
    with file.open("rb") as handle:
        head = handle.read(SAMPLE)
    if head.startswith(b"PK\x03\x04"):
        rows, sheet = sheet_cells(file, sheet)
        lines = ["\t".join(row) for row in rows]
        return find_tables(file, [*lines, ""], [*rows, []], "", decimal, f"xlsx sheet {sheet!r}")
    decode(head, file)
    if size > LARGE and (table := _quickly(file, head, delimiter, decimal)):
        return [table]
    return _parse(file, file.read_bytes(), delimiter, decimal)[0]


def _parse(
    file: Path, data: bytes, delimiter: str | None, decimal: str | None
) -> tuple[list[Table], str]:
    text, encoding = decode(data, file)
    lines = split_lines(text if text.isascii() else text.translate(WIDE))
    if delimiter is None:
        single = (
            decimal == ","
            and '"' not in text
            and not any(len(line.split()) > 1 or ";" in line for line in lines[-9:])
        )
        delimiter = ";" if single else sniff(lines, file)
    rows = [split(line, delimiter) for line in lines]
    return find_tables(
        file, lines, rows, delimiter, decimal, encoding.removesuffix("-sig")
    ), delimiter


def _quickly(file: Path, head: bytes, delimiter: str | None, decimal: str | None) -> Table | None:
    """Learn the dialect from both ends, and let pandas read the middle. None if it is not plain."""
    head = head[: head.rfind(b"\n") + 1]
    # An open quote or a bare return would make pandas count the lines otherwise.
    if (
        not head
        or re.search(rb"\0|\r[^\n]", head)
        or any(line.count(b'"') % 2 for line in head.split(b"\n"))
    ):
        return None
    with file.open("rb") as handle:
        handle.seek(-SAMPLE, io.SEEK_END)
        tail = handle.read().partition(b"\n")[2]
    last, after = head.count(b"\n"), len(tail.splitlines())
    try:
        (ends, *others), delimiter = _parse(file, head + tail, delimiter, decimal)
        split_at = int(np.searchsorted(ends.lines, last, "right"))
        if others or not split_at:
            return None
        count = None  # pandas is fastest when it reads to the end, but a footer forbids that.
        if len(ends.lines) - split_at != after:
            count = file.read_bytes().count(b"\n") - last - tail.count(b"\n")
        columns = _columns(ends, delimiter, last, count, "utf-8" if head.isascii() else "latin-1")
    except ValueError:
        return None
    count = len(columns[0]) - after if count is None else count
    values = np.empty((len(ends.values) + count, len(columns)), order="F")
    for into, known, column in zip(values.T, ends.values.T, columns):
        np.concatenate([known[:split_at], column[:count], known[split_at:]], out=into)
    lines = np.r_[ends.lines[:split_at], last + 1 + np.arange(count), ends.lines[split_at:] + count]
    starts = [start + count * (start >= split_at) for start in ends.starts]
    return dataclasses.replace(ends, values=values, lines=lines, starts=starts)


def _columns(
    like: Table, delimiter: str, skip: int, count: int | None, encoding: str
) -> list[Array]:
    import pandas as pd

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        frame = pd.read_csv(
            like.path,
            sep=r"\s+" if delimiter == " " else delimiter,
            decimal="," if "decimal commas" in like.dialect else ".",
            header=None,
            skiprows=skip,
            nrows=count,
            skip_blank_lines=False,
            encoding=encoding,
        )
    columns = [frame[name].to_numpy() for name in frame if frame[name].dtype.kind in "fiu"]
    words = frame.shape[1] - len(columns)
    if delimiter != " " and len(columns) > len(like.names):
        columns = [column for column in columns if not np.isnan(column).all()]
    expected = len(like.names), sum(note.startswith("the text column") for note in like.dropped)
    if (len(columns), words) != expected or any(np.isnan(column).any() for column in columns):
        raise ValueError("These rows need the careful reader.")
    return columns
