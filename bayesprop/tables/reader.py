"""Tables from files."""

import dataclasses
import io
import itertools
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Array
from ..core.errors import check_choice, warn
from ..core.files import PathLike, existing
from ..core.threads import thread_map
from .blocks import find_tables
from .cells import DELIMITERS, WIDE, sniff, split
from .sources import check_size, decode, sheet_cells, split_lines
from .table import Table

if TYPE_CHECKING:
    import pandas as pd

LARGE = 2**21
SAMPLE = 2**16
PIECE = 2**23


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
    if b"\0" in head or b"\n" not in head:
        return None
    head = head[: head.rindex(b"\n") + 1]
    with file.open("rb") as handle:
        marks, stop = [len(head)], file.stat().st_size - SAMPLE
        for place in (*range(len(head) + PIECE, stop - PIECE // 2, PIECE), stop):
            handle.seek(place)
            marks.append(place + len(handle.readline()))
        tail = handle.read()
    try:
        (ends, *others), delimiter = _parse(file, head + tail, delimiter, decimal)
        split_at = int(np.searchsorted(ends.lines, last := head.count(b"\n"), "right"))
        if others or not split_at:
            return None
        pieces = thread_map(partial(_piece, ends, delimiter), itertools.pairwise(marks))
    except ValueError:
        return None
    count = sum(map(len, pieces))
    values = np.vstack([ends.values[:split_at], *pieces, ends.values[split_at:]])
    lines = np.r_[ends.lines[:split_at], last + 1 + np.arange(count), ends.lines[split_at:] + count]
    starts = [start + count * (start >= split_at) for start in ends.starts]
    return dataclasses.replace(ends, values=values, lines=lines, starts=starts)


def _piece(like: Table, delimiter: str, span: tuple[int, int]) -> Array:
    import pandas as pd

    with like.path.open("rb") as handle:
        handle.seek(span[0])
        frame = pd.read_csv(
            io.BytesIO(handle.read(span[1] - span[0])),
            sep=r"\s+" if delimiter == " " else delimiter,
            decimal="," if "decimal commas" in like.dialect else ".",
            header=None,
            skip_blank_lines=False,
            low_memory=False,
        )
    numbers = frame.select_dtypes("number")
    words = frame.shape[1] - numbers.shape[1]
    if delimiter != " " and numbers.shape[1] > len(like.names):
        numbers = numbers.dropna(axis=1, how="all")
    values = np.ascontiguousarray(numbers.to_numpy(dtype=float))
    expected = len(like.names), sum(note.startswith("the text column") for note in like.dropped)
    if (values.shape[1], words) != expected or np.isnan(values).any():
        raise ValueError("These rows need the careful reader.")
    return values
