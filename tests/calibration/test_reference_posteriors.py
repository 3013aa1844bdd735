import numpy as np
import pytest
from scipy import stats

import bayesprop as bp


def problem(shared, gas, name, count):
    kelvin, observed = (
        bp.read_table(shared / f"tga/synthetic/{name}.csv")
        .to_numpy()
        .T[[[1, 2], [2, 4]][count - 1]]
    )
    wide = (
        stats.loguniform(1e1, 1e9),
        stats.uniform(4e4, 2e5),
        stats.uniform(0.5, 5),
        stats.uniform(0, 0.3),
    )
    priors = {f"{c}{k + 1}": prior for k in range(count) for c, prior in zip("AEnF", wide)}
    return bp.Model(lambda p: gas(p, kelvin), vectorized=True), observed, priors


def logged(samples):
    """ln A, E, n and F of each reaction, the lower E first."""
    table = samples.values.reshape(len(samples), -1, 4).copy()
    table[..., 0] = np.log(table[..., 0])
    return np.take_along_axis(table, table[..., 1:2].argsort(axis=1), 1).reshape(len(table), -1)


@pytest.mark.parametrize("options, mean, spread", [({}, 0.15, 0.12), ({"max_runs": 500}, 0.2, 0.2)])
def test_one_reaction(options, mean, spread, shared, gas):
    found = bp.calibrate(*problem(shared, gas, "one_reaction", 1), sigma=1e-5, **options)
    draws = logged(found.samples)
    widths = [0.59, 3800, 0.099, 0.0005]
    assert found.evaluations <= options.get("max_runs", np.inf)
    assert abs((draws.mean(axis=0) - [10.33, 115_400, 2.080, 0.03964]) / widths).max() < mean
    assert draws.std(axis=0) == pytest.approx(widths, rel=spread)


@pytest.mark.filterwarnings("ignore:The posterior has several modes")
def test_two_reactions(shared, gas, two_reactions):
    model, observed, priors = problem(shared, gas, "two_reactions", 2)
    found = bp.calibrate(model, observed, priors, sigma=1e-5)
    reference = logged(two_reactions)
    draws = logged(found.samples)
    centre = reference.mean(axis=0)
    widths = reference.std(axis=0)
    assert abs((draws.mean(axis=0) - centre) / widths).max() < 0.15
    assert found.evaluations / found.diagnostics["ess_bulk"].min() < 40
    # The reference chain is too narrow, so importance sampling gives the widths to match.
    proposal = stats.multivariate_t(shape=1.5 * np.corrcoef(reference.T), df=6, seed=0)
    x = centre + widths * (z := proposal.rvs(30_000))
    values = model(dict(zip(priors, [np.exp(c) if k % 4 == 0 else c for k, c in enumerate(x.T)])))
    weights = np.nan_to_num(
        np.exp(-(((values - observed) / 1e-5) ** 2).sum(axis=1) / 2 - proposal.logpdf(z))
    )
    exact = np.sqrt(np.diag(np.cov(x.T, aweights=weights)))
    assert draws.std(axis=0) == pytest.approx(exact, rel=0.05)
    assert exact / widths == pytest.approx(1.13, abs=0.03)
