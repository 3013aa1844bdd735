"""The mean of an output, given one parameter: E[Y | x_j] (Sobol' 1993).

For independent inputs, x_j is set while the others keep their draws. Otherwise the others move
with it, so the output is regressed on splines of x_j alone.
"""

import numpy as np
from scipy import interpolate

from ..core.arrays import Array, least_squares, weighted_quantile
from ..fitting.expansion import Expansion
from ..inputs.measure import Inputs, cloud, is_independent


def main_effect(
    expansion: Expansion, inputs: Inputs, column: int, count: int, discrete: bool
) -> tuple[Array, Array]:
    """Values of the parameter between its 1% and 99% quantiles, and the mean at each."""
    x, weights = cloud(inputs, 2**16)
    low, high = weighted_quantile(x[:, column], weights, [0.01, 0.99])
    grid = np.linspace(low, high, count)
    if discrete:
        grid = np.unique(weighted_quantile(x[:, column], weights, np.linspace(0.01, 0.99, 99)))
        grid = grid[np.isin(grid, x[:, column])]
    if is_independent(inputs):
        others = x[:2048].copy()
        means = []
        for level in grid:
            others[:, column] = level
            means.append(expansion.latent(others).mean(axis=0))
        return grid, np.array(means) @ expansion.loadings
    # The other parameters move with this one, so regress on it alone.
    if discrete:
        members = (x[:, column] == grid[:, None]) * weights
        shares = members / members.sum(axis=1, keepdims=True)
        return grid, shares @ expansion.latent(x) @ expansion.loadings
    knots = np.unique(weighted_quantile(x[:, column], weights, np.linspace(0, 1, 9)))
    if len(knots) == 1:
        return grid, np.tile(weights @ expansion.latent(x) @ expansion.loadings, (count, 1))
    knots = np.pad(knots, 3, mode="edge")
    root = np.sqrt(weights)[:, None]
    splines = interpolate.BSpline(knots, np.eye(len(knots) - 4), 3)
    table = least_squares(splines(x[:, column]) * root, expansion.latent(x) * root)
    return grid, splines(grid) @ table @ expansion.loadings
