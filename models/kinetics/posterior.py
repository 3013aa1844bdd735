"""A posterior that can predict other curves."""

from typing import ClassVar

import numpy as np
import xarray as xr

from bayesprop import Posterior
from bayesprop.core.errors import check_count

from .input_lines import input_lines
from .schemes import History


class KineticsPosterior(Posterior):
    """A `Posterior` over A1, E1, n1, F1, A2, ..., from `calibrate_kinetics`."""

    _kind: ClassVar[str] = "kinetics"

    @property
    def best(self) -> dict[str, float]:
        """The best fit. Each parameter's own mean or median would not be one, on such a ridge."""
        if "best" in self.model:
            return dict(self.model["best"])
        # Format 1 holds no best fit, so the most central draw stands in.
        logs = np.log(self.samples.values)
        shifts = logs - np.median(logs, axis=0)
        distances = (shifts @ np.linalg.pinv(np.cov(logs.T), rcond=1e-14) * shifts).sum(axis=1)
        return dict(zip(self.samples.names, self.samples.values[distances.argmin()].tolist()))

    def input_lines(self, code: str, *, density: float, phase_density: float | None = None) -> str:
        """The best fit as lines of another code's input. The arguments are `convert_kinetics`'s."""
        return input_lines(self.best, code, density, phase_density)

    def predictive(
        self, curve: xr.Dataset, *, noise: bool = True, draws: int = 1000, seed: int = 0
    ) -> xr.DataArray:
        """The mass under `curve`'s heating, over "sample" and "time".

        `noise` adds the scatter that the fit left; without it, the spread is the parameters' alone.
        """
        check_count("draws", draws)
        rng = np.random.default_rng(seed)
        history = History(curve["time"], curve["temperature"], self.model["scheme"])
        mass = history.solve(self.samples.draw(draws, seed=rng))[0]
        mass += noise * self.model["noise"] * rng.standard_normal(mass.shape)
        coords = {"time": curve["time"].variable, "temperature": curve["temperature"].variable}
        return xr.DataArray(mass, coords, ("sample", "time"), name="mass", attrs={"units": "1"})
