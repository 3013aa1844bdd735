"""A posterior that can predict other curves."""

from typing import ClassVar

import numpy as np
import xarray as xr

from bayesprop import Posterior
from bayesprop.core.errors import check_count

from .schemes import History


class KineticsPosterior(Posterior):
    """A `Posterior` over A1, E1, n1, F1, A2, ..., from `calibrate_kinetics`."""

    _kind: ClassVar[str] = "kinetics"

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
