"""What thermogravimetric curves say about a material, beside its reactions."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..kinetics.curves import checked
from ..kinetics.posterior import KineticsPosterior
from ..kinetics.schemes import History, as_table

DRY = 410.0  # K. What leaves below this is water, which a specimen holds by its own history.
HOTTEST = 900.0  # K, at which the residue is read.
RATE = 10 / 60  # K/s
ONSET = 0.1  # Of the whole loss.


class Outline(NamedTuple):
    """The `onset` is in K, and the others are shares of the mass."""

    residue: float
    onset: float
    moisture: float


def dried(curves: Any) -> tuple[list[xr.Dataset], float]:
    """The curves from where they are dry, and the usual share that they lost before."""
    dry = []
    losses = []
    for curve in checked(curves, plausible=False):
        first = int(np.argmax(curve["temperature"].values >= DRY))
        later = curve.isel(time=slice(first, None))
        start = float(later["mass"][0])
        losses.append(1 - start)
        dry.append(later.assign(mass=later["mass"] / start) if start > 0 else curve)
    return dry, float(np.median(losses))


def outline(kinetics: KineticsPosterior, moisture: float) -> Outline:
    kelvin = np.arange(DRY, HOTTEST + 1)
    history = History((kelvin - DRY) / RATE, kelvin)
    lost = 1 - history.solve(as_table(kinetics.best, "parallel"))[0][0]
    return Outline(1 - lost[-1], float(np.interp(ONSET * lost[-1], lost, kelvin)), moisture)
