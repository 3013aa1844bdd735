"""The answer in plain words."""

import numpy as np

from ..calibration.posterior import Posterior
from ..plots.views import amount, describe, focus, statistic
from ..propagation.sizing import Sizing
from ..results.surrogate import Surrogate


def about_sizing(sizing: Sizing) -> str:
    about, units = sizing.details.attrs, sizing.details.attrs["units"]
    limit = amount(
        float(about["limit"]), sizing.surrogate.outputs[about["output"]].attrs.get("units", "")
    )
    words = (
        f"A {about['variable']} of {amount(sizing.value, units)} keeps {about['output']} under "
        f"{limit} with probability {about['probability']:g}."
    )
    for lead, value in (
        ("Nominal values give", sizing.nominal),
        ("Ignoring the correlation gives", sizing.independent),
    ):
        words += f" {lead} {amount(value, units)}." if np.isfinite(value) else ""
    return words


def about_output(surrogate: Surrogate, name: str) -> str:
    place, levels = focus(surrogate, name), statistic(surrogate, "quantile", name)
    low, middle, high = levels.isel(place).values.tolist()
    if not high > low:
        return f"{name} does not vary with the parameters."
    digits = int(np.clip(np.log10(max(abs(low), abs(high)) / (high - low)) + 3, 3, 12))
    digits = max(digits, len(f"{abs(high):.0f}")) if abs(high) < 1e6 else digits
    values = [amount(v, levels.attrs.get("units", ""), digits) for v in (middle, low, high)]
    lead = f"At {describe(levels, place)}, " if place else ""
    words = f"{lead}{name} is {values[0]}, with 98% between {values[1]} and {values[2]}."
    shares = statistic(surrogate, "shapley", name).isel(place).to_series().dropna().nlargest(3)
    drivers = ", ".join(f"{key} ({share:.0%})" for key, share in shares.items() if share > 0.05)
    return words + (f" Its main drivers: {drivers}." if drivers else "")


def about_posterior(posterior: Posterior) -> str:
    checks = posterior.checks
    inside = (checks["lower"] <= checks["observed"]) & (checks["observed"] <= checks["upper"])
    return (
        f"{len(posterior.samples.names)} parameters were calibrated on {inside.size:,} observed "
        f"points, and the 95% band holds {float(inside.mean()):.0%} of those."
    )
