"""A statistic of a field over two of its dimensions."""

import xarray as xr
from matplotlib.axes import Axes

from ..core.errors import InputError, check_choice
from ..results.surrogate import Surrogate
from .style import axes, label_of, text
from .views import Place, cut, describe, field_dims, focus, positions, statistic

PREFIXES = {
    "mean": "mean ",
    "std": "std of ",
    "error": "error in ",
    "presence": "chance of a ",
    "low": "1% quantile of ",
    "high": "99% quantile of ",
    "band": "98% band's width in ",
    "shapley": "",
}
COLOUR_MAPS = {"mean": "cividis", "low": "cividis", "high": "cividis", "shapley": "magma_r"}


def field_map(
    surrogate: Surrogate,
    output: str | None = None,
    *,
    show: str = "std",
    parameter: str | None = None,
    at: Place = None,
    ax: Axes | None = None,
) -> Axes:
    """A statistic over time and depth, or over a cross-section at one time.

    Parameters
    ----------
    surrogate : Surrogate
    output : str, optional
        If there are several.
    show : {"mean", "std", "error", "presence", "low", "high", "band", "shapley"}
        "low" and "high" are the ends of the 98% band, and "band" is its width.
    parameter : str, optional
        The one whose Shapley effect is shown. By default it is the strongest.
    at : mapping, optional
        A place or a time, such as `{"time": 60}`. By default it is where the spread is wide.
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
    >>> surrogate = bp.propagate(lambda p: p["a"] + p["b"] * np.tri(4), inputs, runs=10)
    >>> ax = bp.plots.field_map(surrogate, show="std")
    """
    check_choice("statistic to show", show, PREFIXES)
    free, place = cut(surrogate, output, _section(surrogate, output, at), 2)
    if len(free) < 2:
        raise InputError("A map needs an output with two dimensions. Use bands.")
    if show == "shapley":
        parameter = parameter or strongest(surrogate, output, at)[0]
        check_choice("parameter", parameter, surrogate.inputs.names)
    ax = axes(ax)
    whole = _shown(surrogate, output, show, parameter)
    numeric = [dim for dim in free if whole[dim].dtype.kind in "fiu"]
    field = whole.isel(place).transpose(*free[::-1]).sortby(numeric)
    x, y = (positions(field, dim) for dim in free)
    mesh = ax.pcolormesh(
        x,
        y,
        field.values,
        cmap=COLOUR_MAPS.get(show, "viridis"),
        shading="nearest",
        rasterized=True,
        clim=(0, 1) if show == "shapley" else None,
    )
    share = text(f"share of {parameter} (-)")
    ax.figure.colorbar(
        mesh, ax=ax, label=share if show == "shapley" else label_of(whole, PREFIXES[show])
    )
    ax.set(xlabel=label_of(field[free[0]]), ylabel=label_of(field[free[1]]), xlim=(x[0], x[-1]))
    ax.set_ylim(*y[[-1, 0] if free[1] == "depth" else [0, -1]])
    ax.set_title(text(describe(whole, place)), fontsize="medium")
    return ax


def strongest(surrogate: Surrogate, output: str | None, at: Place = None) -> list[str]:
    """The parameters, by the variance that they explain over the map."""
    place = cut(surrogate, output, _section(surrogate, output, at), 2)[1]
    shares, spread = (statistic(surrogate, kind, output) for kind in ("shapley", "std"))
    explained = (shares * spread**2).isel(place)
    totals = explained.sum([dim for dim in explained.dims if dim != "parameter"])
    return totals.sortby(-totals)["parameter"].values.tolist()


def _section(surrogate: Surrogate, output: str | None, at: Place) -> Place:
    """A field of three dimensions is cut at the time of its widest spread."""
    spread = statistic(surrogate, "std", output)
    dims = field_dims(spread)
    if at or len(dims) < 3:
        return at
    return {dims[0]: spread[dims[0]].values[focus(surrogate, output)[dims[0]]]}


def _shown(
    surrogate: Surrogate, output: str | None, show: str, parameter: str | None
) -> xr.DataArray:
    if show == "shapley":
        return statistic(surrogate, show, output).sel(parameter=parameter, drop=True)
    if show not in ("low", "high", "band"):
        return statistic(surrogate, show, output)
    low, _, high = statistic(surrogate, "quantile", output)
    return {"low": low, "high": high, "band": high.copy(data=high.values - low.values)}[show]
