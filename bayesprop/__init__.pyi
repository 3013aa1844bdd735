from . import models as models  # type: ignore[attr-defined]  # It installs from its own folder.
from . import plots as plots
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
from .running.queue import slurm as slurm
from .running.served import ServedModel as ServedModel
from .sensitivity.ancova import ancova as ancova
from .sensitivity.shapley import shapley as shapley
from .sensitivity.sobol import sobol as sobol
from .tables.reader import read_table as read_table

__version__: str
