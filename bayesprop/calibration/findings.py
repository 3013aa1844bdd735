"""How well a posterior fits its data, and what a user must be told about it."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..core.arrays import Array
from .modes import Mode
from .proposal import owners
from .target import Target

COVERAGE = 0.8  # Of a held-out experiment, by the 95% band.


def predictive_checks(target: Target, x: Array, rng: np.random.Generator) -> xr.Dataset:
    experiments, points = target.experiments, x[rng.choice(len(x), 200)]
    predicted = target.predict(points)
    shape, dof = (5, *predicted.shape), target.errors.dof
    noise = rng.standard_t(dof, shape) if dof else rng.standard_normal(shape)
    noisy = predicted + noise * (0 if target.custom else target.sigma(points))
    lower, upper = np.nanquantile(noisy.reshape(-1, shape[2]), [0.025, 0.975], axis=0)
    about = []
    for series in experiments.series:
        layout = experiments.data[series.experiment][series.name].layout
        dim = (
            layout["dims"][-1]
            if layout["dims"] and layout["dims"][-1] in layout["coords"]
            else "point"
        )
        along = layout["coords"].get(dim, {}).get("attrs", {}).get("units", "")
        title = f"experiment {series.experiment + 1}" if len(experiments.models) > 1 else "observed"
        about.append([title, series.name, layout["attrs"].get("units", ""), dim, along])
    columns = {
        "series": np.concatenate(
            [np.full(len(s.seen), k) for k, s in enumerate(experiments.series)]
        ),
        "position": np.concatenate([series.position for series in experiments.series]),
        "observed": experiments.observed,
        "mean": np.nanmean(predicted, axis=0),
        "lower": lower,
        "upper": upper,
    }
    labels = zip(("title", "output", "output_units", "axis", "axis_units"), np.transpose(about))
    return xr.Dataset(
        {k: ("point", v) for k, v in columns.items()} | {k: ("label", v) for k, v in labels}
    )


def about_fit(
    target: Target, checks: xr.Dataset, x: Array, validation: xr.Dataset | None
) -> list[str]:
    if validation is not None and (held := float(validation["coverage"].mean())) < COVERAGE:
        remedy = (
            "Add experiments, or mend the model"
            if target.errors.tempered
            else "Use errors=ErrorModel(tempered=True)"
        )
        return [f"The 95% bands hold only {held:.0%} of an experiment that is left out. {remedy}."]
    errors = target.errors
    if target.custom or errors.tempered or errors.correlated or errors.dof:
        return []
    white = (checks["mean"] - checks["observed"]).values / target.sigma(np.median(x, axis=0)[None])[
        0
    ]
    if (size := np.sqrt((white**2).mean())) > 1.3 + 3 / np.sqrt(len(white)):
        return [
            f"The residuals are {size:.2g} times sigma, so the bands are too narrow. Check sigma "
            "and the priors, or leave sigma out to infer it."
        ]
    if (lag := white[1:] @ white[:-1] / max(white @ white, 1e-300)) > max(
        0.5, 4 / np.sqrt(len(white))
    ) and size > 0.3:
        return [
            f"Neighbouring residuals correlate at {lag:.2f}, so the bands are too narrow. Use "
            "errors=ErrorModel(tempered=True), or correlated=True."
        ]
    return []


def about_shape(target: Target, modes: Sequence[Mode], x: Array) -> list[str]:
    notes, x = [], x[:: max(len(x) // 8000, 1)]
    labels = owners(target, modes, x)
    shares, scores = np.bincount(labels) / len(x), target.priors.to_scores(x)
    if (shares > 0.02).sum() > 1:
        one, two = (scores[labels == k] for k in np.argsort(-shares)[:2])
        apart = np.abs(one.mean(axis=0) - two.mean(axis=0)) / (one.std(axis=0) + two.std(axis=0))
        if apart.max() > 1.5:
            listed = ", ".join(
                f"{share:.0%}" for share in sorted(shares[shares > 0.02], reverse=True)
            )
            notes.append(
                f"The posterior has several modes, holding about {listed}; they differ most in "
                f"{target.names[apart.argmax()]}. If they only swap labels, keep one "
                "with the priors."
            )
    bounded = []
    for j, name in enumerate(target.names[: target.count]):
        spread, ends = x[:, j].std(), np.quantile(x[:, j], [0.03, 0.97])
        reaches = (
            ends[0] - target.priors.low[j] < 0.2 * spread and np.quantile(scores[:, j], 0.01) < -2
        )
        reaches |= (
            target.priors.high[j] - ends[1] < 0.2 * spread and np.quantile(scores[:, j], 0.99) > 2
        )
        if reaches or scores[:, j].std() > 0.8:
            bounded.append(name)
    if bounded:
        notes.append(
            f"The prior alone bounds {', '.join(bounded)}, on one side or both; the data do not. "
            "Check that the prior is what you believe, or add data."
        )
    return notes
