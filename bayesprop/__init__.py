"""Calibrate a model by MCMC, then propagate the chain through a slow model in few runs."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that importing the package and starting a worker are quick.
_HOMES = {
    "BayespropError": "core.errors",
    "BayespropWarning": "core.errors",
    "Samples": "inputs.samples",
    "Distribution": "inputs.distribution",
    "RandomField": "inputs.random_field",
    "marginal": "inputs.marginals",
    "join": "inputs.measure",
    "read_table": "tables.reader",
    "read_chain": "chains.reader",
    "Model": "running.model",
    "ExternalModel": "running.external",
    "orthonormal_basis": "basis.gram_schmidt",
    "positive_rule": "design.positive",
    "fekete_rule": "design.fekete",
    "gauss_rule": "design.gauss",
    "design_points": "design.points",
    "Surrogate": "results.surrogate",
    "shapley": "sensitivity.shapley",
    "ancova": "sensitivity.ancova",
    "sobol": "sensitivity.sobol",
    "fit": "propagation.fit",
    "propagate": "propagation.propagate",
    "size": "propagation.sizing",
    "ErrorModel": "calibration.density.error_model",
    "Experiment": "calibration.data.experiments",
    "Posterior": "calibration.posterior",
    "calibrate": "calibration.calibrate",
    "compare": "calibration.checks.comparison",
    "load": "loading",
    "Quantity": "reporting.quantities",
    "report": "reporting.page",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from .basis.gram_schmidt import orthonormal_basis as orthonormal_basis
    from .calibration.calibrate import calibrate as calibrate
    from .calibration.checks.comparison import compare as compare
    from .calibration.data.experiments import Experiment as Experiment
    from .calibration.density.error_model import ErrorModel as ErrorModel
    from .calibration.posterior import Posterior as Posterior
    from .chains.reader import read_chain as read_chain
    from .core.errors import BayespropError as BayespropError
    from .core.errors import BayespropWarning as BayespropWarning
    from .design.fekete import fekete_rule as fekete_rule
    from .design.gauss import gauss_rule as gauss_rule
    from .design.points import design_points as design_points
    from .design.positive import positive_rule as positive_rule
    from .inputs.distribution import Distribution as Distribution
    from .inputs.marginals import marginal as marginal
    from .inputs.measure import join as join
    from .inputs.random_field import RandomField as RandomField
    from .inputs.samples import Samples as Samples
    from .loading import load as load
    from .propagation.fit import fit as fit
    from .propagation.propagate import propagate as propagate
    from .propagation.sizing import size as size
    from .reporting.page import report as report
    from .reporting.quantities import Quantity as Quantity
    from .results.surrogate import Surrogate as Surrogate
    from .running.external import ExternalModel as ExternalModel
    from .running.model import Model as Model
    from .sensitivity.ancova import ancova as ancova
    from .sensitivity.shapley import shapley as shapley
    from .sensitivity.sobol import sobol as sobol
    from .tables.reader import read_table as read_table


def __getattr__(name: str) -> Any:
    if name in ("models", "plots"):
        return importlib.import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesprop' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "models", "plots"]
