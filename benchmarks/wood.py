"""A slab over the measured wood's posterior, which is broad and skewed: our methods and others."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from common import Trial, fresh_truth, publish, reference_file, timed, true_errors
from wood_slab import crude_slab, few_cells, slab

import bayesprop as bp
from bayesprop.core.arrays import Array

OUTPUTS = ("temperature", "mass_loss_rate")
SEEDS = range(3)
FRESH_POINTS = 1500
DEGREE = 3  # In twelve parameters, that is 455 terms.
PEER_DEGREES = (2, 3)  # OpenTURNS gets the better, since its degree 3 can swing wildly here.
COMPONENTS = 20  # Of each output, for OpenTURNS. Further ones hold far less than its error.

DEFAULT_FITS: list[tuple[str, int, Any]] = [
    ("Default", 50, None),
    ("Default", 200, None),
    ("Guided by a crude slab", 50, crude_slab()),
    ("Guided by another code", 50, bp.Model(few_cells, vectorized=True)),
]


def wood() -> Iterator[Trial]:
    """Publishes the table, and yields the trials of the default fit."""
    if not (file := reference_file("posteriors/wood.csv")):
        return
    chain = bp.read_chain(file)
    model = slab()
    x, truth = fresh_truth(model, chain, FRESH_POINTS)
    rows = [("Method", "Runs", "Temperature", "Mass-loss rate", "Seconds")]

    def add_row(method: str, runs: int, errors: list[dict[str, float]], seconds: float) -> None:
        medians = [np.median([error[output] for error in errors]) for output in OUTPUTS]
        rows.append((method, str(runs), f"{medians[0]:.1e}", f"{medians[1]:.1e}", f"{seconds:.0f}"))
        print(*rows[-1], errors, flush=True)

    for method, runs, guide in DEFAULT_FITS:
        propagate = partial(bp.propagate, model, chain, runs=runs, guide=guide)
        fits = [timed(partial(propagate, seed=seed)) for seed in SEEDS]
        errors = [true_errors(surrogate, x, truth) for _, surrogate in fits]
        add_row(method, runs, errors, max(seconds for seconds, _ in fits))
        for (_, surrogate), error in zip(fits, errors):
            yield from (Trial.of(surrogate, output, error[output]) for output in OUTPUTS)

    for design, method in (("positive", "Positive rule"), ("fekete", "Fekete points")):
        options = {"design": design, "degree": DEGREE, "method": "lars"}
        seconds, surrogate = timed(partial(bp.propagate, model, chain, **options))
        add_row(f"{method}, with LARS", surrogate.runs, [true_errors(surrogate, x, truth)], seconds)

    for runs in (200, 455):
        fit = partial(with_openturns, model, chain, runs, x, truth)
        seconds, errors = zip(*(timed(partial(fit, degree)) for degree in PEER_DEGREES))
        best = {output: min(error[output] for error in errors) for output in OUTPUTS}
        add_row("OpenTURNS, with LARS", runs, [best], sum(seconds))
    publish("wood", rows)


def with_openturns(
    model: Any, chain: bp.Samples, runs: int, x: Array, truth: dict[str, Array], degree: int
) -> dict[str, float]:
    """Its sparse chaos on principal components. It gets our points and our coordinates free."""
    import openturns as ot

    ot.ResourceMap.SetAsString("LeastSquaresMetaModelSelection-DecompositionMethod", "Cholesky")
    linear = bp.orthonormal_basis(chain, degree=1)
    points = bp.design_points(chain, runs=runs)
    results = [model(dict(zip(chain.names, point))) for point in points]
    dimension = len(chain.names)
    family = ot.OrthogonalProductPolynomialFactory([ot.HermiteFactory()] * dimension)
    terms = ot.FixedStrategy(
        family, family.getEnumerateFunction().getBasisSizeFromTotalDegree(degree)
    )
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    errors = {}
    for output in OUTPUTS:
        y = np.array([result[output].values.ravel() for result in results])
        axes = np.linalg.svd(y - y.mean(axis=0), full_matrices=False).Vh[:COMPONENTS]
        chaos = ot.FunctionalChaosAlgorithm(
            linear(points)[:, 1:].copy(),
            (y - y.mean(axis=0)) @ axes.T,
            ot.Normal(dimension),
            terms,
            ot.LeastSquaresStrategy(selection),
        )
        chaos.run()
        scores = np.array(chaos.getResult().getMetaModel()(linear(x)[:, 1:].copy()))
        true = truth[output].reshape(len(x), -1)
        misses = y.mean(axis=0) + scores @ axes - true
        errors[output] = float((misses**2).mean() / true.var(axis=0).mean())
    return errors


if __name__ == "__main__":
    print([round(trial.estimate / trial.true, 2) for trial in wood()])
