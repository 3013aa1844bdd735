"""From a fit to transformed runs, to a fit in the output's own units."""

import math
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, blocks
from .expansion import Decoder
from .fitted import Fitted
from .transforms import Transform

# Of the squared error. Components of the decoded field that hold less are dropped.
NEGLIGIBLE = 0.03
SHAPES = 1000  # Predictions from which those components are found.


def decoded(
    coded: Fitted,
    transform: Transform,
    misses: Array,
    further: Array,
    probe: tuple[Array, Array],
) -> Fitted:
    """`misses` are coded errors, one for each point of the `probe`, on the fit's latents.

    `further` is any other squared error, such as what coding and decoding a run leaves.
    """
    points, weights = probe
    expansion = coded.expansion
    latent = expansion.latent(points)
    values = transform.decode(latent @ expansion.loadings)
    squared_error = further.copy()
    for rows in blocks(len(points), values.shape[1]):
        moved = transform.decode(latent[rows] @ expansion.loadings + misses[rows])
        squared_error += weights[rows] @ (moved - values[rows]) ** 2
    live = np.ptp(values, axis=0) > 1e-13 * np.abs(values).max(axis=0)
    mean = np.where(live, weights @ values, values[0])
    projector, loadings = _components(values - mean, squared_error, live)
    decoder = Decoder(transform, expansion.loadings, mean, projector)
    expansion = replace(expansion, loadings=np.vstack([mean, loadings]), decoder=decoder)
    return replace(
        coded,
        method=f"{transform.name} {coded.method}",
        expansion=expansion,
        squared_error=squared_error * live,
        variance=expansion.variance(*probe),
        coded_error=coded.squared_error,
    )


def _components(centred: Array, squared_error: Array, live: Array) -> tuple[Array, Array]:
    """A projector and loadings that keep each value to well within its own error."""
    floor = 1e-14 * centred.var(axis=0) + 1e-8 * squared_error.max() + 1e-300
    unit = np.sqrt(squared_error + floor)
    scaled = centred[:: math.ceil(len(centred) / SHAPES)] / unit * live
    _, sizes, axes = np.linalg.svd(scaled / np.sqrt(len(scaled)), full_matrices=False)
    left_over = np.cumsum(sizes[::-1] ** 2)[::-1]
    count = max(np.count_nonzero(left_over > NEGLIGIBLE * live.sum()), 1)
    sizes = np.maximum(sizes[:count, None], 1e-100)
    axes = axes[:count] * live
    return (axes / sizes / unit).T, axes * sizes * unit
