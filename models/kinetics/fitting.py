"""One scheme on some curves, as a problem for `bp.calibrate`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

import bayesprop as bp
from bayesprop.core.arrays import Array
from bayesprop.core.listening import listening

from .coordinates import Coordinates
from .curves import scale_of, thinned
from .isoconversion import analyse
from .schemes import History


class Problem:
    def __init__(
        self,
        curves: Sequence[xr.Dataset],
        scheme: str,
        models: Sequence[str],
        data: str = "mass",
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        self.data = data
        self.space = Coordinates(curves, scheme, models, priors or {})
        self.curves = [thinned(curve, data) for curve in curves]
        self.histories = [History(c["time"], c["temperature"], scheme) for c in self.curves]
        self.analysis = analyse(curves)

    def calibrate(self, errors: bp.ErrorModel | None = None, **options: Any) -> bp.Posterior:
        """Over the coordinates. Its findings are in the result, and none is raised."""
        scales = [scale_of(curve, self.data) for curve in self.curves]
        observed = [{self.data: c[self.data].values * s} for c, s in zip(self.curves, scales)]
        options.setdefault("start", self._start())
        with listening():
            return bp.calibrate(
                [_model(self.space, h, self.data, s) for h, s in zip(self.histories, scales)],
                observed,
                self.space.priors,
                errors=errors or bp.ErrorModel(tempered=True),
                **options,
            )

    def optimise(self, seed: int) -> bp.Posterior:
        """The best fit and the held-out errors, without sampling."""
        return self.calibrate(seed=seed, sampler="laplace", effective_draws=100)

    def best(self, found: bp.Posterior) -> Array:
        return self.space.to_table(dict(zip(self.space.priors, found.checks.attrs["best"])))

    def _start(self) -> dict[str, float]:
        """Each reaction's E is Vyazovkin's, at the conversion where that reaction is expected."""
        if self.analysis is None:
            return {}
        energies = self.analysis["energy"].sel(analysis="vyazovkin")
        count = self.space.count
        start = {
            f"E{k + 1}": float(np.interp((k + 0.5) / count, energies["conversion"], energies))
            for k in range(count)
        }
        return {name: value for name, value in start.items() if name in self.space.priors}


def _model(space: Coordinates, history: History, data: str, scale: float) -> bp.Model:
    def run(values: Mapping[str, Array]) -> Array:
        mass, rate = history.solve(space.to_table(values))
        return (rate if data == "rate" else mass) * scale

    return bp.Model(run, vectorized=True)
