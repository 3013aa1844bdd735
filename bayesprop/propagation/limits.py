"""Where to run, so that the probability of passing a limit becomes sure.

Candidates lie where the fit's paths disagree about the event, by how likely the inputs are there
(Bect et al. 2012). A fit cannot know of a region that no run has hinted at. So other candidates
lie in every direction, as far out as the event does.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from scipy import special, stats

from ..core.arrays import Array
from ..fitting.paths import PATHS
from ..inputs.distribution import Distribution
from ..inputs.measure import even_draws
from ..inputs.samples import distinct_rows
from ..results.events import Events
from ..results.response import Response, deviation
from ..results.surrogate import Surrogate
from .adaptive import Candidates

Limits = Mapping[str | None, float]
DRAWS = 2**14
CANDIDATES = 600
LEAST_DOUBT = 0.02  # Of the spread of the runs. Even an exact fit is checked so near the limit.
CLOSE = 0.05  # Of that spread.
TAIL = 1e-3  # A tolerance is checked so far out. Rarer events need a limit of their own.
FARTHEST = 7.0  # In the reliability index, which is a probability of 1e-12.
DEPTH = 0.0, 1.0  # Beyond the event's own index. A region further out adds under 5% at 3.


def reaches_limits(limits: Limits, surrogate: Surrogate) -> bool:
    """Whether some run's peak lies close to each limit."""
    response = surrogate.response
    margins = (response.reduced_runs(_margins(response, *limit)) for limit in limits.items())
    return all(np.fmin.reduce(np.abs(own)) <= CLOSE * np.nanstd(own) for own in margins)


def unreached_tails(surrogate: Surrogate) -> Array:
    """Draws in the tails of each output, where it varies most, that lie beyond all its runs.

    Runs that are left out cannot show a ceiling or a corner there.
    """
    response = surrogate.response
    x = even_draws(response.known_inputs, DRAWS)
    rows = []
    for name, fitted in response.fits.items():
        column = np.array([fitted.variance.argmax()])
        [values] = response.values(name, x)(None, column)
        runs = response.outputs[name].values[:, column]
        for side in (-1, 1):
            beyond = np.flatnonzero(
                side * values > np.nanmax(side * runs) + CLOSE * np.nanstd(runs)
            )
            rows += list(beyond[np.argsort(-side * values[beyond])][int(TAIL * len(x)) :][:1])
    return x[rows]


def near_limits(limits: Limits, surrogate: Surrogate) -> Candidates:
    response = surrogate.response
    rng = np.random.default_rng(len(response.points))
    found = [_disputed(response, name, limit, rng) for name, limit in limits.items()]
    near = np.vstack([points[: CANDIDATES // len(found)] for points, _ in found])
    inputs = response.known_inputs
    if not isinstance(inputs, Distribution):
        return Candidates(near)
    return Candidates(near, in_every_direction(inputs, min(chance for _, chance in found), rng))


def in_every_direction(inputs: Distribution, chance: float, rng: np.random.Generator) -> Array:
    """Points about as far out as an event of this chance."""
    index = np.clip(-special.ndtri(chance), 1, FARTHEST)
    directions = stats.uniform_direction(max(len(inputs.names), 2)).rvs(CANDIDATES, rng)
    scores = directions * (index + rng.uniform(*DEPTH, (CANDIDATES, 1)))
    return inputs.from_scores(scores[:, : len(inputs.names)])


def _margins(response: Response, name: str | None, limit: float) -> Callable[..., Array]:
    own = response.name_of(name)
    return lambda values_of: np.fmax.reduce(values_of(own), axis=1, keepdims=True) - limit


def _disputed(
    response: Response, name: str | None, limit: float, rng: np.random.Generator
) -> tuple[Array, float]:
    """Points, drawn by the probability that the fit may misjudge. Also that of the rarer side."""
    margins = _margins(response, name, limit)
    inputs = response.known_inputs
    x = even_draws(inputs, 2**20 if not isinstance(inputs, Distribution) else DRAWS)
    relaxed = partial(response.reduced, margins, relaxed=True)
    on_fit = relaxed(x)[:, 0]
    side = 1 if np.mean(on_fit > 0) < 0.5 else -1
    weights = np.full(len(x), 1 / len(x))
    if isinstance(inputs, Distribution):
        x, weights = Events(response, response.name_of(name), margins).towards(0, side, inputs)
        x, weights = x[:DRAWS], weights[:DRAWS] / weights[:DRAWS].sum()
        on_fit = relaxed(x)[:, 0]
    chance = float(weights @ (side * on_fit > 0))
    rows = distinct_rows(x)[0]
    rows = rows[np.argsort(np.abs(on_fit[rows]))[:DRAWS]]
    parts = response.in_blocks(margins, x[rows], relaxed=True)
    doubts = np.concatenate([deviation(own(None), map(own, range(PATHS))) for _, own in parts])
    least = LEAST_DOUBT * np.nanstd(response.reduced_runs(margins)) + 1e-300
    wrong = special.log_ndtr(-np.abs(on_fit[rows]) / np.hypot(doubts[:, 0], least))
    keys = np.log(weights[rows] + 1e-300) + wrong + rng.gumbel(size=len(rows))
    return x[rows[np.argsort(-keys)]], chance
