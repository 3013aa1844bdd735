"""The report's sections, each a list of figures and tables."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from .. import plots
from ..calibration.comparison import Comparison
from ..calibration.posterior import Posterior
from ..inputs.measure import Inputs, is_independent
from ..plots.views import field_dims, statistic, was_measured
from ..propagation.sizing import Sizing
from ..results.surrogate import Surrogate


@dataclass
class Section:
    title: str
    notes: list[str] = field(default_factory=list)
    tables: list[Sequence[Sequence[str]]] = field(default_factory=list)
    figures: list[dict[str, Any]] = field(default_factory=list)

    def draw(self, caption: str, plot: Callable[..., Any], *arguments: Any, **options: Any) -> None:
        figure = Figure((5.6, 3.4), layout="constrained")
        plot(*arguments, ax=figure.subplots(), **options)
        self.add(caption, figure)

    def add(self, caption: str, figure: Figure) -> None:
        figure.savefig(image := io.BytesIO(), format="png", dpi=130, metadata={"Software": None})
        data = base64.b64encode(image.getvalue()).decode()
        self.figures.append({"caption": caption, "data": data, "wide": figure.get_figwidth() > 7})


def of_sizing(sizing: Sizing) -> Section:
    details = sizing.details
    section = Section("Sizing")
    miss = details["true"] - details["predicted"]
    section.notes.append(
        f"One surrogate from {sizing.surrogate.runs} runs covers the whole range. {miss.size} "
        f"true runs near the limit differ from it by {float(miss.mean()):.2g} on average, which "
        "is corrected for, "
        f"and {float(abs(miss).max()):.2g} at most. The output's standard deviation there is "
        f"{float(details['spread']):.2g}."
    )
    section.tables.append(sizing.overview().rows)
    section.draw("The probability of meeting the limit.", plots.sizing, sizing)
    return section


def of_comparison(comparison: Comparison) -> Section:
    section = Section("Comparison with measurements", tables=[comparison.overview().rows])
    for name in dict.fromkeys(comparison.scores["output"].values.tolist()):
        caption = (
            f"Measured {name} (points), the predicted median and its {comparison.level:.0%} band."
        )
        section.draw(caption, plots.comparison, comparison, name)
    return section


def of_calibration(posterior: Posterior, stage: str) -> Section:
    section = Section(f"Calibration: {stage}" if stage else "Calibration")
    checks = posterior.checks
    if posterior.temperature > 1:
        section.notes.append(
            "The model is not exact, so the log likelihood is divided by "
            f"{posterior.temperature:.3g}. That widens the parameters until they "
            "explain its errors."
        )
    section.tables.append(posterior.overview().rows)
    if posterior.validation is not None:
        section.tables.append(_held_out_table(posterior, posterior.validation))
    for name in dict.fromkeys(checks["output"].values.tolist()):
        section.draw(
            f"Observed {name} (points), the posterior mean and its 95% band.",
            plots.fit,
            posterior,
            name,
        )
        section.draw(
            "Residuals in the 95% band. A smooth pattern is an error of the model, not noise.",
            plots.residuals,
            posterior,
            name,
        )
    for exhibit in posterior.exhibits():
        if exhibit.draw:
            section.draw(exhibit.caption, exhibit.draw)
        else:
            section.notes.append(exhibit.caption)
            section.tables += [exhibit.rows] if exhibit.rows else []
    _add_pairs(section, posterior.samples)
    names = list(map(str, posterior.draws))[:16]
    figure = Figure((10, 1.6 * (rows_of_four := (len(names) + 3) // 4) + 0.3), layout="constrained")
    for k, name in enumerate(names):
        plots.trace(posterior, name, ax=figure.add_subplot(rows_of_four, min(len(names), 4), k + 1))
    section.add(
        "One walker of each independent ensemble, after warm-up. They should overlap, "
        "with no drift.",
        figure,
    )
    return section


def _held_out_table(posterior: Posterior, validation: xr.Dataset) -> list[Sequence[str]]:
    titles = posterior.checks["title"].values.tolist()
    prefix = ""
    if len(titles) != validation.sizes["experiment"] and "label" in validation.dims:
        prefix = "series_"
        titles = list(map(", ".join, zip(titles, posterior.checks["output"].values)))
    elif len(titles) != validation.sizes["experiment"]:  # Format 1 pools an experiment's outputs.
        titles = list(dict.fromkeys(titles))
    columns = {}
    if posterior.coverage is not None:
        columns["in the 95% band"] = "coverage", ".0%"
        columns["in the parameters' band"] = "parameter_coverage", ".0%"
        columns["half-width"] = "half_width", ".2g"
    columns["rms error"] = "error", ".2g"
    columns["rms error if fitted"] = "fit", ".2g"
    rows = [
        [
            title,
            *(format(validation[prefix + key].values[k], form) for key, form in columns.values()),
        ]
        for k, title in enumerate(titles)
    ]
    return [["left out", *columns], *rows]


def _add_pairs(section: Section, inputs: Inputs) -> None:
    side = min(2.5 + 0.9 * len(inputs.names), 10)
    figure = Figure((side, side))
    plots.pairs(inputs, ax=figure.add_axes((0.9 / side, 0.9 / side, 1 - 1 / side, 1 - 1 / side)))
    section.add(
        "The parameters in pairs. A thin line means that two are known only together.", figure
    )


def of_surrogate(surrogate: Surrogate, with_inputs: bool) -> Section:
    summary = surrogate.overview()
    section = Section(surrogate.response.title, [f"{summary.title}."], [summary.rows])
    if surrogate.failures:
        rows = [
            (", ".join(f"{k}={v:.6g}" for k, v in entry["parameters"].items()), entry["log"][:300])
            for entry in surrogate.failures[:20]
        ]
        section.tables.append([("failed run", "log"), *rows])
    if with_inputs and not is_independent(surrogate.inputs):
        _add_pairs(section, surrogate.inputs)
    return section


def of_output(surrogate: Surrogate, name: str) -> Section:
    section = Section(name)
    spread = statistic(surrogate, "std", name)
    dims = len(field_dims(spread))
    gaps = surrogate.response.fits[name].gaps
    if gaps:
        section.notes.append(
            "Some values exist in only some runs. Their bands hold where they exist, and they "
            "have no drivers."
        )
    section.draw(
        "The median and its 98% band." if dims else "The density, with its central 98% shaded.",
        plots.bands,
        surrogate,
        name,
    )
    if not spread.max() > 0:
        return section
    if dims and was_measured(surrogate, name):
        caption = "The 98% band of a new measurement, which adds the scatter about the model."
        section.draw(caption, plots.bands, surrogate, name, measured=True)
    if dims:
        section.draw(
            "The model's band, about the median.", plots.bands, surrogate, name, centred=True
        )
    section.draw(
        "The chance of exceeding a value. The shade is the sampling error.",
        plots.exceedance,
        surrogate,
        name,
    )
    maps = {
        "mean": "The mean.",
        "std": "The standard deviation.",
        "error": f"The estimated {surrogate.response.error_name}.",
    }
    maps |= {"presence": "The probability that the value exists."} if gaps else {}
    for kind, caption in maps.items() if dims > 1 else ():
        section.draw(caption, plots.field_map, surrogate, name, show=kind)
    if dims:
        section.draw(
            f"The {surrogate.response.error_name} should lie far below the spread.",
            plots.error,
            surrogate,
            name,
        )
    section.draw(
        "Shapley effects: each parameter's share of the variance. Measure those with the largest "
        "shares better; correlated ones share the credit.",
        plots.shapley,
        surrogate,
        name,
    )
    section.draw(
        "ANCOVA: a term's own variance (structural) and its covariance with the rest. For "
        "strongly correlated parameters these are large and cancel; that is correct.",
        plots.ancova,
        surrogate,
        name,
    )
    return section
