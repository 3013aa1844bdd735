"""A prediction laid over measurements that had no part in it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from ...core.arrays import Array
from ...core.digits import with_units
from ...core.errors import InputError, ModelError, check_between
from ...core.files import PathLike, write_tree
from ...core.findings import Finding, from_json, merge, to_json, warn
from ...core.summary import Summary
from ...results.surrogate import Surrogate
from ...running.outputs import Output, as_output
from ..data.experiments import Experiment, Observations
from ..data.matching import Mismatch
from ..data.series import Series, balanced_weights
from .summaries import laid_over

# A band misses if it holds this much less than it claims, or if the measurements' root mean square
# distance from the median exceeds the band's own reach, as when a brief peak lies far outside.
SHORTFALL = 0.15
# Of the mean half-width. A narrower band, as at a fixed start, counts as this wide.
NO_WIDTH = 0.01


@dataclass(eq=False, repr=False)
class Comparison:
    """What `compare` returns.

    Attributes
    ----------
    scores : Dataset
        For each measured curve, along "label": its "title" and "output"; the root mean square
        "error" of the median, and that "relative_error" over the curve's range; the band's
        "coverage", and its mean "half_width".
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

    @property
    def findings(self) -> list[Finding]:
        """Every miss, and every doubt about the prediction or the measurements."""
        return merge(self.warnings)

    @property
    def coverage(self) -> float:
        """The share of the measurements that the band holds, with equal weight for each curve."""
        return float(self.scores["coverage"].mean())

    def save(self, path: PathLike) -> None:
        """As netCDF, which `bp.load` reads."""
        groups = {"scores": self.scores, "points": self.points}
        write_tree(path, "comparison", groups, level=self.level, findings=to_json(self.findings))

    @classmethod
    def from_groups(cls, groups: dict[str, xr.Dataset]) -> Self:
        attrs = groups["/"].attrs
        findings: list[str] = list(from_json(attrs["findings"]))
        return cls(groups["scores"], groups["points"], float(attrs["level"]), findings)

    def overview(self) -> Summary:
        rows = [["measured", "output", "rms error", "of its range", "in the band", "half-width"]]
        for row in self.scores.to_dataframe().to_dict("records"):
            units = row["output_units"]
            errors = with_units(f"{row['error']:.2g}", units), f"{row['relative_error']:.1%}"
            band = f"{row['coverage']:.0%}", with_units(f"{row['half_width']:.2g}", units)
            rows.append([row["title"], row["output"], *errors, *band])
        title = f"The {self.level:.0%} band holds {self.coverage:.0%} of the measurements"
        return Summary(title, rows, self.findings)

    def __repr__(self) -> str:
        return self.overview().text()

    def _repr_html_(self) -> str:
        return self.overview().html()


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
    observations = Observations(tests, [None] * len(tests), "measured")
    try:
        values = np.hstack([trial.read(draws, count) for trial in observations.trials])
    except Mismatch as error:
        raise InputError(f"The prediction's {error}") from None
    exists = np.isfinite(values).any(axis=0)  # Elsewhere, no draw has a value to compare with.
    band = np.full((3, len(exists)), np.nan)
    band[:, exists] = np.nanquantile(values[:, exists], [0.5, 0.5 - level / 2, 0.5 + level / 2], 0)
    points = laid_over(observations, *band).rename(mean="median")
    weights = balanced_weights(observations.series)
    rows = [_scores(s, observations.observed, band, weights) for s in observations.series]
    scores = points.drop_dims("point").assign({k: ("label", [r[k] for r in rows]) for k in rows[0]})
    misses = _about_misses(scores, level)
    warn(*misses)
    findings = merge(getattr(prediction, "findings", ()), observations.findings, misses)
    return Comparison(scores.drop_vars("distance"), points, level, list(findings))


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


def _scores(series: Series, observed: Array, band: Array, weights: Array) -> Mapping[str, float]:
    known = np.isfinite(band[0, series.span])
    if not known.any():
        raise InputError(f"The prediction has no {series.name!r} where that was measured.")
    measured = observed[series.span]
    median, lower, upper = band[:, series.span]

    def mean(values: Array) -> float:
        return float(np.average(values[known], weights=weights[series.span][known]))

    half_width = mean(upper - lower) / 2
    reach = np.where(measured > median, upper - median, median - lower)
    reach = np.maximum(reach, max(NO_WIDTH * half_width, 1e-100))
    error = np.sqrt(mean((median - measured) ** 2))
    return {
        "error": error,
        "relative_error": error / np.ptp(measured) if np.ptp(measured) else np.nan,
        "coverage": float(
            np.average((lower <= measured) & (measured <= upper), weights=weights[series.span])
        ),
        "half_width": half_width,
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
