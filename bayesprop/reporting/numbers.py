"""A surrogate's statistics as one Dataset, and every result as CSV tables."""

import re
from collections.abc import Iterator

import pandas as pd
import xarray as xr

from ..calibration.posterior import Posterior
from ..plots.views import STATISTICS, statistic
from ..propagation.sizing import Sizing
from ..results.surrogate import Surrogate


def statistics(surrogate: Surrogate) -> xr.Dataset:
    """Variables such as "temperature_mean" and "temperature_shapley"."""
    return xr.Dataset({
        f"{name}_{kind}": statistic(surrogate, kind, name)
        for name, fitted in surrogate._fits.items()
        for kind in STATISTICS
        if kind != "presence" or fitted.gaps
    })  # fmt: skip


def tables(
    posterior: Posterior | None, surrogate: Surrogate | None, sizing: Sizing | None
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each table with a file name, which never holds more of a user's text than its letters."""
    if sizing:
        yield "sizing.csv", sizing.details["success"].to_dataframe().reset_index()
    if posterior:
        yield "posterior.csv", posterior.summary().to_dataframe().reset_index()
        yield "fit.csv", posterior.checks.drop_dims("label").to_dataframe()
    for k, name in enumerate(surrogate._fits if surrogate else ()):
        assert surrogate
        mean, levels, shares = (
            statistic(surrogate, kind, name) for kind in ("mean", "quantile", "shapley")
        )
        columns = {
            _headed(kind, mean): statistic(surrogate, kind, name)
            for kind in ("mean", "std", "error")
        }
        columns |= {_headed(f"quantile {part['quantile'].item()}", mean): part for part in levels}
        columns |= {f"shapley {key}": shares.sel(parameter=key) for key in surrogate.inputs.names}
        places = {_headed(str(dim), mean[dim]): mean[dim].broadcast_like(mean) for dim in mean.dims}
        frame = pd.DataFrame({key: part.values.ravel() for key, part in (places | columns).items()})
        yield f"output_{k + 1}_{re.sub('[^A-Za-z0-9]+', '_', name)[:40]}.csv", frame


def _headed(name: str, array: xr.DataArray) -> str:
    return f"{name} ({array.attrs['units']})" if array.attrs.get("units") else name
