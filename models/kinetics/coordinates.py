"""Coordinates for sampling kinetics, and priors that only bound them.

A is replaced by a temperature, which the data fix almost apart from E (after Lacroix 2020, equation
5.20). For a parallel reaction, it is that at which the reaction is half done. For the others, it is
that at which the rate constant reaches a reference value. Parallel and consecutive reactions are
placed by positive gaps, so their labels cannot switch.
"""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import special, stats

import bayesprop as bp
from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, check_choice

from .laws import R
from .schemes import ENERGY, FACTOR, ORDER, POWER, SHARE, USUAL, letters, parameter_names

# Real materials span at least 30 to 400 kJ/mol, and orders from 0 to 8.
ENERGY_PRIOR = stats.loguniform(2e4, 6e5)
ORDER_PRIOR = stats.loguniform(1, 11, loc=-1)  # Flat in the logarithm of 1 + n.
STEEPEST = 150.0  # Of E / RT. No material comes near, and powers of a larger A would overflow.
# Each reaction model's exponents (see `laws`): a number, or a prior.
MODELS: dict[str, dict[str, Any]] = {
    "order": {"n": ORDER_PRIOR},
    "first": {"n": 1.0},
    "zero": {"n": 0.0},
    "cylinder": {"n": 1 / 2},
    "sphere": {"n": 2 / 3},
    "avrami": {"n": 1.0, "N": stats.loguniform(0.4, 6)},
    "autocatalytic": {"n": ORDER_PRIOR, "m": stats.uniform(0, 0.95)},
    "diffusion": {"n": 0.0, "N": 0.5},
    "jander": {"n": 2 / 3, "N": 0.5},
}


class Coordinates:
    """`priors` are those of the coordinates, and `names` the kinetic parameters that they give."""

    def __init__(
        self,
        curves: Sequence[xr.Dataset],
        scheme: str,
        models: Sequence[str],
        stated: Mapping[str, Any],
    ) -> None:
        self.scheme = scheme
        self.count = len(models)
        self.names = parameter_names(scheme, self.count)
        for k, model in enumerate(models, 1):
            check_choice("reaction model", model, MODELS)
            self.names += [f"{letter}{k}" for letter in USUAL if letter in MODELS[model]]
        if scheme != "parallel" and len(self.names) > 4 * self.count:
            raise InputError(f"A {scheme} scheme takes reactions of some order only, not {models}.")
        for name in stated:
            check_choice("kinetic parameter", name, self.names)
        stated = {name: as_prior(prior) for name, prior in stated.items()}
        self._measure(curves)
        # A stated A places its own reaction, and a stated share sets its own size.
        self.ordered = scheme != "competitive" and not any(name[0] == "A" for name in stated)
        self.divided = scheme == "parallel" and not any(name[0] == "F" for name in stated)
        self.columns: dict[str, tuple[int, int]] = {}  # Each coordinate's reaction and column.
        self.priors: dict[str, Any] = {}
        self.fixed = np.tile([np.nan] * 4 + list(USUAL.values()), (self.count, 1))
        for k, model in enumerate(models, 1):
            usual = {letter: (f"{letter}{k}", prior) for letter, prior in MODELS[model].items()}
            usual |= {
                "A": self._place(k),
                "E": self._energy(k),
                letters(scheme)[SHARE]: self._share(k),
            }
            for column, letter in enumerate(letters(scheme)):
                own = f"{letter}{k}"
                if letter in usual:
                    self._add(
                        k - 1, column, *((own, stated[own]) if own in stated else usual[letter])
                    )
        self.factors = [k for k in range(self.count) if f"A{k + 1}" in stated]
        self._last: tuple[bytes, Array] = b"", np.empty(0)

    def _measure(self, curves: Sequence[xr.Dataset]) -> None:
        ends = []
        durations = []
        for k, curve in enumerate(curves):
            lost = np.maximum.accumulate(curve["mass"].values[0] - curve["mass"].values)
            if lost[-1] < 1e-4:
                raise InputError(f"Curve {k + 1} loses no mass. Check its window and columns.")
            first, last = np.searchsorted(lost, [0.1 * lost[-1], 0.9 * lost[-1]])
            ends.append(curve["temperature"].values[[first, last]])
            durations.append(np.ptp(curve["time"].values[[max(first - 1, 0), last]]))
        self.reference = 3 / stats.gmean(durations)
        low, high = np.mean(ends, axis=0)
        self.centre = (low + high) / 2
        self.width = max(high - low, 40.0)

    def _add(self, reaction: int, column: int, name: str, prior: Any) -> None:
        if isinstance(prior, numbers.Real):
            self.fixed[reaction, column] = prior
        else:
            self.columns[name] = reaction, column
            self.priors[name] = prior

    def _place(self, k: int) -> tuple[str, Any]:
        if self.ordered and k > 1:
            return f"T{k} - T{k - 1}", stats.lognorm(1.0, scale=self.width / self.count)
        if self.scheme != "parallel":
            centre = self.centre + self.width / 4 * (-1 if k <= 2 else 1)
        elif self.ordered:
            centre = self.centre
        else:
            centre = self.centre + self.width * ((k - 0.5) / self.count - 0.5)
        return f"T{k}", stats.lognorm(0.6 * self.width / centre, scale=centre)

    def _energy(self, k: int) -> tuple[str, Any]:
        if k == 2 and self.scheme == "competitive":  # The second branch wins when heated fast.
            return "E2 / E1 - 1", stats.lognorm(1.0, scale=0.5)
        return f"E{k}", ENERGY_PRIOR

    def _share(self, k: int) -> tuple[str, Any]:
        """Where shares are divided, the first yield is the total, and the rest split it."""
        return f"yield {k}", stats.norm(0, 1) if self.divided and k > 1 else stats.uniform(0, 1)

    def to_table(self, values: Mapping[str, Any]) -> Array:
        """The kinetics by draw and reaction. Each curve asks in turn, so the last is kept."""
        points = np.column_stack([values[name] for name in self.priors])
        if (key := points.tobytes()) != self._last[0]:
            self._last = key, self._table(points)
        return self._last[1]

    def _table(self, points: Array) -> Array:
        table = np.tile(self.fixed, (len(points), 1, 1))
        reactions, columns = zip(*self.columns.values())
        table[:, reactions, columns] = points
        energy = table[..., ENERGY]
        stated_factors = table[:, self.factors, FACTOR]
        if "E2 / E1 - 1" in self.priors:
            energy[:, 1] = energy[:, 0] * (1 + energy[:, 1])
        if self.divided:
            _divide(table[..., SHARE])
        place = table[..., FACTOR].cumsum(axis=1) if self.ordered else table[..., FACTOR]
        constant = self.reference
        if self.ordered and self.scheme == "parallel":
            # The first temperature is the centre of the whole loss, which the data fix best.
            mean = (table[..., SHARE] * place).sum(axis=1) / table[..., SHARE].sum(axis=1)
            place = np.maximum(place + place[:, :1] - mean[:, None], 1)
            constant = self._when_half_done(place, table)
        table[..., FACTOR] = constant * np.exp(np.minimum(energy / (R * place), STEEPEST))
        table[:, self.factors, FACTOR] = stated_factors
        return table

    def _when_half_done(self, temperature: Array, table: Array) -> Array:
        """The rate constant at which a reaction is half done, on a ramp like the curves'."""
        ramp = self.width * self.reference / 3
        exposure = np.log(2) * special.exprel(np.log(2) * (table[..., ORDER].clip(max=50) - 1))
        steepness = table[..., ENERGY] / (R * temperature**2) + 2 / temperature
        return exposure ** (1 / table[..., POWER]) * ramp * steepness


def _divide(share: Array) -> None:
    left = share[:, 0].copy()
    count = share.shape[1]
    for k in range(1, count):
        share[:, k - 1] = left * special.expit(share[:, k] - np.log(count - k))
        left -= share[:, k - 1]
    share[:, -1] = left


def as_prior(prior: Any) -> Any:
    """A study file states a distribution as a table."""
    if not isinstance(prior, Mapping):
        return prior
    arguments = dict(prior)
    return bp.marginal(arguments.pop("distribution", ""), **arguments)
