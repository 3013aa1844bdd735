"""A triangular map that straightens a curved ridge and evens out a funnel (Parno and Marzouk 2018).

The draws are turned to some axes z, such as their principal ones. Then each axis loses a polynomial
of those before it, and is divided by the exponential of another:

    u_k = (z_k - m_k(z_1 ... z_k-1)) / exp(s_k(z_1 ... z_k-1))

Any `given` coordinates, which no move changes, come before them all.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array, least_squares

HIGHEST_DEGREE = 5
FEW_AXES = 12  # With no more, every pair of them is tried as a term.
EVIDENCE = 12.0  # Twice the gain in log likelihood that a term must bring. Chance seldom does.
DRAWS_PER_TERM = 10
BEYOND = 0.25  # Of the draws' range. The polynomials level off so far outside it.
LARGEST_STRETCH = 3.0  # Of s.


@dataclass(frozen=True, eq=False)
class Shear:
    """Each row of `terms` lists the factors of one term, as places among the given and z, or -1."""

    centre: Array
    axes: Array
    ends: Array
    terms: Array
    shifts: Array  # The coefficients of m, by term and axis.
    stretches: Array  # Those of s.

    @classmethod
    def linear(cls, centre: Array, root: Array, response: Array) -> "Shear":
        """For a Gaussian of that Cholesky factor, whose centre moves by `given @ response`."""
        axes = np.linalg.inv(root).T
        ends = np.outer([-1, 1], np.full(len(response) + len(centre), np.inf))
        terms = np.arange(len(response))[:, None]
        return cls(centre, axes, ends, terms, response @ axes, np.zeros(response.shape))

    @cached_property
    def _log_volume(self) -> float:
        return float(np.linalg.slogdet(self.axes)[1])

    @cached_property
    def _inverse_axes(self) -> Array:
        return np.linalg.inv(self.axes)

    @cached_property
    def _bends(self) -> dict[int, tuple[Array, Array, Array]]:
        """For each axis that has any: its terms, with their shifts and stretches."""
        used = (self.shifts != 0) | (self.stretches != 0)
        return {
            k: (self.terms[own], self.shifts[own, k], self.stretches[own, k])
            for k, own in enumerate(used.T)
            if own.any()
        }

    def __call__(self, t: Array, given: Array) -> tuple[Array, Array]:
        """u, and the logarithm of the map's Jacobian."""
        z = (t - self.centre) @ self.axes
        table = _products(np.hstack([given, z]).clip(*self.ends), self.terms)
        stretch = (table @ self.stretches).clip(-LARGEST_STRETCH, LARGEST_STRETCH)
        log_slope = self._log_volume - stretch.sum(axis=1)
        return (z - table @ self.shifts) * np.exp(-stretch), log_slope

    def inverse(self, u: Array, given: Array) -> Array:
        both = np.hstack([given, u])
        for k, (terms, shifts, stretches) in self._bends.items():
            table = _products(both.clip(*self.ends), terms)
            stretch = (table @ stretches).clip(-LARGEST_STRETCH, LARGEST_STRETCH)
            both[:, given.shape[1] + k] = u[:, k] * np.exp(stretch) + table @ shifts
        return self.centre + both[:, given.shape[1] :] @ self._inverse_axes


def _products(values: Array, terms: Array) -> Array:
    rows = np.vstack([values.T, np.ones(len(values))])
    table = rows[terms[:, 0]]
    for factors in terms.T[1:]:
        table *= rows[factors]
    return table.T


def learn_shear(t: Array, given: Array, axes: Array, moving: int, worth: float) -> Shear:
    """From draws that are `worth` so many independent ones. The last `moving` axes may bend."""
    centre = t.mean(axis=0)
    both = np.hstack([given, (t - centre) @ axes])
    first = given.shape[1]
    terms = _candidates(both.shape[1], both.shape[1] - moving)
    table = _products(both, terms)
    gram = table.T @ table / len(table)
    shifts = np.zeros((len(terms), t.shape[1]))
    stretches = np.zeros(shifts.shape)
    gentle = (terms[:, 2] < 0) & ((terms[:, 1] < 0) | (terms[:, 0] == terms[:, 1]))
    for k, z in enumerate(both[:, first:].T):
        earlier = terms.max(axis=1) < first + k
        shifts[:, k] = _regression(table, gram, z, earlier, worth)
        squares = (z - table @ shifts[:, k]) ** 2 + 1e-300
        logs = np.log(squares + 1e-4 * np.median(squares))
        stretches[:, k] = _regression(table, gram, logs, earlier & gentle, worth) / 2
        stretches[0, k] -= np.mean(table @ stretches[:, k])
        stretches[:, k] *= stretches[1:, k].any()
        shifts[:, k] *= shifts[1:, k].any()
    used = shifts.any(axis=1) | stretches.any(axis=1)
    ends = np.array([both.min(axis=0), both.max(axis=0)])
    ends += np.outer([-BEYOND, BEYOND], np.ptp(both, axis=0))
    return Shear(centre, axes, ends, terms[used], shifts[used], stretches[used])


def principal_axes(t: Array, scales: Array, moving: int) -> Array:
    """The first `moving` columns are turned, in units of `scales`.

    The others, such as noise levels, set the width of those, so they come first.
    """
    scaled = (t - t.mean(axis=0)) / scales
    count = scaled.shape[1]
    turn = np.zeros((count, count))
    turn[moving:, : count - moving] = np.eye(count - moving)
    turn[:moving, count - moving :] = np.linalg.svd(scaled[:, :moving], full_matrices=False)[2].T
    spreads = (scaled @ turn).std(axis=0)
    return turn / scales[:, None] / np.maximum(spreads, 1e-14 * spreads.max() + 1e-100)


def _candidates(count: int, widest: int) -> Array:
    """The constant first. The axes from `widest` on bend a ridge most, and get the high degrees."""
    every = range(count - 1)  # The last axis has none after it.
    leading = list(every[widest : widest + 4]) or list(every[:4])
    partners = every if count <= FEW_AXES else leading
    terms: list[tuple[int, ...]] = [(), *((j,) for j in every), *((j, j) for j in every)]
    terms += [(j, j, j) for j in every] + list(itertools.product(partners, every))
    terms += [(i, i, j) for i in leading[:2] for j in every]
    for degree, axes in ((3, leading), (4, leading[:3]), (HIGHEST_DEGREE, leading[:2])):
        terms += itertools.combinations_with_replacement(axes, degree)
    distinct = dict.fromkeys(tuple(sorted(term)) for term in terms)
    return np.array([[*term, *[-1] * (HIGHEST_DEGREE - len(term))] for term in distinct])


def _regression(table: Array, gram: Array, y: Array, allowed: Array, worth: float) -> Array:
    """Coefficients by forward selection, which starts with the constant."""
    inner = table.T @ y / len(y)
    left = y @ y / len(y)
    fit = inner.copy()
    norms = np.diag(gram).copy()
    directions = np.zeros((0, len(gram)))
    chosen: list[int] = []
    while len(chosen) <= worth / DRAWS_PER_TERM:
        usable = allowed & (norms > 1e-9 * np.diag(gram))
        gains = np.where(usable, fit**2 / np.maximum(norms, 1e-300), 0)
        best = int(gains.argmax()) if chosen else 0
        if chosen and not worth * gains[best] > EVIDENCE * max(left, 1e-13):
            break
        direction = (gram[best] - directions[:, best] @ directions) / np.sqrt(norms[best])
        fit -= direction * fit[best] / np.sqrt(norms[best])
        norms -= direction**2
        left -= gains[best]
        directions = np.vstack([directions, direction])
        chosen.append(best)
    coefficients = np.zeros(len(gram))
    coefficients[chosen] = least_squares(gram[np.ix_(chosen, chosen)], inner[chosen])
    return coefficients
