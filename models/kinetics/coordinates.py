"""Coordinates for sampling kinetics, with priors set by the curves.

A reaction is placed by the temperature at which its rate constant reaches a reference value,
which the data fix almost apart from E (after Lacroix 2020, equation 5.20). Parallel and
consecutive reactions are placed by positive gaps, so their labels cannot switch.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import special, stats

from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError

from .laws import R


class Coordinates:
    def __init__(self, curves: Sequence[xr.Dataset], scheme: str, reactions: int) -> None:
        self.scheme, self.reactions = scheme, reactions
        ends, durations = [], []
        for k, curve in enumerate(curves):
            lost = np.maximum.accumulate(curve["mass"].values[0] - curve["mass"].values)
            if lost[-1] < 1e-4:
                raise InputError(f"Curve {k + 1} loses no mass. Check its window and columns.")
            first, last = np.searchsorted(lost, [0.1 * lost[-1], 0.9 * lost[-1]])
            ends.append(curve["temperature"].values[[first, last]])
            durations.append(np.ptp(curve["time"].values[[max(first - 1, 0), last]]))
        self.reference = 3 / stats.gmean(durations)
        low, high = np.mean(ends, axis=0)
        width = max(high - low, 40.0)
        self.steepness = width / (3 * R) / 4
        self.priors: dict[str, Any] = {}
        for k in range(1, reactions + 1):
            if k == 1 or scheme == "competitive":
                centre = (low + high) / 2 - width / 4 * (scheme != "parallel") * (
                    1 if k <= 2 else -1
                )
                self.priors[f"T{k}"] = stats.lognorm(0.6 * width / centre, scale=centre)
            else:
                self.priors[f"T{k} - T{k - 1}"] = stats.lognorm(1.0, scale=width / reactions)
            # Wider priors on E and n add thin tails of unphysical fits, which stall the sampler.
            if k == 2 and scheme == "competitive":  # The second branch wins when heated fast.
                self.priors["E2 / E1 - 1"] = stats.lognorm(1.0, scale=0.5)
            else:
                self.priors[f"E{k}"] = stats.lognorm(0.4, scale=1.5e5)
            self.priors[f"n{k}"] = stats.lognorm(0.4, scale=1.5)
            self.priors[f"yield {k}"] = (
                stats.uniform(0, 1) if k == 1 or scheme != "parallel" else stats.norm(0, 1)
            )

    def to_table(self, values: Mapping[str, Any]) -> Array:
        """A, E, n and the yield of each reaction, shape (draws, 4 reactions)."""
        table = np.column_stack([values[name] for name in self.priors])
        place, energy, share = table[:, 0::4], table[:, 1::4], table[:, 3::4]
        centre = place[:, :1].copy()
        if self.scheme == "competitive":
            energy[:, 1] = energy[:, 0] * (1 + energy[:, 1])
        else:
            place[:] = np.cumsum(place, axis=1)
        if self.scheme == "parallel":  # The first yield is the total, and the rest divide it.
            left = share[:, 0].copy()
            for k in range(1, self.reactions):
                share[:, k - 1] = left * special.expit(share[:, k] - np.log(self.reactions - k))
                left -= share[:, k - 1]
            share[:, -1] = left
            # The first temperature is the centre of the whole loss, which the data fix best. Each
            # reaction is half done `lag` after its place.
            halfway = special.exprel(np.log(2) * (table[:, 2::4].clip(max=50) - 1))
            lag = R * centre**2 / energy * np.log(halfway * self.steepness * energy / centre**2)
            mean = (share * (place + lag)).sum(axis=1) / share.sum(axis=1)
            place[:] = np.maximum(place + centre - mean[:, None], 1)
        place[:] = self.reference * np.exp(np.minimum(energy / (R * place), 600))
        return table
