"""Independent against correlated synthetic kinetics on the ablator (Lacroix 2020, 5.5)."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from bayesprop.models import Ablation1D, calibrate_kinetics, read_tga

import bayesprop as bp

HERE = Path(__file__).parent
curves = [read_tga(path) for path in sorted(HERE.glob("../../data/synthetic_resin/*.csv"))]
chain = calibrate_kinetics(
    curves, reactions=2, effective_draws=2000, laboratory_error=False
).samples
# Shuffling each column keeps its distribution and loses the correlation.
shuffled = bp.Samples(np.random.default_rng(0).permuted(chain.values, axis=0), chain.names)
model = Ablation1D(sample="resin", outputs=["temperature", "virgin_depth"])

figure, axes = plt.subplots(2, 2, figsize=(11, 7), sharey="row", layout="constrained")
spreads = {}
for (top, bottom), (name, inputs) in zip(
    axes.T, {"correlated": chain, "independent": shuffled}.items()
):
    surrogate = bp.propagate(model, inputs, runs=120)
    spreads[name] = surrogate.std().max().to_pandas()
    bp.plots.bands(surrogate, "virgin_depth", ax=top).set_title(name)
    bp.plots.shapley(surrogate, "virgin_depth", ax=bottom)
table = pd.DataFrame(spreads).rename_axis("largest standard deviation")
print(table)
table.to_csv(HERE / "correlation.csv")
figure.savefig(HERE / "correlation.png", dpi=130)
