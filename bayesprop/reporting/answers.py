"""The answer in plain words."""

import numpy as np

from ..calibration.comparison import Comparison
from ..calibration.posterior import Posterior
from ..plots.views import amount, describe, focus, statistic, was_measured
from ..propagation.sizing import Sizing
from ..results.surrogate import Surrogate


def about_sizing(sizing: Sizing) -> str:
    about = sizing.details.attrs
    units = sizing.details.attrs["units"]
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
    place = focus(surrogate, name)
    levels = statistic(surrogate, "quantile", name)
    low, middle, high = levels.isel(place).values.tolist()
    if not high > low:
        return f"{name} does not vary with the parameters."
    digits = int(np.clip(np.log10(max(abs(low), abs(high)) / (high - low)) + 3, 3, 12))
    digits = max(digits, len(f"{abs(high):.0f}")) if abs(high) < 1e6 else digits
    values = [amount(v, levels.attrs.get("units", ""), digits) for v in (middle, low, high)]
    lead = f"At {describe(levels, place)}, " if place else ""
    words = f"{lead}{name} is {values[0]}, with 98% between {values[1]} and {values[2]}."
    if was_measured(surrogate, name):
        ends = statistic(surrogate, "predictive", name).isel(place).values[[0, 2]].tolist()
        wider = " and ".join(amount(end, levels.attrs.get("units", ""), digits) for end in ends)
        words += f" A new measurement should lie between {wider}."
    shares = statistic(surrogate, "shapley", name).isel(place).to_series().dropna().nlargest(3)
    drivers = ", ".join(f"{key} ({share:.0%})" for key, share in shares.items() if share > 0.05)
    return words + (f" Its main drivers: {drivers}." if drivers else "")


def about_posterior(posterior: Posterior, stage: str) -> str:
    checks = posterior.checks
    inside = (checks["lower"] <= checks["observed"]) & (checks["observed"] <= checks["upper"])
    return (
        f"{len(posterior.samples.names)} parameters were calibrated on {inside.size:,} observed "
        f"points{f' ({stage})' if stage else ''}, and the 95% band holds "
        f"{float(inside.mean()):.0%} of those."
    )


def about_comparison(comparison: Comparison) -> list[str]:
    sentences = []
    for output, own in comparison.scores.to_dataframe().groupby("output", sort=False):
        error = amount(float(np.sqrt(np.mean(own["error"] ** 2))), own["output_units"].iloc[0], 2)
        sentences.append(
            f"The {comparison.level:.0%} band holds {own['coverage'].mean():.0%} of the measured "
            f"{output}, and the median is off by {error} (root mean square)."
        )
    return sentences
