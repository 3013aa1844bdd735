"""Colours, labels and legends that all figures share."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

# Okabe and Ito's palette, with its black softened, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#44355B", "#F0E442")
GREY = "#999999"


def colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4)) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def text(words: Any) -> str:
    """A user's words, which Matplotlib must not read as mathematics."""
    return str(words).replace("$", r"\$")


def label(name: Any, units: Any = "") -> str:
    return text(f"{name} ({'-' if units == '1' else units})" if units else name)


def label_of(array: xr.DataArray, prefix: str = "") -> str:
    return label(f"{prefix}{array.name}", array.attrs.get("units", ""))


def legend(ax: Axes, handles: Sequence[Any], labels: Sequence[Any], title: str = "") -> None:
    """Beside the axes, where it hides nothing."""
    box = ax.legend(
        handles,
        ["-"] * len(labels),
        title=title,
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    for entry, words in zip(box.get_texts(), labels):  # A leading underscore would hide an entry.
        entry.set_text(text(words))
