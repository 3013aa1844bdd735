"""A surrogate from runs that exist."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array, as_floats
from ..core.errors import InputError, ModelError, check_choice
from ..core.findings import Finding, carried_by, merge, warn
from ..core.progress import advance
from ..fitting.bounds import stated_range
from ..fitting.fitted import Fitted
from ..inputs.labels import in_order, row_labels
from ..inputs.measure import Inputs, check_inputs
from ..inputs.samples import about_masked_rows, as_points, as_table, distinct_rows, has_mask
from ..results.surrogate import Surrogate
from ..running.fronts import clock_of
from ..running.model import ModelFunction, Run
from ..running.model_warnings import gather
from ..running.outputs import Field, Output, as_output
from ..running.stacking import stack
from . import checks
from .fitter import Bounds, Fitter

FEWEST_RUNS = 3


def fit(
    inputs: Inputs,
    x: Any,
    y: Any,
    *,
    method: str = "auto",
    weights: Any = None,
    degree: int | None = None,
    q_norm: float | None = None,
    rank: int | None = None,
    anisotropy: Mapping[str, float] | None = None,
    max_terms: int | None = None,
    guide: ModelFunction | None = None,
    bounds: Bounds = None,
) -> Surrogate:
    """Fit a surrogate to the outputs `y` of runs at the points `x`.

    Parameters
    ----------
    inputs : Samples or Distribution
    x : (n, d) array, or columns by name
    y : (n, ...) array, a dict of those, or xarray
        The first dimension, or the one called "sample", runs over the points. A run in which an
        output is all NaN counts as failed; other NaNs mark values that do not exist. A mask
        counts as NaN. Where `x` and `y` both label their rows, the labels match them.
    method : str
        "auto" lets several fits compete. The others are "regularised", "kriging", "pc_kriging",
        "pc_kriging_sequential", "lars", "lasso", "stepwise", "least_squares" and "projection".
    weights : (n,) array, optional
        Of the runs, for the last five methods. Projection needs those of a quadrature rule.
    degree, q_norm, rank, anisotropy
        The candidate terms, as for `orthonormal_basis`. Stating any turns "auto" into "lars".
    max_terms : int, optional
        The most terms for one output, the constant included.
    guide : model, optional
        A cheap model of the same parameters, as for `propagate`.
    bounds : (low, high), or those of some outputs by name, optional
        As for `propagate`.

    Returns
    -------
    Surrogate

    Notes
    -----
    The default fits are Gaussian processes, of which regularised chaos is one. LARS ranks the
    polynomials, and keeps as many as give the least corrected leave-one-out error.

    References
    ----------
    Rasmussen and Williams (2006); Efron et al. (2004); Blatman (2009).

    Examples
    --------
    >>> from scipy import stats
    >>> import bayesprop as bp
    >>> inputs = bp.Distribution({"a": stats.norm(0, 3), "b": stats.norm(0, 4)})
    >>> x = bp.design_points(inputs, runs=15)
    >>> surrogate = bp.fit(inputs, x, {"area": x[:, 0] ** 2})
    >>> round(float(surrogate.mean()["area"]), 2)
    9.0
    """
    check_inputs(inputs)
    fitter = Fitter(inputs, method, degree, q_norm, rank, anisotropy, max_terms, bounds=bounds)
    points = as_table(x, inputs.names, "x") if has_mask(x) else as_points(x, inputs.names, "x")
    placed = np.asarray(np.isfinite(points).all(axis=1))
    read = merge(carried_by(x), carried_by(y))
    y = in_order(y, row_labels(x), "y")
    weights = in_order(weights, row_labels(x), "weights")
    try:
        fields = as_output(y, len(points))
    except ModelError as error:
        raise InputError(f"y does not fit x. {error}") from error
    if weights is not None:
        weights = as_floats(weights)
        if weights.shape != (len(points),) or not np.isfinite(weights).all() or weights.sum() <= 0:
            raise InputError(f"weights must be {len(points)} finite numbers with a positive sum.")
    tables = {name: field.values.reshape(len(points), -1) for name, field in fields.items()}
    good = np.all([np.isfinite(table).any(axis=1) for table in tables.values()], axis=0)
    failures = [failure(inputs, point, "The outputs are NaN.") for point in points[placed & ~good]]
    good &= placed
    rows = np.flatnonzero(good if weights is None else good & (weights != 0))
    # A repeated point would sit on both sides of a cross-validation, so repeats are averaged.
    first, inverse = distinct_rows(points[rows])
    if len(first) < len(points):
        counts = np.bincount(inverse)
        order = rows[np.argsort(inverse, kind="stable")]
        starts = np.cumsum(counts) - counts
        tables = {n: np.add.reduceat(t[order], starts) / counts[:, None] for n, t in tables.items()}
        weights = None if weights is None else np.bincount(inverse, weights[rows])
    outputs = {name: Field(table, fields[name].layout) for name, table in tables.items()}
    fitter, about_guide = fitter.guided_by(guide)
    surrogate = build(fitter, points[rows[first]], outputs, failures, weights)
    masked = [] if placed.all() else [about_masked_rows(placed, "points")]
    deliver(surrogate, masked + about_guide)
    surrogate.warnings += read
    return surrogate


def sort_runs(
    inputs: Inputs, x: Array, runs: list[Run]
) -> tuple[Array, Output, list[dict[str, Any]]]:
    """Which runs are good, their outputs, and the failures."""
    good = np.array([run.output is not None for run in runs])
    outputs = stack([run.output for run in runs if run.output], inputs.names, x[good])
    failures = [failure(inputs, point, run.log) for point, run in zip(x, runs) if not run.output]
    return good, outputs, failures


def assemble(fitter: Fitter, x: Array, runs: list[Run], weights: Array | None = None) -> Surrogate:
    good, outputs, failures = sort_runs(fitter.inputs, x, runs)
    surrogate = build(
        fitter, x[good], outputs, failures, None if weights is None else weights[good]
    )
    surrogate.warnings += gather([run.findings for run in runs])
    return surrogate


def deliver(surrogate: Surrogate, more: Sequence[Finding] = ()) -> None:
    """Complete the record and warn of it. What came with the inputs has been warned of before."""
    own = merge(more, surrogate.warnings)
    surrogate.warnings = list(merge(surrogate.inputs.findings, own))
    warn(*own)


def failure(inputs: Inputs, point: Array, log: str) -> dict[str, Any]:
    return {"parameters": dict(zip(inputs.names, point.tolist())), "log": log}


def build(
    fitter: Fitter,
    x: Array,
    outputs: Output,
    failures: Sequence[dict[str, Any]],
    weights: Array | None = None,
) -> Surrogate:
    """Fit each output on its own, so that none swamps another. Findings are noted, not raised."""
    if len(x) < FEWEST_RUNS:
        why = f" The first failure: {failures[0]['log']}" if failures else ""
        raise InputError(
            f"A fit needs at least {FEWEST_RUNS} distinct good runs, not {len(x)}.{why}"
        )
    if fitter.method == "projection" and failures:
        raise ModelError(
            f"Projection needs every run of its rule, and {len(failures)} failed. Use "
            f"method='auto'. The first failure: {failures[0]['log']}"
        )
    for name in fitter.bounded_outputs:
        check_choice("output in bounds", name, outputs)
    weights = None if weights is None else weights / weights.sum()
    fits: dict[str, Fitted] = {}
    notes = checks.about_inputs(fitter.inputs) + checks.about_runs(fitter, x)
    if failures:
        bad = np.array([list(entry["parameters"].values()) for entry in failures])
        notes.append(checks.about_failures(fitter, x, bad, failures[0]["log"]))
    for name, field in outputs.items():
        advance("Fitting", len(fits), len(outputs))
        attrs = field.layout["attrs"] | fitter.stated_bounds(name)
        limits, broken = stated_range(name, attrs, field.values)
        fits[name] = fitter(x, field.values, weights, clock_of(field.layout), limits)
        notes += broken + checks.about_output(name, fits[name], field)
    advance("Fitting", len(fits), len(outputs))
    return Surrogate(fitter.inputs, x, outputs, fits, list(failures), list(notes))
