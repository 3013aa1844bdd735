"""One variable, given others: `y = mean(x) + scale(x) * residual`.

The mean is linear in `x`, plus those products that earn their place, which follow a curved ridge.
The logarithm of the scale is a few such terms too, which follow a funnel. The residual's own
distribution carries any skew.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ..core.arrays import Array
from .mixture import Mixture, fit_mixture

MOST_TERMS = 16
FEW = 4  # With no more variables than this, every cubic product is a candidate.
OVERHANG = 1.25  # Curves continue to this multiple of the sample's range, and are straight beyond.
SCORING_STEPS = 8
TINY = 1e-7  # Of a standard deviation. A smaller residual is rounding, so `x` decides `y`.


class Terms:
    """Candidate functions of standardised variables."""

    def __init__(self, x: Array) -> None:
        count = x.shape[1]
        correlation = x.T @ x / len(x) + TINY**2 * np.eye(count)
        self.whitening = np.linalg.inv(np.linalg.cholesky(correlation)).T
        factors = self._factors(x)
        self.low = OVERHANG * factors.min(axis=0)
        self.high = OVERHANG * factors.max(axis=0)
        # A curve is simple either in the variables themselves or in the whitened ones.
        self.simple = [(j,) * power for j in range(2 * count) for power in (1, 2)]
        self.curved: list[tuple[int, ...]] = [(2 * count + j,) for j in range(count)]
        self.curved += [(j, 2 * count + j) for j in range(count)]
        for family in (range(count), range(count, 2 * count)):
            self.curved += combinations_with_replacement(family, 2)
            self.curved += [(j,) * 4 for j in family]
            if count <= FEW:
                self.curved += combinations_with_replacement(family, 3)
            else:
                self.curved += [(j,) * 3 for j in family]

    def _factors(self, x: Array) -> Array:
        steps = np.tanh(3 * x)  # These tell two modes apart.
        return np.hstack([x, x @ self.whitening, steps])

    def linear(self, x: Array) -> Array:
        return np.column_stack([np.ones(len(x)), x @ self.whitening])

    def products(self, x: Array, terms: list[tuple[int, ...]]) -> Array:
        factors = self._factors(x).clip(self.low, self.high).T.copy()
        table = np.empty((len(terms), len(x)))
        for row, term in zip(table, terms):
            np.prod(factors[list(term)], axis=0, out=row)
        return table.T


class Curve:
    """A sum of terms, held within the values that it takes on the sample `x`, or nearly.

    Otherwise a rare draw of several variables together would throw the next one far off.
    """

    def __init__(self, terms: Terms, chosen: list[tuple[int, ...]], slopes: Array, x: Array):
        self.terms = terms
        self.chosen = chosen
        self.slopes = slopes
        values = terms.products(x, chosen) @ slopes
        self.straight = np.linalg.lstsq(terms.linear(x), values)[0]
        bend = values - terms.linear(x) @ self.straight
        self.low = OVERHANG * bend.min()
        self.high = OVERHANG * bend.max()

    def __call__(self, x: Array) -> Array:
        straight = self.terms.linear(x) @ self.straight
        bend = self.terms.products(x, self.chosen) @ self.slopes - straight
        return straight + bend.clip(self.low, self.high)


@dataclass(frozen=True, eq=False)
class Conditional:
    """Where the other variables decide this one, it has no `log_scale` and no `residual`."""

    slopes: Array
    curve: Curve
    log_scale: Curve | None
    residual: Mixture | None
    fitness: float  # As for `Mixture`.

    def mean(self, x: Array) -> Array:
        return self.curve.terms.linear(x) @ self.slopes + self.curve(x)

    def from_scores(self, x: Array, scores: Array) -> Array:
        assert self.log_scale and self.residual
        return self.mean(x) + np.exp(self.log_scale(x)) * self.residual.from_scores(scores)


def curvature_gain(x: Array, y: Array, price: float) -> float:
    """What a curved mean gains over a straight one, in mean log density."""
    terms = Terms(x)
    curved = terms.products(x, terms.curved)
    return _choose(terms.linear(x), curved, y, _with_search(price, terms, len(y)))[1]


def fit_conditional(x: Array, y: Array, price: float) -> Conditional:
    """`x` and `y` are standardised. `price` is what one more number has to earn."""
    terms = Terms(x)
    linear = terms.linear(x)
    curved = terms.products(x, terms.curved)
    simple = terms.products(x, terms.simple)
    term_price = _with_search(price, terms, len(y))
    scale = np.ones(len(y))
    for _ in range(2):  # The second pass weights the points by the scale that the first has found.
        chosen = _choose(linear / scale[:, None], curved / scale[:, None], y / scale, term_price)[0]
        table = np.hstack([linear, curved[:, chosen]])
        coefficients = np.linalg.lstsq(table / scale[:, None], y / scale)[0]
        slopes, bends = np.split(coefficients, [linear.shape[1]])
        curve = Curve(terms, [terms.curved[k] for k in chosen], bends, x)
        misses = y - table @ coefficients
        if misses.std() < TINY:
            fitness = -np.log(TINY) - term_price * len(chosen)
            return Conditional(slopes, curve, None, None, fitness)
        widening, rates = _choose_scale(simple, np.abs(misses), term_price)
        scale = np.exp(simple[:, widening] @ rates)
    log_scale = Curve(terms, [terms.simple[k] for k in widening], rates, x)
    residual = fit_mixture(misses / scale, price)
    fitness = residual.fitness - np.log(scale).mean() - term_price * len(chosen + widening)
    return Conditional(slopes, curve, log_scale, residual, fitness)


def _with_search(price: float, terms: Terms, rows: int) -> float:
    """The best of many candidates gains something by chance, so it has to earn more."""
    return price * (1 + 2 * np.log(1 + len(terms.curved)) / np.log(rows))


def _choose(fixed: Array, candidates: Array, y: Array, price: float) -> tuple[list[int], float]:
    """Forward selection by least squares. Returns the columns, and what they gain together."""
    basis = np.linalg.qr(fixed)[0]
    misses = y - basis @ (basis.T @ y)
    sizes = np.einsum("ij,ij->j", candidates, candidates)
    left = sizes - ((basis.T @ candidates) ** 2).sum(axis=0)  # Of each, outside the basis.
    chosen: list[int] = []
    total = 0.0
    while len(chosen) < min(MOST_TERMS, len(sizes)) and misses.std() > TINY:
        explained = (misses @ candidates) ** 2 / np.where(left > 1e-9 * sizes, left, np.inf)
        best = int(explained.argmax())
        gain = -np.log(max(1 - explained[best] / (misses @ misses), TINY**2)) / 2
        if gain <= price:
            break
        column = candidates[:, best] - basis @ (basis.T @ candidates[:, best])
        column /= np.linalg.norm(column)
        basis = np.column_stack([basis, column])
        misses = misses - column * (column @ misses)
        left = left - (column @ candidates) ** 2
        chosen.append(best)
        total += gain - price
    return chosen, total


def _choose_scale(candidates: Array, sizes: Array, price: float) -> tuple[list[int], Array]:
    """Forward selection for the logarithm of the residuals' mean size, by Fisher's scoring."""
    centred = candidates - candidates.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0) + 1e-300
    chosen: list[int] = []
    slopes = np.empty(0)
    relative = sizes / sizes.mean()
    while len(chosen) < min(MOST_TERMS, len(lengths)):
        trial = [*chosen, int(np.abs(relative @ centred / lengths).argmax())]
        table = centred[:, trial]
        inverse = np.linalg.pinv(table)
        found = np.r_[slopes, 0.0]
        for _ in range(SCORING_STEPS):
            scaled = sizes * np.exp(-table @ found)
            step = inverse @ (scaled / scaled.mean() - 1)
            found = found + step / max(np.abs(table @ step).max() / 2, 1)
        before = sizes * np.exp(-centred[:, chosen] @ slopes)
        after = sizes * np.exp(-table @ found)
        if np.log(before.mean() / after.mean()) <= price:
            break
        chosen = trial
        slopes = found
        relative = after / after.mean()
    return chosen, slopes
