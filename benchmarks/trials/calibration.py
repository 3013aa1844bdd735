"""Simulation-based calibration (Talts et al. 2018), over samplers, error models and priors.

The truth is a draw from the prior, and the data are the model's values there with the error model's
noise. If the posterior is right, the share of its draws that lie below the truth is uniform.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import stats

import bayesprop as bp
from bayesprop.core.arrays import Array

from .answers import heard

TIME = np.linspace(0, 2, 25)
SIGMA = 0.1
CHAIN = 4000  # Rows of a prior that is a chain.
DOUBTS = "convergence", "surrogate", "extrapolation"
MODELS: dict[str, Callable[[Array, Array], Array]] = {
    "line": lambda a, b: a + b * TIME,
    "decay": lambda a, b: 3 * a * np.exp(-b * TIME),
    "ridge": lambda a, b: a * (1 - np.exp(-0.2 * b * TIME)) * 5,
    "two modes": lambda a, b: a + 3 * np.log(b) ** 2 * TIME,
}
SAMPLERS: dict[str, dict[str, Any]] = {
    "default": {},
    "emcee": {"sampler": "emcee"},
    "metropolis": {"sampler": "metropolis"},
    "max_runs": {"max_runs": 200},
    "guide": {"max_runs": 100},
}
ERRORS = (
    *("stated", "varying sigma", "inferred", "correlated", "heavy tails", "own likelihood"),
    "tempered",  # The model is exact, so its posterior must not be widened.
)
PRIORS = "named", "bounded", "correlated", "chain", "joined", "beside a carried one"
# Of a carried factor on a. It is far below a's prior, so the data could not have taught it, and
# the cut posterior is the whole one.
CARRIED = 0.04


class Ranks(NamedTuple):
    """Of a, b and the sum of squares, which shows what no marginal does (Modrák et al. 2025)."""

    seed: int
    choices: dict[str, str]
    ranks: Array
    doubted: bool


def _prior(kind: str, rng: np.random.Generator) -> tuple[Any, Array]:
    """The prior, and a draw of the law behind it."""
    marginals = {"a": stats.lognorm(0.4), "b": stats.lognorm(0.6)}
    if kind == "bounded":
        marginals = {"a": stats.uniform(0.5, 1.5), "b": stats.loguniform(0.2, 5)}
    tied = {"correlation": [[1, 0.7], [0.7, 1]]} if kind in ("correlated", "chain") else {}
    law = bp.Distribution(marginals, **tied)
    true, *rows = law.from_scores(rng.standard_normal((CHAIN + 1, 2)))
    chain = bp.Samples(np.array(rows), law.names)
    if kind == "joined":
        return bp.join(chain.without("b"), bp.Distribution({"b": marginals["b"]})), true
    return (chain if kind == "chain" else law), true


def _noise(kind: str, rng: np.random.Generator) -> tuple[Array, dict[str, Any]]:
    """A draw of it, and the options that state its law."""
    white = SIGMA * rng.standard_normal(len(TIME))
    match kind:
        case "varying sigma":
            return white * (0.2 + TIME), {"sigma": SIGMA * (0.2 + TIME)}
        case "inferred":
            return white, {}
        case "correlated":
            root = np.linalg.cholesky(np.exp(-np.abs(TIME - TIME[:, None]) / 0.5))
            return root @ white, {"sigma": SIGMA, "errors": bp.ErrorModel(correlated=0.5)}
        case "heavy tails":
            errors = bp.ErrorModel(dof=3)
            return SIGMA * rng.standard_t(3, len(TIME)), {"sigma": SIGMA, "errors": errors}
        case "tempered":
            return white, {"sigma": SIGMA, "errors": bp.ErrorModel(tempered=True)}
        case "own likelihood":
            return rng.laplace(0, SIGMA, len(TIME)), {"log_likelihood": _laplace}
    return white, {"sigma": SIGMA}


def _laplace(predicted: Array, observed: Array, _: Any) -> float:
    return -float(np.abs(predicted - observed).sum()) / SIGMA


def trial(seed: int) -> Ranks:
    rng = np.random.default_rng([seed, 1])
    offered = {"model": MODELS, "sampler": SAMPLERS, "errors": ERRORS, "prior": PRIORS}
    choices = {name: str(rng.choice(list(own))) for name, own in offered.items()}
    curve = MODELS[choices["model"]]
    prior, true = _prior(choices["prior"], rng)
    noise, options = _noise(choices["errors"], rng)
    factor = 1.0
    if choices["prior"] == "beside a carried one":
        factor, *factors = rng.lognormal(0, CARRIED, CHAIN + 1)
        options["carry"] = bp.Samples(np.array(factors)[:, None], ["factor"])
    observed = curve(factor * true[0], true[1]) + noise
    options |= SAMPLERS[choices["sampler"]]
    if choices["sampler"] == "guide":
        options["guide"] = as_model(lambda a, b: 0.1 + curve(1.1 * a, b))
    measured = xr.DataArray(observed, {"time": TIME})
    posterior, _ = heard(
        lambda: bp.calibrate(
            as_model(curve), measured, prior, seed=seed, effective_draws=400, **options
        )
    )
    draws = {"factor": 1.0} | dict(zip(posterior.samples.names, posterior.samples.values.T))
    a, b = np.r_[true[0], draws["a"]], np.r_[true[1], draws["b"]]
    felt = np.r_[factor * true[0], draws["factor"] * draws["a"]]
    squares = ((curve(felt[:, None], b[:, None]) - observed) ** 2).sum(axis=1)
    ranks = np.array([(own[1:] < own[0]).mean() for own in (a, b, squares)])
    return Ranks(seed, choices, ranks, any(f.kind in DOUBTS for f in posterior.findings))


def as_model(curve: Callable[[Array, Array], Array]) -> bp.Model:
    def run(p: Any) -> Array:
        return curve((p.get("factor", 1) * p["a"])[:, None], p["b"][:, None])

    return bp.Model(run, vectorized=True)


def held(trials: Sequence[Ranks], level: float) -> float:
    """The share of the true values that lie in their central intervals."""
    return float((np.abs(np.array([one.ranks for one in trials]) - 0.5) < level / 2).mean())


def uniformity(trials: Sequence[Ranks]) -> float:
    """Kolmogorov and Smirnov's p-value for the worst of the ranks, with Bonferroni's factor."""
    columns = np.transpose([one.ranks for one in trials])
    return min(len(columns) * min(stats.kstest(own, "uniform").pvalue for own in columns), 1.0)
