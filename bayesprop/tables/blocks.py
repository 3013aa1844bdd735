"""Finding the blocks of numbers among titles, headers, comments and footers."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from .cells import COMMENT, DELIMITERS, FAULT, kinds, stops_short, to_numbers
from .header import Header, find_header
from .table import Table


def find_tables(
    path: Path,
    lines: Sequence[str],
    rows: Sequence[list[str]],
    delimiter: str,
    decimal: str | None,
    source: str,
) -> list[Table]:
    """Blocks under the same header are segments of one table. A spreadsheet has no delimiter."""
    shapes = ["" if COMMENT.match(line) else kinds(row).rstrip() for line, row in zip(lines, rows)]
    votes = Counter(shape for shape in shapes if "n" in shape)
    if not votes:
        raise InputError(f"{path} holds no table of numbers; check that it is the right file.")
    # Lines such as "Run 5" in a long preamble must not outvote a short table.
    model = max(
        reversed(votes), key=lambda s: votes[s] * s.count("n") ** 2 * (0.2 if s[0] == "t" else 1)
    )
    wider = [s for s in votes if len(s) > len(model) and s.count("t") == model.count("t")]
    spans = {len(row) for row, shape in zip(rows, shapes) if shape == model}
    width = max([min(spans), *(len(s) for s in wider if len(s) <= max(spans))])
    words = {k for k, kind in enumerate(model) if kind == "t"}

    def fits(k: int) -> bool:
        shape = shapes[k]
        whole = len(rows[k]) >= len(model) and len(shape) <= width
        return (
            whole
            and "n" in shape
            and all(j in words for j, kind in enumerate(shape) if kind == "t")
        )

    verdicts: dict[tuple[str, int], bool] = {}
    data = [
        k for k, key in enumerate(zip(shapes, map(len, rows)))
        if (verdicts[key] if key in verdicts else verdicts.setdefault(key, fits(k)))
    ]  # fmt: skip
    counted = [cell for cell in rows[data[0]] if cell]
    if len(data) > 1 and counted == list(map(str, range(len(counted)))) and len(counted) > 1:
        bare = not any(shapes[: data[0]]) and not all(c.isdigit() for c in rows[data[1]])
        data = data[bare:]  # pandas numbers the columns that have no names.
    cut = _cut_off(lines, rows, shapes, data)
    data = [k for k in data if k != cut]
    needed = sorted(
        {j for s in {shapes[k] for k in data} for j, kind in enumerate(s) if kind == "n"} - words
    )
    groups: list[tuple[Header | None, list[int], list[int]]] = []
    skipped = 0
    before = -1
    for k in [*data, len(rows)]:
        between = (
            [j for j in range(before + 1, k) if shapes[j] and j != cut] if k > before + 1 else []
        )
        for j in between:
            beside = (j == between[0] and before >= 0) or (j == between[-1] and k < len(rows))
            if beside:
                _refuse_if_data(
                    path, j, rows[j], shapes[j], model, edge=before < 0 or k == len(rows)
                )
        if k == len(rows):
            break
        if between or not groups:
            header = find_header(
                lines[before + 1 : k], rows[before + 1 : k], width, delimiter, needed
            )
            if not groups or (header and groups[-1][0] and header != groups[-1][0]):
                groups.append((header, [], []))
            groups[-1][2].append(len(groups[-1][1]))
            skipped += len(between) * (before >= 0)
        groups[-1][1].append(k)
        before = k
    notes = [f"{skipped} lines of text between rows"] * bool(skipped)
    notes += [f"{len(between)} lines of footer"] * bool(between)
    notes += [f"line {(cut or 0) + 1}, which is cut off"] * (cut is not None)
    tables = []
    for header, places, starts in groups:
        names, units = header or ([""] * width, [""] * width)
        keep = [j for j in range(width) if j in needed or (names[j] and j not in words)]
        plain = len(keep) == width
        cells = [
            rows[k]
            if plain and len(rows[k]) == width
            else [(rows[k] + [""] * width)[j] for j in keep]
            for k in places
        ]
        numbers = np.array(places) + 1
        values, mark = to_numbers(cells, numbers.tolist(), path, delimiter, decimal)
        dialect = ", ".join(
            filter(None, [source, DELIMITERS.get(delimiter), "decimal commas" * (mark == ",")])
        )
        texts = [f"the text column {names[j] or j + 1!r}" for j in sorted(words)]
        names = [names[j] if header else f"x{k + 1}" for k, j in enumerate(keep)]
        table = Table(
            path,
            names,
            [units[j] for j in keep],
            values,
            numbers,
            bool(header),
            list(lines[: data[0]]),
            dialect,
        )
        table.starts = starts
        table.dropped = notes + texts
        table.cut_off = cut is not None
        tables.append(table)
    return tables


def _cut_off(
    lines: Sequence[str], rows: Sequence[list[str]], shapes: Sequence[str], data: list[int]
) -> int | None:
    """The last line, if it is a row that stops short."""
    last = max(
        k
        for k in range(len(rows))
        if shapes[k] or k == len(rows) - 1 and lines[k].strip() in ("-", "+")
    )
    unended = last == len(lines) - 1
    if last == data[-1]:
        if not unended or len(data) < 2:
            return None
        above = [rows[k][-1] for k in data[-30:-1]]
        emptied = not rows[last][-1].strip("+-") and all(above)
        return last if emptied or stops_short(rows[last][-1], above) else None
    started = lines[last].lstrip(' \t,;"')[:1] in tuple("0123456789+-.")
    alike = all(a == b or " " in (a, b) for a, b in zip(shapes[last][:-1], shapes[data[-1]]))
    short = len(rows[last]) < len(rows[data[-1]]) and "t" not in shapes[last][-1:]
    return (
        last
        if started and alike and not any(shapes[data[-1] + 1 : last]) and (unended or short)
        else None
    )


def _refuse_if_data(
    path: Path, line: int, row: list[str], shape: str, model: str, edge: bool
) -> None:
    """A line next to the numbers that looks like a damaged row is never skipped as text."""
    stray = [j for j, kind in enumerate(shape) if kind == "t" and model[j : j + 1] != "t"]
    numeric = len(stray) == 1 and re.search(rf"\d[.,]\d|{FAULT}", row[stray[0]])
    lone = not stray and shape.count("n") == 1 < model.count("n")
    if "n" not in shape or edge and (lone or 0 in stray and not numeric):
        return
    if not stray and row[-1:] != [str(len(row) - 1)] and row[:2] != ["", "0"]:
        raise InputError(
            f"{path}, line {line + 1}: {len(row)} cells, where the other rows have {len(model)}. "
            "Mend or remove that line."
        )
    if stray and len(shape) == len(model) and 2 * shape.count("n") >= model.count("n"):
        raise InputError(
            f"{path}, line {line + 1}, column {stray[0] + 1}: {row[stray[0]]!r} is not a number. "
            "Mend the cell, or empty it if the value is missing."
        )
