"""Random cheap models: a smooth function of the parameters, seen through some shape."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

import bayesprop as bp
from bayesprop.core.arrays import Array

TIME = np.linspace(0, 10, 11)
SHAPES = ("smooth", "skewed", "kinked", "floor", "saturating", "levelling", "counting", "gaps")


class Response:
    """`sample` holds draws of the parameters, by which the model is scaled."""

    def __init__(self, sample: Array, rng: np.random.Generator) -> None:
        count = sample.shape[1]
        low, self.centre, high = np.quantile(sample, [0.05, 0.5, 0.95], axis=0)
        self.scale = (high - low) / 3.3
        directions = rng.normal(size=(3, count)) * rng.uniform(0.2, 1, count)
        self.directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        self.bends = rng.uniform(-0.5, 0.5, 2) * rng.choice([0, 1], p=[0.2, 0.8])
        self.shape = str(rng.choice(SHAPES))
        self.field = rng.random() < 0.4
        self.power = rng.choice([1, 1, 1.5, 2])
        self.steps = rng.choice([2, 5, 20])
        self.offset, self.unit = ((0, 1), (300, 25), (0, 1e-4))[rng.integers(3)]
        if self.shape == "counting":
            self.offset, self.unit = 0, 1
        final, other = self._smooth(sample)
        self.floor = np.quantile(final[:, -1], rng.uniform(0.2, 0.85))
        self.ceiling = self.floor + rng.uniform(0.8, 2) * np.subtract(
            *np.quantile(final[:, -1], [0.84, 0.5])
        )
        self.edge = np.quantile(other, rng.uniform(0.6, 0.9))
        self.edge += 1e-6  # A discrete parameter puts draws just there.

    def _smooth(self, x: Array) -> tuple[Array, Array]:
        """A rising curve, or its last value, and a second direction. Neither outgrows a line."""
        main, second, third = self.directions @ ((x - self.centre) / self.scale).T
        level = main + self.bends[0] * np.hypot(2, second) + self.bends[1] * np.sin(third)
        share = TIME / TIME[-1] if self.field else np.ones(1)
        start = 0.3 * second[:, None] * (1 - share)
        return start + (level[:, None] + 3) * share * (2 - share) - 3, second[:, None]

    def __call__(self, x: Array) -> Array:
        """Shape (points, values)."""
        g, other = self._smooth(x)
        shaped = {
            "smooth": lambda: g,
            "skewed": lambda: np.exp(4 * np.tanh(g / 8)),
            "kinked": lambda: np.maximum(g, 0.4 * g + 0.5 * other),
            "floor": lambda: np.maximum(g - self.floor, 0) ** self.power,
            "saturating": lambda: (
                np.minimum(g, self.ceiling)
                if self.power == 1
                else g.clip(self.floor - 1, self.ceiling)
            ),
            "levelling": lambda: np.tanh(g / 2),
            "counting": lambda: np.floor(self.steps * np.logaddexp(0, g + 1)),
            "gaps": lambda: np.where((other > self.edge) & self._late, np.nan, g),
        }[self.shape]()
        return self.offset + self.unit * shaped

    @property
    def _late(self) -> Array:
        return TIME.mean() < TIME if self.field else np.ones(1, dtype=bool)

    @property
    def light_tailed(self) -> bool:
        """Whether it grows no faster than its parameters."""
        return self.shape != "floor" or self.power == 1

    def model(self) -> bp.Model:
        def run(p: Mapping[str, Any]) -> Any:
            y = self(np.column_stack(list(p.values())).astype(float))
            return xr.DataArray(y, {"time": TIME}, ("sample", "time")) if self.field else y[:, 0]

        return bp.Model(run, vectorized=True, gaps=self.shape == "gaps")

    def __str__(self) -> str:
        return f"{self.shape} {'field' if self.field else 'number'}"
