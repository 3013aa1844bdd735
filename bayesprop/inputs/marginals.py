"""One face over SciPy's two distribution interfaces, and distributions by their moments."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import interpolate, optimize, special, stats
from scipy.optimize import elementwise

from ..core.arrays import Array
from ..core.errors import InputError, check_between, check_choice

SCORES = np.linspace(-14, 14, 1401)
FAR_TAIL = 1e-13  # A discrete distribution ends where no more than this is left.
MOST_ATOMS = 100_000
FEW_LEVELS = 10


@dataclass(frozen=True)
class Marginal:
    """One parameter's distribution. `family` and `arguments` are set when SciPy can rebuild it.

    A discrete one has `atoms`: its values, and their probabilities.
    """

    ppf: Callable[..., Any]
    isf: Callable[..., Any]
    cdf: Callable[..., Any]
    logpdf: Callable[..., Any]
    bounds: tuple[float, float]
    family: str = ""
    arguments: dict[str, float] = field(default_factory=dict)
    atoms: tuple[Array, Array] | None = None

    def from_score(self, scores: Array) -> Array:
        """The value at each standard normal score, accurate in both tails."""
        tail = special.ndtr(-np.abs(scores))
        upper = scores > 0
        values = np.empty(np.shape(scores))
        with np.errstate(all="ignore"):
            values[upper] = self.isf(tail[upper])
            values[~upper] = self.ppf(tail[~upper])
        return values

    def grid(self) -> tuple[Array, Array]:
        """A trapezoid rule in the normal score: spectrally accurate for smooth densities."""
        if self.atoms:
            return self.atoms
        scores, values = self.by_score()
        weights = np.exp(-(scores**2) / 2)
        return values, weights / weights.sum()

    def by_score(self) -> tuple[Array, Array]:
        """Evenly spaced normal scores, and the values there."""
        values = self.from_score(SCORES)
        # Some of SciPy's inverses give up in the far tails, and stop being monotone there.
        middle = len(SCORES) // 2
        sound = np.isfinite(values[1:]) & np.isfinite(values[:-1]) & (values[1:] >= values[:-1])
        below = np.cumprod(sound[:middle][::-1])[::-1]
        above = np.cumprod(sound[middle:])
        keep = np.r_[below, 1, above].astype(bool)
        return SCORES[keep], values[keep]

    def has_moment(self, order: int) -> bool:
        """Whether the far tails add nothing to the moment of that order."""
        if self.atoms:
            return True
        values, weights = self.grid()
        spread = np.abs(values - self.ppf(0.5))
        terms = weights * (spread / spread.max()) ** order
        return bool(terms[:25].sum() + terms[-25:].sum() < 1e-4 * terms.sum())


def as_marginal(name: str, source: Any) -> Marginal:
    if isinstance(source, Marginal):
        return source
    generator = getattr(source, "dist", source)
    kinds = [kind.__name__ for kind in type(source).__mro__]
    if isinstance(generator, stats.rv_discrete) or "DiscreteDistribution" in kinds:
        return from_atoms(*_atoms(name, source))
    if isinstance(source, stats.rv_continuous) and not source.shapes:
        source = source()
    if hasattr(source, "icdf") and not isinstance(source, type):
        inverses = (source.icdf, source.iccdf)
        family = ""
        arguments = {}
    elif hasattr(source, "ppf") and hasattr(source, "dist"):
        keys = [*(generator.shapes or "").replace(",", " ").split(), "loc", "scale"]
        known = type(getattr(stats, generator.name or "", None)) is type(generator)
        inverses = (source.ppf, source.isf)
        if type(generator)._ppf is stats.rv_continuous._ppf:
            inverses = (
                partial(_solved, source, source.cdf, source.ppf),
                partial(_solved, source, source.sf, source.isf),
            )
        family = generator.name if known else ""
        arguments = {**dict(zip(keys, source.args)), **source.kwds}
    else:
        raise InputError(
            f"{name!r} needs a SciPy distribution with its arguments, such as "
            f"scipy.stats.norm(0, 1), not {source!r}. Put a fixed value inside the model."
        )
    with np.errstate(all="ignore"):
        median = inverses[0](0.5)
    if np.ndim(median) or not np.isfinite(median):
        raise InputError(
            f"The distribution of {name!r} has invalid arguments. Each must be one number, and "
            "the scale must be positive."
        )
    low, high = map(float, source.support())
    arguments = {key: float(value) for key, value in arguments.items()}
    return Marginal(*inverses, source.cdf, source.logpdf, (low, high), family, arguments)


def _solved(source: Any, chance: Any, inverse: Any, levels: Any) -> Any:
    """For a family with no inverse of its own. SciPy solves for one level at a time, in 3 ms."""
    if np.size(levels) < FEW_LEVELS:
        return inverse(levels)
    levels = np.asarray(levels, dtype=float)

    def miss(x: Array, level: Array) -> Array:
        return chance(x) - level

    low, high = source.support()
    around = elementwise.bracket_root(
        miss, *source.ppf([0.25, 0.75]), xmin=low, xmax=high, args=(levels,)
    )
    found = elementwise.find_root(miss, around.bracket, args=(levels,), tolerances={"fatol": 0})
    unsolved = ~found.success | (levels <= 0) | (levels >= 1)
    found.x[unsolved] = inverse(levels[unsolved])
    return found.x


def _atoms(name: str, source: Any) -> tuple[Array, Array]:
    """The values of a discrete distribution, less the far tails, and their probabilities."""
    generator = getattr(source, "dist", source)
    if hasattr(generator, "xk"):  # It was made from a list of values.
        values = np.asarray(generator.xk, dtype=float)
        return values + (source.support()[0] - values[0]), generator.pk
    if getattr(source, "shapes", None):
        raise InputError(f"{name!r} needs its arguments, as in scipy.stats.randint(1, 5).")
    inverse = source.icdf if hasattr(source, "icdf") else source.ppf
    low = inverse(FAR_TAIL)
    high = inverse(1 - FAR_TAIL)
    if np.ndim(low) or not high - low < MOST_ATOMS:
        raise InputError(
            f"The distribution of {name!r} has invalid arguments, or over {MOST_ATOMS:,} values. "
            "For so many, use a continuous one and round it in the model."
        )
    values = np.arange(low, high + 1)
    return values, source.pmf(values)


def from_atoms(values: Array, probabilities: Array) -> Marginal:
    values = values[probabilities > 0].astype(float)
    probabilities = probabilities[probabilities > 0] / probabilities.sum()
    below = np.cumsum(probabilities)
    above = np.cumsum(probabilities[::-1])
    return Marginal(
        ppf=lambda p: values[np.searchsorted(below[:-1], p)],
        isf=lambda p: values[::-1][np.searchsorted(above[:-1], p)],
        cdf=lambda x: np.r_[0, below][np.searchsorted(values, x, "right")],
        logpdf=lambda x: np.full(np.shape(x), np.nan),
        bounds=(values[0], values[-1]),
        family="discrete",
        atoms=(values, probabilities),
    )


def tabulated(values: Array) -> Marginal:
    """A distribution from its values at `SCORES`, as saved files hold it."""
    scores = SCORES[np.isfinite(values)]
    values = values[np.isfinite(values)]
    curve = interpolate.PchipInterpolator(scores, values)

    def score(x: Array) -> Array:
        return np.interp(x, values, scores, left=-np.inf, right=np.inf)

    return Marginal(
        lambda p: curve(np.clip(special.ndtri(p), scores[0], scores[-1])),
        lambda p: curve(np.clip(-special.ndtri(p), scores[0], scores[-1])),
        lambda x: special.ndtr(score(x)),
        lambda x: stats.norm.logpdf(score(x)) - np.log(curve(score(x), 1)),
        (values[0], values[-1]),
    )


def _lognormal(mean: float, std: float) -> Any:
    variance = np.log1p((std / mean) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def _weibull(mean: float, std: float) -> Any:
    def excess(shape: float) -> float:
        spread = special.gammaln(1 + 2 / shape) - 2 * special.gammaln(1 + 1 / shape)
        return float(spread - np.log1p((std / mean) ** 2))

    shape = optimize.brentq(excess, 0.02, 1e7)
    return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))


def _shifted(family: Any) -> Callable[[float, float], Any]:
    return lambda mean, std: family(mean - family.mean() * std / family.std(), std / family.std())


_POSITIVE = {
    "lognormal": _lognormal,
    "weibull": _weibull,
    "gamma": lambda mean, std: stats.gamma((mean / std) ** 2, scale=std**2 / mean),
}
_BY_MOMENTS = _POSITIVE | {
    "normal": _shifted(stats.norm),
    "uniform": _shifted(stats.uniform),
    "gumbel": _shifted(stats.gumbel_r),
    "logistic": _shifted(stats.logistic),
    "laplace": _shifted(stats.laplace),
}


def marginal(
    family: str,
    *,
    mean: float | None = None,
    std: float | None = None,
    lower: float | None = None,
    upper: float | None = None,
    **arguments: float,
) -> Any:
    """A SciPy distribution, stated the way engineers state it.

    Parameters
    ----------
    family : str
        With `mean` and `std`: normal, lognormal, gumbel, weibull, gamma, uniform, logistic or
        laplace. With `lower` and `upper` alone: uniform or loguniform. Otherwise the name of any
        distribution in `scipy.stats`, with its own `arguments`.
    mean, std : float, optional
    lower, upper : float, optional
        Truncation. `mean` and `std` describe the distribution before it is truncated.
    **arguments
        Those of the SciPy distribution, by their names.

    Returns
    -------
    SciPy distribution

    Examples
    --------
    >>> import bayesprop as bp
    >>> round(float(bp.marginal("gumbel", mean=5e4, std=7.5e3).std()))
    7500
    """
    low = -np.inf if lower is None else lower
    high = np.inf if upper is None else upper
    if not low < high:
        raise InputError(f"lower ({lower}) must be below upper ({upper}).")
    if mean is not None or std is not None:
        check_choice("family to state by mean and std", family, _BY_MOMENTS)
        if mean is None or std is None or arguments:
            raise InputError(f"Give a {family} both mean and std, and no other argument.")
        check_between("std", std, 0, np.inf)
        check_between(f"A {family}'s mean", mean, 0 if family in _POSITIVE else -np.inf, np.inf)
        result = _BY_MOMENTS[family](mean, std)
    elif family in ("uniform", "loguniform") and not arguments:
        check_between(f"A {family}'s lower", lower, -np.inf if family == "uniform" else 0, np.inf)
        check_between(f"A {family}'s upper", upper, low, np.inf)
        return (
            stats.uniform(low, high - low) if family == "uniform" else stats.loguniform(low, high)
        )
    else:
        kinds = stats.rv_continuous | stats.rv_discrete
        known = [n for n in dir(stats) if isinstance(getattr(stats, n), kinds)]
        if family in _BY_MOMENTS and (family not in known or not arguments):
            raise InputError(f"Give a {family} both mean and std.")
        check_choice("distribution", family, [*_BY_MOMENTS, *known])
        try:
            result = getattr(stats, family)(**arguments)
        except TypeError as error:
            shapes = getattr(stats, family).shapes or "no shape"
            raise InputError(f"{family} takes {shapes}, loc and scale: {error}.") from error
    return result if lower is None and upper is None else _truncated(result, low, high)


def _truncated(parent: Any, low: float, high: float) -> Any:
    if isinstance(parent.dist, stats.rv_discrete):
        values, probabilities = _atoms(parent.dist.name, parent)
        if (kept := (low <= values) & (values <= high)).any():
            shares = probabilities[kept] / probabilities[kept].sum()
            return stats.rv_discrete(values=(values[kept], shares))
    if not max(parent.cdf(high) - parent.cdf(low), parent.sf(low) - parent.sf(high)) > 0:
        raise InputError(f"The distribution has no mass between {low} and {high}. Check units.")
    arguments = dict(as_marginal(parent.dist.name, parent).arguments)
    shift = arguments.pop("loc", 0.0)
    scale = arguments.pop("scale", 1.0)
    if parent.dist.name == "norm":
        return stats.truncnorm((low - shift) / scale, (high - shift) / scale, shift, scale)
    standard = stats.make_distribution(parent.dist)(**arguments)
    if np.isfinite(edge := parent.support()[0]):  # SciPy warns if it is asked at the very edge.
        low = max(low, edge + 1e-200)
    return stats.truncate(standard * scale + shift, lb=low, ub=high)
