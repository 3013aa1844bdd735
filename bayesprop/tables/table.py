"""A table of numbers, with what stood around it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, suggest
from ..core.findings import Finding


@dataclass(eq=False)
class Table:
    """Empty cells are NaN. `lines` are the rows' lines, and `starts` the segments' rows."""

    path: Path
    names: list[str]
    units: list[str]
    values: Array
    lines: Array
    headed: bool
    preamble: list[str]
    dialect: str
    starts: list[int] = field(default_factory=lambda: [0])
    dropped: list[str] = field(default_factory=list)
    cut_off: bool = False
    sheet: str | None = None
    baselines: Array | None = None  # Of each column, if a row above the numbers is called so.
    findings: list[Finding] = field(default_factory=list)

    @property
    def place(self) -> str:
        """Where it starts, for a message."""
        return f"line {self.lines[0]}" if self.sheet is None else f"sheet {self.sheet!r}"

    def find(self, column: str | int) -> int:
        """A column by name, in any letter case, or by number from 1."""
        if isinstance(column, int) and 1 <= column <= len(self.names):
            return column - 1
        full = [f"{name} ({unit})" for name, unit in zip(self.names, self.units)]
        for fold in (str, str.casefold):
            for labels in (self.names, full):
                if (key := fold(str(column))) in (folded := [fold(label) for label in labels]):
                    return folded.index(key)
        raise InputError(f"{self.path} has no column {column!r}. {suggest(column, self.names)}")

    def require_finite(self, columns: list[int]) -> None:
        if (
            not np.isfinite(self.values).all()
            and (bad := ~np.isfinite(self.values[:, columns])).any()
        ):
            row, column = np.argwhere(bad)[0]
            raise InputError(
                f"{self.path}, line {self.lines[row]} (data row {row + 1}): column "
                f"{self.names[columns[column]]!r} is NaN, infinite or empty. Remove or "
                "mend that row."
            )
