"""One scheme on some curves, as a problem for `bp.calibrate`."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

import bayesprop as bp
from bayesprop.core.arrays import Array
from bayesprop.core.listening import listening

from .coordinates import Coordinates
from .curves import scale_of, thinned
from .isoconversion import analyse
from .repeats import groups
from .schemes import History

SCORES = np.linspace(-6, 6, 601)


class Problem:
    def __init__(
        self,
        curves: Sequence[xr.Dataset],
        scheme: str,
        models: Sequence[str],
        data: str = "mass",
        priors: Mapping[str, Any] | None = None,
        shown: Sequence[xr.Dataset] | None = None,
    ) -> None:
        """All the `curves` set the priors. If only some are to be fitted, those are `shown`."""
        self.data = data
        self.space = Coordinates(curves, scheme, models, priors or {})
        self.curves = [thinned(curve, data) for curve in shown or curves]
        self.histories = [History(c["time"], c["temperature"], scheme) for c in self.curves]
        self.given = curves

    @cached_property
    def analysis(self) -> xr.Dataset | None:
        return analyse(self.given)

    @cached_property
    def priors(self) -> bp.Distribution:
        return bp.Distribution(self.space.priors)

    @cached_property
    def _by_score(self) -> Array:
        return self.priors.from_scores(np.tile(SCORES[:, None], len(self.priors.names))).T.copy()

    def at_scores(self, scores: Array) -> dict[str, Array]:
        """The coordinates at rows of normal scores. A table is quicker than SciPy's inverses."""
        columns = zip(self.priors.names, scores.T, self._by_score)
        return {name: np.interp(own, SCORES, values) for name, own, values in columns}

    def calibrate(self, errors: bp.ErrorModel | None = None, **options: Any) -> bp.Posterior:
        """Over the coordinates. Its findings are in the result, and none is raised."""
        scales = [scale_of(curve, self.data) for curve in self.curves]
        observed = [
            bp.Experiment({self.data: curve[self.data].values * scale}, group=group)
            for curve, scale, group in zip(self.curves, scales, groups(self.curves))
        ]
        options.setdefault("start", self.start())
        with listening():
            return bp.calibrate(
                [_model(self.space, h, self.data, s) for h, s in zip(self.histories, scales)],
                observed,
                self.priors,
                errors=errors,
                **options,
            )

    def optimise(self, seed: int) -> bp.Posterior:
        """The best fit and the held-out errors, without sampling."""
        return self.calibrate(seed=seed, sampler="laplace", effective_draws=100)

    def best(self, found: bp.Posterior) -> Array:
        return self.space.to_table(dict(zip(self.space.priors, found.checks.attrs["best"])))

    def start(self) -> dict[str, float]:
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
    def run(values: Mapping[str, Array]) -> dict[str, Array]:
        mass, rate = history.solve(space.to_table(values))
        return {data: (rate if data == "rate" else mass) * scale}

    return bp.Model(run, vectorized=True)
