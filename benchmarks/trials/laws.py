"""Random inputs: a true law, and what the product is told of it.

Every law is a function of independent normal scores, written with SciPy alone. A chain is only a
sample of its law, so an answer that trusts it too far is wrong.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import signal, special, stats

import bayesprop as bp
from bayesprop.core.arrays import Array

Rng = np.random.Generator
NAMED = (
    stats.norm(50, 5),
    stats.uniform(1, 2),
    stats.lognorm(0.3, scale=1e4),
    stats.gumbel_r(0.2, 0.03),
    stats.beta(2, 5),
    stats.gamma(4),
)
DISCRETE = stats.poisson(3), stats.bernoulli(0.3), stats.randint(1, 7), stats.binom(12, 0.4)
HEAVY = stats.t(4), stats.lognorm(0.9), stats.pareto(5), stats.cauchy()
PROPOSAL_WIDTH = 1.4  # Of the draws behind a weighted chain, over the law's own.


class Part(NamedTuple):
    """`values` takes `scores` columns of normal scores to the parameters."""

    kind: str
    inputs: Any
    scores: int
    values: Callable[[Array], Array]
    has_variance: bool = True


def _through(marginals: Sequence[Any], correlation: float) -> Callable[[Array], Array]:
    lower = np.linalg.cholesky(_matrix(len(marginals), correlation))
    return lambda z: np.column_stack([_at(m, own) for m, own in zip(marginals, lower @ z.T)])


def _at(marginal: Any, z: Array) -> Array:
    if isinstance(marginal.dist, stats.rv_discrete):
        values = np.arange(marginal.support()[0], 60)
        return values[
            np.searchsorted(-marginal.sf(values), -special.ndtr(-z)).clip(max=len(values) - 1)
        ]
    grid = np.linspace(-7.5, 7.5, 15_001)  # SciPy's inverses are slow at so many points.
    return np.interp(
        z,
        grid,
        np.where(grid < 0, marginal.ppf(special.ndtr(grid)), marginal.isf(special.ndtr(-grid))),
    )


def _matrix(count: int, correlation: float) -> Array:
    return correlation ** np.abs(np.subtract.outer(np.arange(count), np.arange(count)))


def _some(choices: Sequence[Any], count: int, rng: Rng) -> list[Any]:
    return [choices[k] for k in rng.integers(len(choices), size=count)]


def distribution(kind: str, names: list[str], rng: Rng) -> Part:
    first = {"discrete": DISCRETE, "heavy-tailed": HEAVY}.get(kind, NAMED)
    others = NAMED + DISCRETE if kind in ("discrete", "correlated") else NAMED
    marginals = _some(first, 1, rng) + _some(others, len(names) - 1, rng)
    correlation = rng.uniform(-0.7, 0.9) if kind == "correlated" else 0.0
    inputs = bp.Distribution(dict(zip(names, marginals)), _matrix(len(names), correlation))
    finite = all(np.isfinite(marginal.var()) for marginal in marginals)
    return Part(kind, inputs, len(names), _through(marginals, correlation), finite)


def chain(kind: str, names: list[str], rng: Rng) -> Part:
    count = len(names)
    plain = _through(_some(NAMED, count, rng), rng.uniform(-0.7, 0.95))
    rows = int(rng.integers(100, 400) if kind == "short" else rng.integers(4000, 30_000))
    memory = rng.choice([0, 0.5] if kind == "short" else [0, 0.7, 0.9])
    noise = rng.normal(size=(rows + 200, count + 1))
    z = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)[-rows:]
    apart = rng.uniform(3, 6) if kind == "two-mode" else 0.0
    edge = rng.uniform(-1, 1)

    def values(scores: Array) -> Array:
        x = plain(scores[:, 1:])
        x[:, 0] += apart * spread * (scores[:, 0] > edge)
        return x

    spread = plain(z[:, 1:])[:, 0].std()
    weights = None
    if kind == "weighted":
        z[:, 1:] *= PROPOSAL_WIDTH
        weights = np.exp(-(z[:, 1:] ** 2).sum(axis=1) * (1 - PROPOSAL_WIDTH**-2) / 2)
    elif kind == "long" and rng.random() < 0.5:  # A sampler that rejects repeats its rows.
        z = np.repeat(z, rng.geometric(0.5, rows), axis=0)
    return Part(f"{kind} chain", bp.Samples(values(z), names, weights), count + 1, values)


KINDS = dict.fromkeys(("named", "discrete", "heavy-tailed", "correlated"), distribution)
KINDS |= dict.fromkeys(("short", "long", "weighted", "two-mode"), chain)


class Law:
    """One part, or a join of two or three."""

    def __init__(self, rng: Rng, most: int = 6) -> None:
        """It has at most that many parameters."""
        count = min(rng.choice([1, 2, 3], p=[0.5, 0.4, 0.1]), most)
        largest = min(most // count, 4 if count == 1 else 2)
        self.parts = []
        for letter, kind in zip("abc", rng.choice(list(KINDS), count)):
            # A correlation takes two, and a lone coin has too few values for any fit.
            pair = kind == "correlated" or (kind, count) == ("discrete", 1)
            size = rng.integers(min(1 + pair, largest), largest + 1)
            self.parts.append(KINDS[kind](str(kind), [f"{letter}{k}" for k in range(size)], rng))
        self.inputs = bp.join(*(part.inputs for part in self.parts))
        self.scores = sum(part.scores for part in self.parts)
        self.has_variance = all(part.has_variance for part in self.parts)

    def __call__(self, scores: Array) -> Array:
        ends = np.cumsum([part.scores for part in self.parts])[:-1]
        return np.hstack([p.values(z) for p, z in zip(self.parts, np.split(scores, ends, axis=1))])

    def __str__(self) -> str:
        return " + ".join(part.kind for part in self.parts)
