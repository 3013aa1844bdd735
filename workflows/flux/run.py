"""The heat flux on a shield, from synthetic thermocouples, as flight data are reduced."""

from pathlib import Path

import numpy as np
from scipy import stats

import bayesprop as bp
from bayesprop import models

DATA = Path(__file__).parent / "../../data/synthetic_plug"
KNOTS = np.linspace(0, 120, 25)  # s

test = models.read_bench(DATA / "thermocouples.csv", probes=DATA / "probes.csv")
plug = models.Ablation1D(
    heating=models.Convection(0 * KNOTS, 8e6, time=KNOTS),
    probes=test,
    times=np.arange(0, 121, 2),
    outputs=["probe_temperature", "net_flux", "convective_flux"],
    refine=0.5,
)
history = models.history_prior("coefficient", KNOTS, about=0.02, factor=3, length=30)
material = {
    "conductivity_factor": stats.lognorm(0.1),
    "heat_capacity_factor": stats.lognorm(0.05),
    "emissivity_factor": stats.norm(1, 0.03),
}
priors = bp.join(history, bp.Distribution(material))
posterior = bp.calibrate(plug, [test], priors, sigma=2, effective_draws=400)
print(posterior)

fluxes = bp.propagate(plug, posterior.samples, method="direct", runs=500)
bp.plots.bands(fluxes, "convective_flux").figure.savefig("convective_flux.png")
peak = {"peak convective flux": bp.Quantity("convective_flux", take="peak")}
print(bp.report(posterior, fluxes, quantities=peak, path="flux.html"))
