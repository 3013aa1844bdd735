"""Figures of what drives the variance. `at`, such as `{"depth": 0.004}`, picks a place."""

import numpy as np
from matplotlib.axes import Axes

from ..results.surrogate import Surrogate
from .style import COLOURS, GREY, axes, colour, label_of, legend, text
from .views import Place, cut, describe, focus, positions, statistic

SHOWN = len(COLOURS)


def shapley(
    surrogate: Surrogate, output: str | None = None, *, at: Place = None, ax: Axes | None = None
) -> Axes:
    """Shapley effects, stacked over time. Blank where the output has no variance.

    Parameters
    ----------
    surrogate : Surrogate
    output : str, optional
        If there are several.
    at : mapping, optional
        A place, such as `{"depth": 0.004}`. By default it is where the spread is wide.
    ax : Axes, optional
        Where to draw. By default, a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> import bayesprop as bp
    >>> inputs = bp.Distribution({"a": stats.norm(0, 3), "b": stats.norm(0, 4)})
    >>> surrogate = bp.propagate(lambda p: p["a"] + p["b"] * np.arange(5), inputs, runs=10)
    >>> ax = bp.plots.shapley(surrogate)
    """
    ax = axes(ax)
    free, place = cut(surrogate, output, at, 1)
    whole = statistic(surrogate, "shapley", output)
    shares = whole.isel(place).transpose("parameter", ...)
    table = shares.values.reshape(len(shares), -1)
    kept = np.argsort(-np.nansum(table, axis=1), kind="stable")[:SHOWN]
    if free and len(table) <= SHOWN:  # Then a parameter has one colour in every figure.
        kept.sort()
    names = shares["parameter"].values[kept].tolist()
    rows = table[kept]
    colours = COLOURS[: len(kept)]
    if len(table) > SHOWN:
        rest = np.delete(table, kept, axis=0).sum(axis=0)
        names = [*names, "the rest"]
        rows = np.vstack([rows, rest])
        colours = (*colours, GREY)
    if free:
        handles = ax.stackplot(
            positions(shares, free[0]), rows, colors=colours, edgecolor="white", lw=0.3
        )
        legend(ax, handles[::-1], names[::-1])
        ax.set(xlabel=label_of(shares[free[0]]), ylabel="share of the variance (-)", ylim=(0, 1))
        ax.margins(x=0)
    else:
        ax.barh(range(len(names)), np.nan_to_num(rows[:, 0]), color=COLOURS[0])
        ax.set_yticks(range(len(names)), map(text, names))
        ax.set(xlabel="share of the variance (-)", ylim=(len(names) - 0.5, -0.5))
    ax.set_title(text(describe(whole, place)), fontsize="medium")
    return ax


def ancova(
    surrogate: Surrogate, output: str | None = None, *, at: Place = None, ax: Axes | None = None
) -> Axes:
    """The largest ANCOVA terms at one place, each with its structural and correlative part.

    Parameters
    ----------
    surrogate : Surrogate
    output : str, optional
        If there are several.
    at : mapping, optional
        A place, such as `{"depth": 0.004}`. By default it is where the spread is wide.
    ax : Axes, optional
        Where to draw. By default, a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> import bayesprop as bp
    >>> inputs = bp.Distribution({"a": stats.norm(0, 3), "b": stats.norm(0, 4)})
    >>> surrogate = bp.propagate(lambda p: p["a"] + p["b"] * np.arange(5), inputs, runs=10)
    >>> ax = bp.plots.ancova(surrogate)
    """
    ax = axes(ax)
    place = focus(surrogate, output, at)
    whole = statistic(surrogate, "ancova", output)
    table = whole.isel(place).fillna(0).transpose("index", "term")
    table = table.isel(term=np.argsort(-np.abs(table.values).max(axis=0), kind="stable")[:SHOWN])
    rows = np.arange(table.sizes["term"])
    handles = [
        ax.barh(rows + 0.27 * (k - 1), part, 0.27, color=colour(k))
        for k, part in enumerate(table.values)
    ]
    ax.axvline(0, color=GREY, lw=0.8)
    ax.set_yticks(rows, map(text, table["term"].values))
    ax.set(xlabel="share of the variance (-)", ylim=(len(rows) - 0.5, -0.5))
    ax.set_title(text(describe(whole, place)), fontsize="medium")
    legend(ax, handles, table["index"].values.tolist())
    return ax
