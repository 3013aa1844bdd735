"""A surrogate's statistics as one Dataset, and every result as CSV tables."""

import re
from collections.abc import Iterator

import pandas as pd
import xarray as xr

from ..plots.views import STATISTICS, statistic, was_measured
from ..results.surrogate import Surrogate
from .results import Results


def statistics(surrogate: Surrogate) -> xr.Dataset:
    """Variables such as "temperature_mean" and "temperature_shapley"."""
    variables = {}
    for name, fitted in surrogate.response.fits.items():
        applies = {"presence": bool(fitted.gaps), "predictive": was_measured(surrogate, name)}
        for kind in STATISTICS:
            if applies.get(kind, True):
                variables[f"{name}_{kind}"] = statistic(surrogate, kind, name)
    return xr.Dataset(variables)


def tables(results: Results) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each table with a file name, which never holds more of a user's text than its letters."""
    if results.sizing:
        yield "sizing.csv", results.sizing.details["success"].to_dataframe().reset_index()
    for k, posterior in enumerate(results.posteriors, 1):
        stage = "" if posterior is results.posteriors[-1] else f"_{k}"
        yield f"posterior{stage}.csv", posterior.summary().to_dataframe().reset_index()
        yield f"fit{stage}.csv", posterior.checks.drop_dims("label").to_dataframe()
    if results.comparison:
        yield "comparison.csv", results.comparison.scores.to_dataframe()
        yield "comparison_points.csv", results.comparison.points.drop_dims("label").to_dataframe()
    surrogate = results.surrogate
    for k, name in enumerate(surrogate.response.fits if surrogate else ()):
        assert surrogate
        mean, levels, shares = (
            statistic(surrogate, kind, name) for kind in ("mean", "quantile", "shapley")
        )
        columns = {
            _headed(kind, mean): statistic(surrogate, kind, name)
            for kind in ("mean", "std", "error")
        }
        columns |= {_headed(f"quantile {part['quantile'].item()}", mean): part for part in levels}
        for part in (
            statistic(surrogate, "predictive", name) if was_measured(surrogate, name) else ()
        ):
            columns[_headed(f"measurement's quantile {part['quantile'].item()}", mean)] = part
        columns |= {f"shapley {key}": shares.sel(parameter=key) for key in surrogate.inputs.names}
        places = {_headed(str(dim), mean[dim]): mean[dim].broadcast_like(mean) for dim in mean.dims}
        frame = pd.DataFrame({key: part.values.ravel() for key, part in (places | columns).items()})
        yield f"output_{k + 1}_{re.sub('[^A-Za-z0-9]+', '_', name)[:40]}.csv", frame


def _headed(name: str, array: xr.DataArray) -> str:
    return f"{name} ({array.attrs['units']})" if array.attrs.get("units") else name
