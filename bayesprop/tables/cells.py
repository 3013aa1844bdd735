"""Lines as cells, and cells as numbers."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError

DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
FAULT = r"#(?:N/A|DIV/0!|NAME\?|(?:VALUE|REF|NUM|NULL|WERT|ZAHL)!)"  # What spreadsheets write.
COMMENT = re.compile(rf"\s*(?!{FAULT})(#+|//|%+|!)")
MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---"}
# Wide enough to take in damaged numbers, so that they are refused and not skipped as text.
NUMBER = re.compile(
    r"[-+−]?(?:[.,]?\d(?:[\d.,]*[\d.])?(?:[edq][-+−]?\d+|(?<=\d)[-+]\d{3})?|inf(?:inity)?)"
    r"|\(\d+[.,]\d+\)|\d[\d.,]*-|[-+]?[1-9]\d{0,2}(?:[ '\u00a0\u202f]\d{3})+(?:[.,]\d+)?",
    re.I,
)
WIDE = str.maketrans("０１２３４５６７８９．－＋（）％", "0123456789.-+()%")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_BOTH_MARKS = re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:,\d{3})+(?=\.)|(?:\.\d{3})+(?=,))([.,])\d+")
_FOREIGN = str.maketrans("dDqQ−", "eeee-", " '\u00a0\u202f")
FEWEST_ABOVE = 5  # Cells. Fewer do not show how many digits a column has.
RAGGED = 2  # Digits. Where trailing zeros are dropped, a whole cell can be this much shorter.


def split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        line = line.strip().replace("\t", " ") if delimiter == " " else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    elif delimiter == " ":
        return line.split()
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def kinds(cells: Sequence[str]) -> str:
    """n for a number, t for text and a space for a missing value."""
    return "".join(
        "n" if NUMBER.fullmatch(c) else " " if c.lower() in MISSING else "t" for c in cells
    )


def sniff(lines: Sequence[str], path: Path) -> str:
    """The delimiter that makes most numbers and leaves fewest unsplit."""
    lines = [line for line in lines if line.strip() and not COMMENT.match(line)]
    sample = lines[:: max(len(lines) // 60, 1)]
    numeric = [line for line in sample if not re.search(r"[^\W\d_]{4}", line)] or sample

    def score(delimiter: str) -> int:
        def unsplit(cell: str, kind: str) -> bool:
            if kind == "t" and re.search(r"\d,|,[-+.]?\d", cell):
                return True
            suspect = kind == "t" or delimiter == ","
            return suspect and bool(re.search(r"\d[\s;|]|[\s;|][-+.]?\d", cell))

        cells = [cell for line in numeric for cell in split(line, delimiter)]
        return kinds(cells).count("n") - 2 * sum(map(unsplit, cells, kinds(cells)))

    best = max(DELIMITERS, key=score)
    if best == "," and all(
        re.fullmatch(r"\s*[-+]?\d+(,\d+([eEdD][-+]?\d+)?)?\s*", line) for line in numeric
    ):
        text = [line for line in lines[:20] if "t" in kinds(split(line, ","))]
        if not text:
            raise InputError(
                f"{path} may hold two columns of whole numbers or one with decimal commas; state "
                "delimiter=',' or decimal=','."
            )
        return "," if len(split(text[-1], ",")) == 2 else ";"
    return best


def to_numbers(
    rows: Sequence[Sequence[str]],
    lines: Sequence[int],
    path: Path,
    delimiter: str,
    decimal: str | None,
) -> tuple[Array, str]:
    """The cells, all numbers or missing, as an array; and the decimal mark."""

    def refuse(row: int, column: int, problem: str) -> InputError:
        return InputError(
            f"{path}, line {lines[row]}, column {column + 1}: {rows[row][column]!r} {problem}"
        )

    stated = decimal is not None
    commas = [cell for row in rows for cell in row if "," in cell]
    # In a cell with both marks, such as 1,030.5, the last is the decimal one.
    proven = {found[1] for cell in commas if (found := _BOTH_MARKS.fullmatch(cell))}
    if not stated and len(proven) == 1:
        stated = True
        decimal = proven.pop()
    decimal = decimal or ("," if commas else ".")
    values = np.empty((len(rows), len(rows[0])))
    for i, row in enumerate(rows):
        try:
            if decimal == ".":
                values[i] = list(map(float, row))
                continue
        except ValueError:
            pass
        for j, cell in enumerate(row):
            try:
                values[i, j] = _to_number(cell, decimal, stated)
            except ValueError as problem:
                raise refuse(i, j, str(problem)) from None
    if commas and not stated and delimiter != ";" and all(map(_GROUPED.fullmatch, commas)):
        for j, column in enumerate(zip(*rows)):
            marked = ["," in cell for cell in column if cell]
            if any(marked) and not all(marked):
                i = next(i for i, cell in enumerate(column) if "," in cell)
                raise refuse(
                    i, j, "may group thousands or have a decimal comma. State decimal='.' or ','."
                )
    return values, decimal


def _to_number(cell: str, decimal: str, stated: bool) -> float:
    """Thousands may be grouped only if the decimal mark is `stated`. The error says what to do."""
    if cell.lower() in MISSING:
        return np.nan
    grouping = "." if decimal == "," else ","
    whole, _, fraction = cell.partition(decimal)
    if stated and re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{grouping}]\d{{3}})+", whole):
        cell = whole.replace(grouping, "") + decimal + fraction
    if grouping in cell and cell.count(".") + cell.count(",") == 1:
        remedy = "If one of them groups thousands, state the other, as in decimal='.'."
        if stated:
            remedy = "Write every number with the same mark."
        raise ValueError(f"has another decimal mark than {decimal!r}. {remedy}")
    text = re.sub(r"(?<=\d)([-+]\d{3})$", r"e\1", cell.translate(_FOREIGN))
    try:
        return float(text.replace(decimal, "."))
    except ValueError:
        raise ValueError(
            "is not a number. Export the file again without a spreadsheet, or state decimal= if "
            "it groups thousands."
        ) from None


def stops_short(last: str, earlier: Sequence[str]) -> bool:
    """Whether a file's final cell has fewer digits than all those above it."""
    tails = list(map(_tail, earlier))
    if len(tails) < FEWEST_ABOVE or not all(tails):
        return False
    slack = RAGGED if max(tails) > min(tails) else 0
    return _tail(last) < min(tails) - slack


def _tail(cell: str) -> int:
    """The length from the decimal mark on."""
    found = re.search("[.,].*", cell)
    return len(found[0]) if found else 0
