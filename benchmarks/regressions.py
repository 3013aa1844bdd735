"""Nonlinear regressions with wide priors, and their posteriors as emcee alone finds them.

Eight are NIST's Statistical Reference Datasets. The others are synthetic, in forms that are common
in that set, so that no default is chosen on those eight alone. Each parameter keeps its sign. Its
size is flat in the logarithm, from a fifth of the least stated value to five times the largest.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from common import reference_file
from numpy import exp
from scipy import optimize, stats

import bayesprop as bp
from bayesprop.core.arrays import Array

Curve = Callable[[Array, Array], Array]
RIGHT = 0.06  # Kolmogorov's distance, for every marginal.
NIST: dict[str, Curve] = {
    "Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "BoxBOD": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Kirby2": lambda b, x: _polynomial(b[:3], x) / (1 + x * _polynomial(b[3:], x)),
    "Thurber": lambda b, x: _polynomial(b[:4], x) / (1 + x * _polynomial(b[4:], x)),
}


def _peak(height: Array, centre: Array, width: Array, x: Array) -> Array:
    return height * exp(-(((x - centre) / width) ** 2))


# The curve, its true parameters, the range and number of its points, and the noise.
SYNTHETIC: dict[str, tuple[Curve, list[float], tuple[float, float, int], float]] = {
    "power law": (lambda b, x: b[0] * x ** b[1], [0.8, 3.5], (1.2, 1.8, 6), 0.03),
    "damped ratio": (
        lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x), [0.2, 0.005, 0.012], (0.5, 6, 60), 3,
    ),
    "logistic": (lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)), [70, 2.5, 0.07], (8, 80, 9), 1.2),
    "narrow peak": (
        lambda b, x: _peak(b[0] / b[1], b[2], 2**0.5 * b[1], x),
        [1.5, 4, 450], (400, 500, 35), 0.007,
    ),
    "arctangent": (
        lambda b, x: b[0] - b[1] * x - np.arctan(b[2] / (x - b[3])) / np.pi,
        [0.2, -6e-6, 1200, -180], (-4900, -460, 25), 0.005,
    ),
    "two decays": (
        lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
        [0.4, 2, -1.5, 0.013, 0.022], (0, 320, 33), 0.0014,
    ),
    "rational": (
        NIST["Thurber"], [1.1, -0.12, 4e-3, -1.4e-6, -6e-3, 2.4e-4, -1.2e-7], (15, 850, 200), 0.08,
    ),
    "two peaks": (
        lambda b, x: b[0] * exp(-b[1] * x) + _peak(*b[2:5], x) + _peak(*b[5:], x),
        [100, 0.01, 100, 65, 23, 70, 180, 18], (1, 250, 250), 2.5,
    ),
}  # fmt: skip
# An order of the parameters that gives the same curve. The posterior has a second mode there.
SWAPPED = {"two peaks": [0, 1, 5, 6, 7, 2, 3, 4]}


def _polynomial(coefficients: Array, x: Array) -> Array:
    return sum(own * x**power for power, own in enumerate(coefficients))


class Regression(NamedTuple):
    """`stated` has a column for each parameter. Its last row is the best fit, or the truth."""

    name: str
    curve: Curve
    x: Array
    y: Array
    sigma: float
    stated: Array

    @property
    def bounds(self) -> Array:
        sizes = np.abs(self.stated)
        return np.array([sizes.min(axis=0) / 5, sizes.max(axis=0) * 5])

    def at(self, sizes: Array) -> Array:
        """For rows of the parameters' sizes."""
        with np.errstate(all="ignore"):
            return self.curve((sizes * np.sign(self.stated[-1])).T[:, :, None], self.x)

    def log_density(self, logs: Array) -> Array:
        squares = (((self.at(exp(logs)) - self.y) / self.sigma) ** 2).sum(axis=1)
        low, high = np.log(self.bounds)
        possible = ((low < logs) & (logs < high)).all(axis=1) & np.isfinite(squares)
        return np.where(possible, -squares / 2, -np.inf)

    def calibrate(self, **options: object) -> bp.Posterior:
        model = bp.Model(lambda p: self.at(np.column_stack(list(p.values()))), vectorized=True)
        priors = {f"b{k}": stats.loguniform(*ends) for k, ends in enumerate(self.bounds.T, 1)}
        return bp.calibrate(model, self.y, priors, sigma=self.sigma, **options)

    def walkers(self, count: int, seed: int = 0) -> Array:
        """Logarithms near the best fit, which a real user would first have to find."""
        best = optimize.least_squares(
            lambda logs: (self.at(exp(logs)[None])[0] - self.y) / self.sigma,
            np.log(np.abs(self.stated[-1])),
        )
        covariance = np.linalg.inv(best.jac.T @ best.jac + np.eye(len(best.x)))
        return np.random.default_rng(seed).multivariate_normal(best.x, 1e-4 * covariance, count)

    def true_draws(self, steps: int = 40_000) -> Array:
        """Where the first parameter is a factor, the curve's level takes its place in the walk."""
        import emcee

        start = self.walkers(200)
        doubled = self.at(exp(start[:1]) * [2, *[1] * (start.shape[1] - 1)])
        is_factor = np.allclose(doubled, 2 * self.at(exp(start[:1])))

        def shifted(logs: Array, sign: int) -> Array:
            level = np.log(np.abs(self.at(exp(logs * (np.arange(logs.shape[1]) > 0)))).mean(axis=1))
            return logs + sign * is_factor * np.outer(
                np.nan_to_num(level), np.arange(logs.shape[1]) == 0
            )

        moves = [(emcee.moves.DEMove(gamma0=size), 1) for size in (None, 0.1, 0.02)]
        sampler = emcee.EnsembleSampler(
            *start.shape,
            lambda own: self.log_density(shifted(own, -1)),
            vectorize=True,
            moves=moves,
        )
        state = emcee.State(shifted(start, 1), random_state=np.random.RandomState(0).get_state())
        with np.errstate(all="ignore"):
            sampler.run_mcmc(state, 200, thin_by=steps // 200, skip_initial_state_check=True)
        logs = shifted(sampler.get_chain(discard=60, flat=True), -1)
        if self.name in SWAPPED:
            swapped = logs[:, SWAPPED[self.name]]
            logs = np.vstack([logs, swapped[np.isfinite(self.log_density(swapped))]])
        return exp(logs)


def distance(draws: Array, true: Array) -> float:
    """The largest of the marginals' distances."""
    return max(
        stats.ks_2samp(one, two, method="asymp").statistic for one, two in zip(draws.T, true.T)
    )


def nist() -> Iterator[Regression]:
    for name, curve in NIST.items():
        if file := reference_file(f"nist/{name}.dat"):
            text = file.read_text()
            stated = [row.split()[:3] for row in re.findall(r"(?m)^ *b\d+ *= *(.*)", text)]
            sigma = re.findall(r"Residual Standard Deviation: *(\S+)", text)[0]
            y, x = np.loadtxt(re.split(r"Data: +y +x", text)[1].splitlines(), unpack=True)
            yield Regression(name, curve, x, y, float(sigma), np.array(stated, dtype=float).T)


def synthetic() -> Iterator[Regression]:
    for name, (curve, true, points, sigma) in SYNTHETIC.items():
        rng = np.random.default_rng(len(true))
        x = np.linspace(*points)
        y = curve(np.array(true), x) + rng.normal(0, sigma, len(x))
        guesses = true * exp(rng.normal(0, 0.3, (2, len(true))))
        yield Regression(name, curve, x, y, sigma, np.vstack([guesses, true]))
