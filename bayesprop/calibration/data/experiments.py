"""Models with their observations, as one long vector of residuals."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.errors import InputError, ModelError, check_between, show_point
from ...core.findings import Finding, carried_by, merge
from ...core.listening import shared_hook
from ...running.model import ModelFunction, as_model
from ...running.outputs import as_output
from .series import Series, series_of
from .trials import Outcome, Trial

# Shaped like what a model returns. xarray's and pandas' objects are arrays or mappings too.
Measured = ArrayLike | Mapping[Any, Any]


@dataclass(frozen=True)
class Experiment:
    """One measured test, with the conditions under which it ran.

    The model is interpolated to the observed times, so each output can have its own. Where both
    state their units, those must agree.

    Parameters
    ----------
    observed : Dataset, or a mapping of DataArrays
        By the names of the model's outputs. NaN marks a gap.
    conditions : mapping, optional
        Numbers that the model gets beside its parameters, such as a flux or a thickness.
    group : str or number, optional
        Experiments of one group are left out together when the bands are checked. Give repeats the
        same group, or one would be predicted from its twins.
    name : str, optional
        For tables and plots.

    Returns
    -------
    Experiment
        A list of them is the `observed` of `calibrate`.

    Examples
    --------
    >>> import xarray as xr
    >>> import bayesprop as bp
    >>> heated = xr.DataArray([300, 340, 365], {"time": [0, 10, 20]})
    >>> bp.Experiment({"temperature": heated}, {"flux": 25e3}, group="25 kW/m2").conditions
    {'flux': 25000.0}
    """

    observed: Any
    conditions: Mapping[str, float] = field(default_factory=dict)
    group: Hashable = field(default=None, kw_only=True)
    name: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.conditions, Mapping):
            raise InputError("Give an experiment's conditions by name, as in {'flux': 25e3}.")
        for name, value in self.conditions.items():
            check_between(f"The condition {name!r}", value, -np.inf, np.inf)


Models = ModelFunction | Sequence[ModelFunction]
Observed = Measured | Experiment | Sequence[Measured | Experiment]


@dataclass
class Counts:
    """The points at which the models were called, and those at which one failed."""

    calls: int = 0
    failures: int = 0
    first_failure: str = ""


class Observations:
    """The series of all experiments, with their points end to end in `observed`."""

    def __init__(self, given: Sequence[Any], sigmas: Sequence[Any], what: str = "observed") -> None:
        self.experiments = [
            one if isinstance(one, Experiment) else Experiment(one) for one in given
        ]
        try:
            outputs = [as_output(experiment.observed) for experiment in self.experiments]
        except ModelError as error:
            raise InputError(f"{what} cannot be used. {error}") from error
        self.findings = merge(*(_findings(experiment.observed) for experiment in self.experiments))
        self.series: list[Series] = []
        for k, output in enumerate(outputs):
            start = self.series[-1].span.stop if self.series else 0
            self.series += series_of(output, k, start, sigmas[k], isinstance(given[k], Experiment))
        self.observed = np.concatenate(
            [outputs[s.experiment][s.name].values.ravel()[s.seen] for s in self.series]
        )
        self.trials = [
            Trial([s for s in self.series if s.experiment == k], dict(experiment.conditions))
            for k, experiment in enumerate(self.experiments)
        ]

    def title(self, experiment: int) -> str:
        usual = f"experiment {experiment + 1}" if len(self.experiments) > 1 else "observed"
        return self.experiments[experiment].name or usual


class Experiments(Observations):
    """`groups` holds a number for each experiment, and `run` calls the models."""

    def __init__(
        self,
        model: Models,
        observed: Observed,
        sigma: Any,
        names: Sequence[str],
        whole: frozenset[str] = frozenset(),
    ) -> None:
        models, given, several = _paired(model, observed)
        sigmas = sigma if several and isinstance(sigma, list | tuple) else [sigma] * len(given)
        if len(sigmas) != len(given):
            raise InputError(f"sigma lists {len(sigmas)} entries for {len(given)} experiments.")
        super().__init__(given, sigmas)
        self.models = [as_model(one) for one in models]
        self.names = list(names)
        for trial in self.trials:
            counts = {
                name for name, value in trial.conditions.items() if isinstance(value, Integral)
            }
            trial.whole = whole | counts
            if both := [name for name in trial.conditions if name in names]:
                raise InputError(
                    f"{both[0]!r} is both a parameter and a condition of an experiment. Keep one."
                )
        labels = [(k,) if e.group is None else e.group for k, e in enumerate(self.experiments)]
        self.groups = [list(dict.fromkeys(labels)).index(label) for label in labels]
        self.run: Callable[[Sequence[Array]], list[Outcome]] = self._run_in_turn
        self.heard: list[Finding] = []  # What the models warned of in the latest batch of calls.
        self.counts = Counts()

    def predict(self, points: Sequence[Array]) -> Array:
        """`points` holds an (n, d) array for each experiment. A failed row is NaN."""
        outcomes = self.run(points)
        self.heard = [finding for outcome in outcomes for finding in outcome.heard]
        return self.joined(outcomes, points)

    def _run_in_turn(self, points: Sequence[Array]) -> list[Outcome]:
        with shared_hook:
            return [
                trial.run(model, self.names, x)
                for trial, model, x in zip(self.trials, self.models, points)
            ]

    def joined(self, outcomes: Sequence[Outcome], points: Sequence[Array]) -> Array:
        """The experiments' values side by side. This counts the calls and the failures."""
        for outcome, x in zip(outcomes, points):
            for row, reason in outcome.reasons.items():
                self._note_failure(x[row], reason)
        result = np.hstack([outcome.values for outcome in outcomes])
        failed = ~np.isfinite(result).all(axis=1)
        if failed.any():
            result[failed] = np.nan
            self._note_failure(points[0][failed][0], "it returned NaN or infinity.")
        self.counts.calls += len(result)
        self.counts.failures += int(failed.sum())
        return result

    def _note_failure(self, point: Array, reason: str) -> None:
        if not self.counts.first_failure:
            self.counts.first_failure = f"At {show_point(dict(zip(self.names, point)))}: {reason}"


def _paired(model: Models, observed: Observed) -> tuple[list[Any], list[Any], bool]:
    """A model and observations for each experiment, and whether they came as a list."""
    listed = list(observed) if isinstance(observed, list | tuple) else []
    if isinstance(model, list | tuple):
        if not len(listed) == len(model) > 0:
            raise InputError(f"For {len(model)} models, give a list of as many observations.")
        return list(model), listed, True
    if any(isinstance(one, Experiment) for one in listed):
        return [model] * len(listed), listed, True
    return [model], [observed], False


def _findings(observed: Measured) -> list[Finding]:
    parts = observed.values() if isinstance(observed, Mapping) else ()
    return merge(carried_by(observed), *map(carried_by, parts))
