"""The posterior density, over the model's parameters and the error model's own.

Columns are the parameters' coordinates, then each experiment's copy of those that vary, then the
nuisances: noise levels, correlation lengths and spreads between experiments. Where a likelihood or
a prediction is wanted, the values of carried parameters may follow those.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from ...core.arrays import Array
from ...core.errors import InputError, check_choice, show_point
from ...inputs.marginals import as_marginal
from ...running.model import describe
from ..data.experiments import Experiments
from ..data.series import Series, balanced_weights
from ..samplers.diagnostics import diagnose
from .error_model import ErrorModel
from .parameters import Parameters
from .priors import Priors

SMALLEST_STEP = 1e-6
# Before tempering, a series counts as at most this many points. With more, the priors would have no
# say in the fits that set the temperature, and those would bend to every wiggle of the misfit.
POINTS_IN_SEARCH = 10


class Target:
    def __init__(
        self,
        experiments: Experiments,
        parameters: Parameters,
        errors: ErrorModel,
        custom: Callable[..., float] | None = None,
    ) -> None:
        self.experiments = experiments
        self.parameters = parameters
        self.errors = errors
        self.custom = custom
        self.stand_in: Callable[[Array], Array] | None = None  # For a slow model, of coordinates.
        marginals = parameters.marginals
        self.count = len(marginals)
        self.names = list(marginals)
        self._marginals = list(marginals.values())
        # These lead from a coordinate, or from a series, to the columns that belong to it.
        self.copies = self._add_copies()
        self.moving = len(self.names)
        self.spreads = {
            j: self._add(f"spread[{self.names[j]}]", stats.loguniform(1e-5, 2)) for j in self.copies
        }
        self.sigmas: dict[int, int] = {}
        self.lengths: dict[int, int] = {}
        if not custom:
            for k, series in enumerate(experiments.series):
                self._add_noise(k, series)
        self.priors = Priors(self._marginals)
        self.weights = np.ones(len(experiments.observed))
        self.search_temperature = 1.0
        if errors.tempered:
            self.weights = balanced_weights(experiments.series)
            points = self.weights.sum() / len(experiments.series)
            self.search_temperature = max(points / POINTS_IN_SEARCH, 1.0)
        self.temperature = self.search_temperature
        self.start = np.zeros(len(self.names))  # The first point of the search, in normal scores.
        self.steps = np.full(self.moving, SMALLEST_STEP)  # Of finite differences, in normal scores.
        self.frozen: Array | None = None  # The nuisances, once tempering has fixed them.

    def _add(self, name: str, marginal: Any) -> int:
        """The column of this name, which is added if it is new."""
        if name in self.parameters.names:
            name += "_"
        if name not in self.names:
            self.names.append(name)
            self._marginals.append(as_marginal(name, marginal))
        return self.names.index(name)

    def _add_copies(self) -> dict[int, list[int]]:
        count = len(self.experiments.models)
        if self.errors.varying and count < 3:
            raise InputError("Variation between experiments needs at least three of them.")
        copies = {}
        for name in self.errors.varying:
            check_choice("parameter with a prior of its own", name, self.parameters.plain)
            prior = self.parameters.marginals[name]
            copies[self.names.index(name)] = [
                self._add(f"{name}[{k}]", prior) for k in range(count)
            ]
        return copies

    def _add_noise(self, k: int, series: Series) -> None:
        """Series that get the same tag share their noise level and their correlation length."""
        tags = []
        if len({other.name for other in self.experiments.series}) > 1:
            tags.append(series.name)
        if len(self.experiments.models) > 1 and not (self.errors.pooled or self.errors.tempered):
            tags.append(str(series.experiment))
        tag = f"[{','.join(tags)}]" if tags else ""
        if series.sigma is None:
            values = self.experiments.observed[series.span]
            scale = np.ptp(values) or np.abs(values).max() or 1.0
            self.sigmas[k] = self._add(f"sigma{tag}", stats.loguniform(1e-9 * scale, 100 * scale))
        steps = series.steps[np.isfinite(series.steps)]
        if self.errors.correlated is True and steps.any():
            prior = stats.loguniform(steps.mean() / 5, steps.sum())
            self.lengths[k] = self._add(f"length{tag}", prior)

    def start_at(self, guess: Mapping[str, float]) -> None:
        x = self.priors.from_scores(self.start[None])
        x[0, : self.count] = self.parameters.near(guess, x[0, : self.count])
        self.start = self.priors.to_scores(x)[0].clip(-3, 3) if guess else self.start

    def values(self, x: Array) -> Array:
        """The model's parameters at each row."""
        carried = x[:, len(self.names) :] if x.shape[1] > len(self.names) else None
        return self.parameters.values(x[:, : self.count], carried)

    @property
    def reported_names(self) -> list[str]:
        return [*self.parameters.names, *self.names[self.count :]]

    def reported(self, x: Array) -> Array:
        """The model's parameters, then the error model's, along the last axis."""
        rows = x.reshape(-1, x.shape[-1])
        table = np.hstack([self.values(rows), rows[:, self.count : len(self.names)]])
        return table.reshape(*x.shape[:-1], -1)

    def diagnose(self, history: Array) -> xr.Dataset:
        """Of what is reported. A chain's constant, or a noise level that is held, has no R-hat."""
        names = self.reported_names
        table = self.reported(history)
        still = set(self.parameters.constants)
        if self.frozen is not None:
            nuisances = range(len(self.parameters.names), len(names))
            still |= {names[k] for k in nuisances if not np.ptp(table[..., k])}
        moving = [k for k, name in enumerate(names) if name not in still]
        return diagnose(table[..., moving], [names[k] for k in moving])

    def predict(self, x: Array) -> Array:
        if self.stand_in:
            return self.stand_in(x[:, : self.count])
        values = self.values(x)
        points = [values.copy() for _ in self.experiments.models]
        for j, columns in self.copies.items():
            for own, column in zip(points, columns):
                own[:, self.parameters.names.index(self.names[j])] = x[:, column]
        return self.experiments.predict(points)

    def sigma(self, x: Array) -> Array:
        result = np.empty((len(x), len(self.weights)))
        source = x if self.frozen is None else self.frozen[None]
        for k, series in enumerate(self.experiments.series):
            result[:, series.span] = (
                source[:, [self.sigmas[k]]] if k in self.sigmas else series.sigma
            )
        return result

    def whiten(self, x: Array, predicted: Array) -> tuple[Array, Array]:
        """Residuals whose half square, with the second result, is minus the log likelihood."""
        scale = self.sigma(x)
        white = (predicted - self.experiments.observed) / scale
        for k, series in enumerate(self.experiments.series if self.errors.correlated else []):
            length = x[:, [self.lengths[k]]] if k in self.lengths else float(self.errors.correlated)
            memory = np.exp(-np.maximum(series.steps / length, 1e-9))
            own = white[:, series.span]
            fresh = np.sqrt(1 - memory**2)
            white[:, series.span] = (own - memory * np.roll(own, 1, axis=1)) / fresh
            scale[:, series.span] *= fresh
        if dof := self.errors.dof:
            white = np.sign(white) * np.sqrt((dof + 1) * np.log1p(white**2 / dof))
        weights = self.weights / self.temperature
        white = white * np.sqrt(weights)
        cost = np.log(scale) @ weights if self.sigmas or self.lengths else np.zeros(len(x))
        if self.copies:
            scores = self.priors.to_scores(x)
            for j, columns in self.copies.items():
                spread = x[:, [self.spreads[j]]]
                white = np.hstack([white, (scores[:, columns] - scores[:, [j]]) / spread])
                # The centre's distribution replaces each copy's own prior.
                cost = cost + (np.log(spread) - scores[:, columns] ** 2 / 2).sum(axis=1)
        return white, cost

    def log_likelihood(self, x: Array, predicted: Array | None = None) -> Array:
        predicted = self.predict(x) if predicted is None else predicted
        with np.errstate(all="ignore"):
            if self.custom:
                total = np.array(list(map(self._custom, self.values(x), predicted)))
            else:
                white, cost = self.whiten(x, predicted)
                total = -0.5 * np.einsum("ij,ij->i", white, white) - cost
        return np.where(np.isfinite(total), total, -np.inf)

    def _custom(self, point: Array, row: Array) -> float:
        assert self.custom
        if np.isnan(row[0]):
            return np.nan
        parameters = dict(zip(self.parameters.names, point.tolist()))
        try:
            value = self.custom(row, self.experiments.observed, parameters)
        except Exception as error:
            raise InputError(
                f"log_likelihood(predicted, observed, parameters) failed at "
                f"{show_point(parameters)}. For a point that is impossible, return -inf. "
                f"{describe(error)}"
            ) from error
        if isinstance(value, float):
            return value
        terms = np.asarray(value)
        if terms.dtype.kind not in "fiu" or terms.size not in (1, len(row)):
            kind = f"shape {terms.shape}" if terms.ndim else repr(value)
            raise InputError(
                f"log_likelihood must return one number, or one for each of the {len(row)} "
                f"observed points, not {kind}."
            )
        return float(terms.sum())

    def log_density(self, x: Array) -> Array:
        total = self.priors.log_density(x)
        if (inside := np.isfinite(total)).any():
            total[inside] += self.log_likelihood(x[inside])
        return total

    def for_new_experiment(self, x: Array, rng: np.random.Generator) -> Array:
        """The model's parameters, with a fresh departure for those that vary."""
        x = x.copy()
        if self.spreads:
            scores = self.priors.to_scores(x)
            for j, column in self.spreads.items():
                scores[:, j] += x[:, column] * rng.standard_normal(len(x))
            x[:, list(self.spreads)] = self.priors.from_scores(scores)[:, list(self.spreads)]
        return self.values(x)
