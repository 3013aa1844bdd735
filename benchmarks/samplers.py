"""What a right posterior costs in calls of the model, beside plain emcee and PyVBMC.

Name some of the tables, as in `python benchmarks/samplers.py knots`, to make only those.
"""

import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import emcee
import numpy as np
import regressions
from common import publish_tables, timed
from regressions import RIGHT, Regression, distance
from scipy import stats

import bayesprop as bp
from bayesprop import models
from bayesprop.core.arrays import Array

SEEDS = range(3)
RUNS_FOR_EACH = 50, 25  # Of the parameters and two more.
EMCEE_CALLS = 40_000
EMCEE_WALKERS = 32
PYVBMC_MINUTES = 10
KNOTS = 25


def plain_emcee(problem: Regression) -> Array:
    """With its default move, from the best fit. The first half is its warm-up."""
    start = problem.walkers(EMCEE_WALKERS)
    sampler = emcee.EnsembleSampler(*start.shape, problem.log_density, vectorize=True)
    steps = EMCEE_CALLS // EMCEE_WALKERS
    state = emcee.State(start, random_state=np.random.RandomState(0).get_state())
    with np.errstate(invalid="ignore"):
        sampler.run_mcmc(state, steps, skip_initial_state_check=True)
    return np.exp(sampler.get_chain(discard=steps // 2, flat=True))


def pyvbmc(problem: Regression, runs: int) -> tuple[Array, int]:
    """From the best fit too. It stops sooner if it finds itself stable."""
    from pyvbmc import VBMC

    np.random.seed(0)
    low, high = np.log(problem.bounds)
    margin = (high - low) / 4
    options = {"max_fun_evals": runs, "display": "off"}
    end = time.process_time() + 60 * PYVBMC_MINUTES

    def log_density(logs: Array) -> float:
        if time.process_time() > end:
            raise TimeoutError
        return max(problem.log_density(logs.reshape(1, -1))[0], -1e30)

    search = VBMC(
        log_density,
        problem.walkers(1),
        *(bound[None] for bound in (low, high, low + margin, high - margin)),
        options=options,
    )
    found, results = search.optimize()
    return np.exp(found.sample(20_000)[0]), results["func_count"]


def _verdict(posteriors: Sequence[bp.Posterior], true: Array) -> str:
    """The worst distance, and what became of the seeds that are not right."""
    gaps = [distance(posterior.samples.values, true) for posterior in posteriors]
    wrong = [posterior for posterior, gap in zip(posteriors, gaps) if gap > RIGHT]
    doubts = "convergence", "surrogate", "extrapolation"
    told = sum(any(f.kind in doubts for f in posterior.findings) for posterior in wrong)
    return f"{max(gaps):.3f}" + (f" ({len(wrong)} wrong, {told} with a finding)" if wrong else "")


def _row(name: str, with_peers: bool) -> list[Any]:
    every = *(regressions.nist() if name in regressions.NIST else ()), *regressions.synthetic()
    problem = next(problem for problem in every if problem.name == name)
    count = problem.stated.shape[1]
    true = problem.true_draws()
    seconds, default = zip(*(timed(partial(problem.calibrate, seed=seed)) for seed in SEEDS))
    calls = f"{max(posterior.evaluations for posterior in default):,}"
    row = [name, count, calls if all(p.converged for p in default) else "not converged"]
    row += [f"{np.median(seconds):.1f}", _verdict(default, true)]
    for runs in RUNS_FOR_EACH:
        found = [problem.calibrate(seed=seed, max_runs=runs * (count + 2)) for seed in SEEDS]
        row.append(_verdict(found, true))
    row.append(f"{distance(plain_emcee(problem), true):.3f}")
    if with_peers:
        try:
            draws, spent = pyvbmc(problem, RUNS_FOR_EACH[0] * (count + 2))
            row.append(f"{distance(draws, true):.3f} in {spent} runs")
        except (np.linalg.LinAlgError, ValueError, IndexError):
            row.append("fails")
        except TimeoutError:
            row.append(f"not done in {PYVBMC_MINUTES} minutes")
    print(*row, flush=True)
    return row


def _table(pool: ProcessPoolExecutor, names: Iterable[str], with_peers: bool) -> list[Any]:
    header = ["Problem", "d", "Default: calls", "Default: seconds", "Default"]
    header += [f"{runs} (d + 2) runs" for runs in RUNS_FOR_EACH]
    header += ["emcee", "PyVBMC"][: 1 + with_peers]
    names = list(names)
    return [header, *pool.map(_row, names, [with_peers] * len(names))]


def nist(pool: ProcessPoolExecutor) -> list[Any]:
    return _table(pool, (problem.name for problem in regressions.nist()), True)


def synthetic(pool: ProcessPoolExecutor) -> list[Any]:
    return _table(pool, regressions.SYNTHETIC, False)


def flux_by_knots(**options: Any) -> tuple[bp.Posterior, Array]:
    """The posterior of a synthetic pulse on TACOT under four thermocouples, and the true knots."""
    times = np.linspace(0, 120, KNOTS)
    true = 5e4 + 4e5 * np.exp(-(((times - 50) / 20) ** 2))
    slab = models.Ablation1D(
        heating=models.HeatFlux(true, time=times),
        times=np.arange(2.0, 121, 2),
        depths=[0.002, 0.005, 0.01, 0.016],
        outputs=["temperature"],
        refine=0.25,
    )
    exact = slab()["temperature"]
    observed = {"temperature": exact + np.random.default_rng(0).normal(0, 2, exact.shape)}
    priors = {f"flux_{k + 1}": stats.uniform(0, 1e6) for k in range(KNOTS)}
    return bp.calibrate(slab, observed, priors, sigma=2.0, **options), true


def knots(_: ProcessPoolExecutor) -> list[Any]:
    rows = [["Options", "Calls", "Converged", "True knots in their 95% interval", "Seconds"]]
    for label, options in {"The default": {}, "`max_runs=1350`": {"max_runs": 1350}}.items():
        seconds, (posterior, true) = timed(lambda own=options: flux_by_knots(**own))
        low, high = np.quantile(posterior.samples.values, [0.025, 0.975], axis=0)
        held = f"{((low <= true) & (true <= high)).sum()} of {KNOTS}"
        converged = "yes" if posterior.converged else "no"
        rows.append([label, f"{posterior.evaluations:,}", converged, held, f"{seconds:.0f}"])
    return rows


if __name__ == "__main__":
    publish_tables("benchmarks", nist, synthetic, knots)
