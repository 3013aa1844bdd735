"""Tables as CSV in which a spreadsheet finds no formula."""

from typing import Any

import pandas as pd


def as_text(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell


def to_csv(frame: pd.DataFrame) -> bytes:
    """Numbers keep their full precision."""
    words = {name: frame[name].map(as_text) for name in frame.select_dtypes(exclude="number")}
    safe = frame.assign(**words).rename(columns=as_text)
    return str(safe.to_csv(index=False, lineterminator="\n")).encode()
