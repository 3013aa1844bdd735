"""A prediction laid over measurements that had no part in it."""

from collections.abc import Mapping
from dataclasses import dataclass
from operator import methodcaller
from typing import Any, Self

import numpy as np
import xarray as xr

from ...core.arrays import Array
from ...core.digits import with_units
from ...core.errors import InputError, ModelError, check_between
from ...core.files import PathLike, write_tree
from ...core.findings import Finding, from_json, merge, to_json, warn
from ...core.layouts import Mismatch
from ...core.residuals import rms
from ...core.summary import Result, Summary
from ...results.surrogate import Surrogate
from ...running.outputs import Output, as_output
from ..data.experiments import Experiment, Observations
from ..data.series import balanced_weights, rows_of
from .predictive import laid_over
from .scores import interval_score, too_wide

# A band misses if it holds this much less than it claims, or if the measurements' root mean square
# distance from the median exceeds the band's own reach, as when a brief peak lies far outside.
SHORTFALL = 0.15
# Of the mean half-width. A narrower band, as at a fixed start, counts as this wide.
NO_WIDTH = 0.01
COARSE = 0.25  # Of the half-width. A larger error of interpolation changes what the band holds.
MOST_PROBES = 12  # Of one series, that a table lists one by one.


@dataclass(eq=False, repr=False)
class Comparison(Result):
    """What `compare` returns.

    Attributes
    ----------
    scores : Dataset
        For each measured curve, along "label": its "title" and "output"; the root mean square
        "error" of the median, and that "relative_error" over the curve's range; the band's
        "coverage", and its mean "half_width" and "interval_score". That score is the band's width
        plus a penalty for each point outside, so lower is better.
    probes : Dataset or None
        The same along "probe", with its "name", for each curve of an output that has several.
    points : Dataset
        For each measured point: its "series" and "position", the "observed" value, the "median",
        and the band from "lower" to "upper".
    level : float
        The probability that the band claims.
    warnings : list of str
        The `findings`, as text.
    """

    scores: xr.Dataset
    points: xr.Dataset
    level: float
    warnings: list[str]
    probes: xr.Dataset | None = None

    @property
    def coverage(self) -> float:
        """The share of the measurements that the band holds, with equal weight for each curve."""
        return float(self.scores["coverage"].mean())

    def save(self, path: PathLike) -> None:
        """As netCDF, which `bp.load` reads."""
        groups = {"scores": self.scores, "points": self.points}
        if self.probes is not None:
            groups["probes"] = self.probes
        write_tree(path, "comparison", groups, level=self.level, findings=to_json(self.findings))

    @classmethod
    def from_groups(cls, groups: dict[str, xr.Dataset]) -> Self:
        attrs = groups["/"].attrs
        findings: list[str] = list(from_json(attrs["findings"]))
        return cls(
            groups["scores"],
            groups["points"],
            float(attrs["level"]),
            findings,
            groups.get("probes"),
        )

    def overview(self) -> Summary:
        shown = self.scores
        if self.probes and self.probes.sizes["probe"] <= MOST_PROBES * shown.sizes["label"]:
            shown = self.probes
        rows = [["measured", "output", "rms error", "of its range", "in the band", "half-width"]]
        sizes = [key for key in ("half_width", "interval_score") if key in shown]
        rows[0] += ["interval score"] * (len(sizes) - 1)
        for row in shown.to_dataframe().to_dict("records"):
            error, *band = (
                with_units(f"{row[key]:.2g}", row["output_units"]) for key in ("error", *sizes)
            )
            output = ", ".join(filter(None, (row["output"], row.get("name"))))
            shares = f"{row['relative_error']:.1%}", f"{row['coverage']:.0%}"
            rows.append([row["title"], output, error, *shares, *band])
        title = f"The {self.level:.0%} band holds {self.coverage:.0%} of the measurements"
        return Summary(title, rows, self.findings)


def compare(prediction: Any, measured: Any, *, level: float = 0.95) -> Comparison:
    """Lay a prediction over measurements, with its error and coverage. A miss is a finding.

    Parameters
    ----------
    prediction : Surrogate, or xarray with a dimension "sample"
        Of a surrogate, its `predictive` draws are used. They are interpolated to the measurements.
    measured : Experiment or xarray, a mapping of DataArrays, or a list of any of those
        By the names of the outputs. Those that the prediction lacks are left out. A list holds
        repeats of the predicted test, and an `Experiment`'s conditions play no part.
    level : float
        The probability that the band should hold.

    Returns
    -------
    Comparison

    Notes
    -----
    The interval score of a 95% band is its width, plus 40 times the distance by which a measurement
    lies outside. Lower is better.

    References
    ----------
    Gneiting and Raftery (2007).

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> import bayesprop as bp
    >>> slopes = xr.DataArray(np.linspace(1, 3, 101), dims="sample")
    >>> predicted = slopes * xr.DataArray([0.0, 10.0], {"time": [0, 10]})
    >>> bp.compare(predicted, xr.DataArray([4.1, 9.8], {"time": [2, 5]})).coverage
    1.0
    """
    check_between("level", level, 0, 1)
    draws, count = _draws(prediction)
    # A list of numbers is one curve, unless the prediction is one number too.
    curve = any(field.layout["shape"] for field in draws.values())
    several = isinstance(measured, list | tuple) and not (curve and all(map(np.isscalar, measured)))
    tests = [_predicted_part(one, draws) for one in (measured if several else [measured])]
    observations = Observations(tests, what="measured")
    try:
        values = np.hstack([trial.read(draws, count) for trial in observations.trials])
    except Mismatch as error:
        raise InputError(f"The prediction's {error}") from None
    exists = np.isfinite(values).any(axis=0)  # Elsewhere, no draw has a value to compare with.
    band = np.full((3, len(exists)), np.nan)
    band[:, exists] = np.nanquantile(values[:, exists], [0.5, 0.5 - level / 2, 0.5 + level / 2], 0)
    points = laid_over(observations, *band).rename(mean="median")
    scores, probes = _tables(observations, points.drop_dims("point"), band, level)
    misses = _about_misses(scores, level)
    remedy = "Narrow the inputs by a calibration, or check their priors."
    causes = too_wide(observations.series, observations.observed, band[2] - band[1])
    misses += [Finding("comparison", cause, remedy) for cause in causes]
    misses += _about_interpolation(observations, draws, count, (band[2] - band[1]) / 2)
    warn(*misses)
    findings = merge(getattr(prediction, "findings", ()), observations.findings, misses)
    return Comparison(scores.drop_vars("distance"), points, level, list(findings), probes)


def _about_interpolation(
    observations: Observations, draws: Output, count: int, half_widths: Array
) -> list[Finding]:
    mean = methodcaller("mean", axis=0)
    errors = np.hstack([trial.coarseness(draws, count, mean) for trial in observations.trials])
    for series in observations.series:
        if (error := rms(errors[series.span])) > COARSE * np.nanmean(half_widths[series.span]):
            cause = (
                f"The prediction's {series.name!r} has too few points for the measurements. "
                f"Between them, it is off by about {error:.2g}."
            )
            return [Finding("comparison", cause, "Have the model report more often.")]
    return []


def _tables(
    observations: Observations, titles: xr.Dataset, band: Array, level: float
) -> tuple[xr.Dataset, xr.Dataset | None]:
    """The scores by series, and by probe if any series has several."""
    every = observations.series
    weights = balanced_weights(every)

    def table(dim: str, parts: list[Array]) -> dict[str, tuple[str, list[float]]]:
        rows = [_scores(observations.observed[k], band[:, k], weights[k], level) for k in parts]
        return {key: (dim, [row[key] for row in rows]) for key in rows[0]}

    for series in every:
        if np.isnan(band[0, series.span]).all():
            raise InputError(f"The prediction has no {series.name!r} where that was measured.")
    scores = titles.assign(table("label", [rows_of([series]) for series in every]))
    owners, probes = zip(
        *(
            (k, probe)
            for k, series in enumerate(every)
            for probe in series.probes
            if np.isfinite(band[0, probe.rows]).any()
        )
    )
    if len(probes) == len(every):
        return scores, None
    by_probe = titles.isel(label=list(owners)).rename(label="probe")
    by_probe = by_probe.assign(table("probe", [probe.rows for probe in probes]))
    return scores, by_probe.assign(name=("probe", [p.name for p in probes])).drop_vars("distance")


def _draws(prediction: Any) -> tuple[Output, int]:
    draws = prediction.predictive() if isinstance(prediction, Surrogate) else prediction
    if "sample" not in getattr(draws, "dims", ()):
        raise InputError(
            "The prediction must be what propagate returns, or xarray with draws along a dimension "
            f"'sample', not {type(prediction).__name__}."
        )
    return as_output(draws, draws.sizes["sample"]), draws.sizes["sample"]


def _predicted_part(given: Any, draws: Output) -> Experiment:
    test = given if isinstance(given, Experiment) else Experiment(given)
    try:
        names = list(as_output(test.observed))
    except ModelError as error:
        raise InputError(f"measured cannot be used. {error}") from error
    if len(names) > 1 and (shared := [name for name in names if name in draws]):
        return Experiment({name: test.observed[name] for name in shared}, name=test.name)
    return test


def _scores(measured: Array, band: Array, weights: Array, level: float) -> Mapping[str, float]:
    median, lower, upper = band
    known = np.isfinite(median)

    def mean(values: Array) -> float:
        return float(np.average(values[known], weights=weights[known]))

    half_width = mean(upper - lower) / 2
    reach = np.where(measured > median, upper - median, median - lower)
    reach = np.maximum(reach, max(NO_WIDTH * half_width, 1e-100))
    error = np.sqrt(mean((median - measured) ** 2))
    return {
        "error": error,
        "relative_error": error / np.ptp(measured) if np.ptp(measured) else np.nan,
        "coverage": float(np.average((lower <= measured) & (measured <= upper), weights=weights)),
        "half_width": half_width,
        "interval_score": mean(interval_score(measured, lower, upper, level)),
        "distance": np.sqrt(mean(((measured - median) / reach) ** 2)),
    }


def _about_misses(scores: xr.Dataset, level: float) -> list[Finding]:
    findings = []
    for output, own in scores.to_dataframe().groupby("output", sort=False):
        coverage = own["coverage"].mean()
        if coverage < level - SHORTFALL or (level >= 0.9 and np.mean(own["distance"] ** 2) > 1):
            worst = own.loc[own["distance"].idxmax()]
            where = f" It is farthest from {worst['title']}." if len(own) > 1 else ""
            cause = (
                f"The prediction misses the measured {output!r}: its {level:.0%} band holds "
                f"{coverage:.0%} of it, and the root mean square error is "
                f"{np.sqrt(np.mean(own['error'] ** 2)):.2g} beside a half-width of "
                f"{own['half_width'].mean():.2g}.{where}"
            )
            remedy = (
                "Check the set-up, and state its uncertainty among the inputs. If it is right, "
                "the model does not carry over to this test."
            )
            findings.append(Finding("comparison", cause, remedy))
    return findings
