"""The error of a laboratory: in its temperatures, and in the loss that it measures.

Both are factors. A laboratory that reads every temperature too high by some share finds every E
too high by that share, with the same A. So an offset can be moved between curves and kinetics.
A gradient in the sample also smears a curve, so laboratories differ in its steepness too.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from scipy import optimize, special, stats

from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, check_between, check_choice
from bayesprop.core.findings import Finding
from bayesprop.core.residuals import student_factor

from .curves import halfway, title
from .laws import R
from .repeats import SAME_END, are_repeats, groups
from .schemes import ENERGY, FACTOR, SHARE, History

# One laboratory's standard deviations, in K and as a share of the loss. They are about those of
# the offsets of fourteen instruments in MaCFP's wood and PMMA at 10 K/min.
DEFAULT_ERROR = {"temperature": 7.5, "loss": 0.04}
STEEPNESS = 4.5  # The spread of the factor on a curve's steepness, over that on its temperatures.
# A sample that leaves nothing hides little drift, so the error in its loss is smaller.
WITHOUT_RESIDUE = 0.4
FULL_RESIDUE = 0.2
# The same, from run to run in one instrument. They were chosen on FSRI's ten materials.
RUN_ERROR = 1.5, 0.035
INSTRUMENTS_DIFFER = 1.0  # The standard deviation of the logarithm of a factor on those.
ALIKE = 0.85  # The correlation of the two: an instrument that is steady in one mostly is in both.
NUDGE = 1e-4  # An offset that is small enough to give a slope.
DEFAULT_WEIGHT = 3  # The default counts as this many laboratories, beside those at hand.
# In K, and as a share of the loss. Most repeats in one instrument agree within the first, and all
# those of FSRI's ten materials within the second.
REPEATABLE = 3.0, 0.02
ONE_INSTRUMENT = 10.0, 0.1


@dataclass
class Laboratories:
    """Offsets and spreads are pairs: the shares by which temperature and loss are too high."""

    spread: list[float]
    weight: float = 0  # The degrees of freedom behind `spread`, or 0 if it is taken as known.
    offsets: dict[str, list[float]] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)  # Each curve's laboratory, by its title.
    runs: list[float] = field(default_factory=lambda: [0.0, 0.0])  # The spread in one instrument.
    pivot: float = 0.0  # K, about which a curve's steepness varies. Up to format 3, it did not.

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The material's offsets from the curves at hand, and a new laboratory's from those."""
        spread = np.tile(self.spread, (count, 1))
        if self.weight:
            spread *= np.sqrt(self.weight / rng.chisquare(self.weight, (count, 2)))
        material, other = (spread * rng.standard_normal((2, count, 2))).clip(-0.5, 0.5)
        return material / np.sqrt(max(len(self.offsets), 1)), other

    def steepened(self, table: Array, rng: np.random.Generator, elsewhere: bool = False) -> Array:
        """The material's kinetics with this error, or those that a new laboratory would see."""
        if not self.pivot:
            return table
        share = np.sqrt(elsewhere + 1 / max(len(self.offsets), 1))
        logs = rng.normal(0, STEEPNESS * self.spread[0] * share, (len(table), 1))
        more = table[..., ENERGY] * np.expm1(logs)
        table = table.copy()
        table[..., FACTOR] *= np.exp(more / (R * self.pivot))
        table[..., ENERGY] += more
        return table

    def of_the_material(
        self, table: Array, fixed: Array, scheme: str, rng: np.random.Generator
    ) -> Array:
        """The kinetics with this error. `fixed` has the values that are stated, and NaN between."""
        table = self.steepened(table, rng).copy()
        offsets = self.draw(len(table), rng)[0]
        table[..., ENERGY] *= 1 + offsets[:, :1]
        shares = table[..., SHARE]
        whole = shares.sum(axis=1, keepdims=True) if scheme == "parallel" else shares.copy()
        # No more than the whole sample can be lost.
        shares *= (1 - np.abs(1 - whole * (1 + offsets[:, 1:]))) / np.maximum(whole, 1e-300)
        # Where one of A and E is fixed, the other takes the error of the rate at the pivot.
        thermal = R * self.pivot
        log_rate = np.log(table[..., FACTOR]) - table[..., ENERGY] / thermal
        factor, energy = fixed[:, FACTOR], fixed[:, ENERGY]
        others = np.full(table.shape, np.nan)
        others[..., FACTOR] = np.exp(log_rate + energy / thermal)
        others[..., ENERGY] = thermal * (np.log(factor) - log_rate)
        return np.where(np.isfinite(fixed), fixed, np.where(np.isfinite(others), others, table))


def usual_spread(curves: Sequence[xr.Dataset], stated: bool | Mapping[str, float]) -> list[float]:
    error = dict(DEFAULT_ERROR)
    residue = np.mean([curve["mass"].values[-1] for curve in curves])
    error["loss"] *= float(np.interp(residue, [0, FULL_RESIDUE], [WITHOUT_RESIDUE, 1]))
    if not isinstance(stated, bool | Mapping):
        raise InputError(f"laboratory_error takes True, False or a mapping like {DEFAULT_ERROR}.")
    own = stated if isinstance(stated, Mapping) else {}
    for key, value in own.items():
        check_choice("laboratory error", key, DEFAULT_ERROR)
        check_between(
            f"The laboratory's error in {key}", value, -1e-300, 0.5 if key == "loss" else 100
        )
        error[key] = value
    return [error["temperature"] / float(np.mean(list(map(halfway, curves)))), error["loss"]]


def stated_for(kept: Sequence[int], stated: Sequence[str] | None, count: int) -> list[str] | None:
    """The user's names for the curves that are `kept`, out of `count`."""
    if stated is None:
        return None
    if isinstance(stated, str) or len(stated) != count:
        raise InputError(f"laboratories must name one for each of the {count} curves.")
    return [str(list(stated)[k]) for k in kept]


def assign(
    curves: Sequence[xr.Dataset], stated: Sequence[str] | None
) -> tuple[list[str], list[Finding]]:
    """Each curve's laboratory. Unless that is stated, curves that cannot be repeats decide."""
    if stated is not None:
        return list(stated), []
    named = [curve.attrs.get("laboratory", "") for curve in curves]
    if len(set(named) - {""}) == 1 and len(set(map(_first_word, curves))) == 1:
        return [""] * len(curves), []
    names = [own or _first_word(curve) for own, curve in zip(named, curves)]
    every = [(i, j) for j in range(len(curves)) for i in range(j)]
    pairs = [(i, j) for i, j in every if _disagree(curves[i], curves[j], REPEATABLE)]
    if all(names[i] == names[j] for i, j in pairs):  # Their names tell nothing.
        if not any(_disagree(curves[i], curves[j], ONE_INSTRUMENT) for i, j in pairs):
            return [""] * len(curves), []
        names = [
            title(c, k) if any(k == j for _, j in pairs) else names[k] for k, c in enumerate(curves)
        ]
    cause = (
        "Curves at one heating rate differ by more than an instrument's repeats do, so they are "
        f"taken to be from these laboratories: {', '.join(dict.fromkeys(names))}."
    )
    return names, [Finding("note", cause, "To say otherwise, name each curve's in laboratories=.")]


def _first_word(curve: xr.Dataset) -> str:
    return re.split(r"[\W_\d]", title(curve, 0))[0] or "unnamed"


def _disagree(one: xr.Dataset, two: xr.Dataset, limits: tuple[float, float]) -> bool:
    tops = [float(curve["temperature"].max()) for curve in (one, two)]
    if not are_repeats(one, two) or abs(tops[0] - tops[1]) > SAME_END:
        return False
    kelvin, share = limits
    losses = [1 - float(curve["mass"][-1]) for curve in (one, two)]
    return abs(halfway(one) - halfway(two)) > kelvin or abs(losses[0] / losses[1] - 1) > share


def find_offsets(
    curves: Sequence[xr.Dataset], names: Sequence[str], table: Array, scheme: str
) -> dict[str, list[float]]:
    """What each laboratory's curves need to match the kinetics `table`. They average to zero."""
    histories = [History(curve["time"], curve["temperature"], scheme) for curve in curves]

    def misses(offset: Array, name: str) -> Array:
        own = [k for k in range(len(curves)) if names[k] == name]
        return np.concatenate(
            [
                as_measured(histories[k], table, offset[None])[0] - curves[k]["mass"].values
                for k in own
            ]
        )

    distinct = list(dict.fromkeys(names))
    found = np.array([optimize.least_squares(misses, [0, 0], args=(n,)).x for n in distinct])
    return dict(zip(distinct, ((1 + found) / (1 + found.mean(axis=0)) - 1).tolist()))


def pooled(usual: list[float], offsets: dict[str, list[float]]) -> Laboratories:
    weight = DEFAULT_WEIGHT + len(offsets) - 1
    squares = DEFAULT_WEIGHT * np.square(usual) + np.square(list(offsets.values())).sum(axis=0)
    return Laboratories(np.sqrt(squares / weight).tolist(), weight, offsets)


def between_runs(
    curves: Sequence[xr.Dataset], best: Array, draws: Array, scheme: str
) -> list[float]:
    """How much more a new run may differ than the `draws` do, in temperature and loss.

    The curves' offsets from the `best` fit tell how repeatable this instrument is, beside the usual
    one. The fit has taken up their mean, and in temperature also their trend with the heating rate.
    """
    found = find_offsets(curves, list(map(str, range(len(curves)))), best, scheme)
    kelvin, loss = RUN_ERROR
    usual = np.array([kelvin / float(np.mean(list(map(halfway, curves)))), loss])
    offsets = np.array(list(found.values()))
    degrees = len(curves) - np.array([min(len(set(groups(curves))), 2), 1])
    likely = usual * _instrument_factors(((offsets / usual) ** 2).sum(axis=0), degrees)
    likely = np.maximum(likely, _among_repeats(offsets, np.array(groups(curves))))
    held = np.mean([_offsets_of(draws, best, curve, scheme).var(axis=0) for curve in curves], 0)
    return np.sqrt((likely**2 - held).clip(0)).tolist()


def _among_repeats(offsets: Array, labels: Array) -> Array:
    """The standard deviations of a normal band as wide as Student's, or zero with no repeats."""
    parts = [offsets[labels == label] for label in np.unique(labels)]
    squares = sum(len(part) * part.var(axis=0) for part in parts)
    degrees = max(len(offsets) - len(parts), 1)
    return student_factor(degrees) * np.sqrt(squares / degrees)


def _instrument_factors(squares: Array, degrees: Array) -> Array:
    """The expected factors on the usual errors, given these sums of squares in their units."""
    axis = INSTRUMENTS_DIFFER * np.linspace(-6, 6, 121)
    logs = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    covariance = INSTRUMENTS_DIFFER**2 * np.array([[1, ALIKE], [ALIKE, 1]])
    prior = stats.multivariate_normal(cov=covariance).logpdf(logs)
    return special.softmax(prior - logs @ degrees - 0.5 * np.exp(-2 * logs) @ squares) @ np.exp(
        logs
    )


def _offsets_of(draws: Array, best: Array, curve: xr.Dataset, scheme: str) -> Array:
    """For each draw, the small offsets with which the best fit comes nearest to its curve."""
    history = History(curve["time"], curve["temperature"], scheme)
    centre = history.solve(best)[0]
    slopes = (as_measured(history, best.repeat(2, axis=0), NUDGE * np.eye(2)) - centre) / NUDGE
    return np.linalg.lstsq(slopes.T, (history.solve(draws)[0] - centre).T, rcond=None)[0].T


def corrected(curve: xr.Dataset, offset: Sequence[float]) -> xr.Dataset:
    """The curve as a laboratory without this offset would have measured it."""
    warmer = 1 + offset[0]
    more = 1 + offset[1]
    changed: dict[str, Any] = {"temperature": curve["temperature"].variable / warmer}
    changed["mass"] = 1 - (1 - curve["mass"].variable) / more
    if "rate" in curve:
        changed["rate"] = curve["rate"].variable / more
    return curve.assign(changed)


def as_measured(history: History, table: Array, offsets: Array) -> Array:
    """The mass, by draw and time, that laboratories with these offsets would read."""
    table = table.copy()
    table[..., ENERGY] *= 1 + offsets[:, :1]
    return 1 - (1 - history.solve(table)[0]) * (1 + offsets[:, 1:])
