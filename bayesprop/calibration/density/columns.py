"""What a sampler moves: the parameters' coordinates, and the error model's own numbers.

The coordinates come first. Then follows each experiment's copy of those that vary, and then the
nuisances: spreads between experiments, noise levels and correlation lengths.
"""

from typing import Any

import numpy as np
from scipy import stats

from ...core.errors import InputError, check_choice
from ...inputs.marginals import as_marginal
from ..data.experiments import Experiments
from ..data.series import Series
from .error_model import ErrorModel
from .parameters import Parameters
from .priors import Priors


class Columns:
    """The first `count` are the coordinates, and the model depends on the first `moving`.

    `copies` and `spreads` lead from a coordinate to the columns that belong to it. `sigmas` and
    `lengths` do so from a series.
    """

    def __init__(
        self, experiments: Experiments, parameters: Parameters, errors: ErrorModel, noisy: bool
    ) -> None:
        self._taken = parameters.names
        self.names = list(parameters.marginals)
        self._marginals = list(parameters.marginals.values())
        self.count = len(self.names)
        self.copies = self._add_copies(parameters, errors, len(experiments.models))
        self.moving = len(self.names)
        self.spreads = {
            j: self._add(f"spread[{self.names[j]}]", stats.loguniform(1e-5, 2)) for j in self.copies
        }
        self.sigmas: dict[int, int] = {}
        self.lengths: dict[int, int] = {}
        for k, series in enumerate(experiments.series if noisy else ()):
            self._add_noise(k, series, experiments, errors)
        self.priors = Priors(self._marginals)

    def __len__(self) -> int:
        return len(self.names)

    def _add(self, name: str, marginal: Any) -> int:
        """The column of this name, which is added if it is new."""
        if name in self._taken:
            name += "_"
        if name not in self.names:
            self.names.append(name)
            self._marginals.append(as_marginal(name, marginal))
        return self.names.index(name)

    def _add_copies(
        self, parameters: Parameters, errors: ErrorModel, experiments: int
    ) -> dict[int, list[int]]:
        if errors.varying and experiments < 3:
            raise InputError("Variation between experiments needs at least three of them.")
        copies = {}
        for name in errors.varying:
            check_choice("parameter with a prior of its own", name, parameters.plain)
            prior = parameters.marginals[name]
            copies[self.names.index(name)] = [
                self._add(f"{name}[{k}]", prior) for k in range(experiments)
            ]
        return copies

    def _add_noise(
        self, k: int, series: Series, experiments: Experiments, errors: ErrorModel
    ) -> None:
        """Series that get the same tag share their noise level and their correlation length."""
        tags = []
        if len({other.name for other in experiments.series}) > 1:
            tags.append(series.name)
        if len(experiments.models) > 1 and not (errors.pooled or errors.tempered):
            tags.append(str(series.experiment))
        tag = f"[{','.join(tags)}]" if tags else ""
        if series.sigma is None:
            values = experiments.observed[series.span]
            scale = np.ptp(values) or np.abs(values).max() or 1.0
            self.sigmas[k] = self._add(f"sigma{tag}", stats.loguniform(1e-9 * scale, 100 * scale))
        steps = series.steps[np.isfinite(series.steps)]
        if errors.correlated is True and steps.any():
            prior = stats.loguniform(steps.mean() / 5, steps.sum())
            self.lengths[k] = self._add(f"length{tag}", prior)
