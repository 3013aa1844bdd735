"""The surrogate at extremal parameters, from synthetic curves (Lacroix 2020, 5.5.3)."""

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
model = Ablation1D(sample="resin", outputs=["virgin_depth"])
surrogate = bp.propagate(model, chain, runs=120)

# The chain's own extremes keep the correlation. The corner of its box does not, and gets a warning.
low = chain.values.min(axis=0)
high = chain.values.max(axis=0)
cases = {
    "draw with least E1": chain.values[chain.values[:, 1].argmin()],
    "draw with greatest E1": chain.values[chain.values[:, 1].argmax()],
    "least E with greatest A": np.where([name[0] == "E" for name in chain.names], low, high),
}
figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
errors = {}
for ax, (name, point) in zip(axes, cases.items()):
    true = model(dict(zip(chain.names, point)))["virgin_depth"]
    predicted = surrogate.predict(point)["virgin_depth"][0]
    errors[name] = float(abs(predicted - true).max())
    ax.plot(true["time"], true, label="model")
    ax.plot(true["time"], predicted, "--", label="surrogate")
    ax.set(title=name, xlabel="time (s)", ylabel="virgin depth (m)")
axes[0].legend()
table = pd.Series(errors, name="largest error (m)")
print(table)
table.to_csv(HERE / "extremes.csv")
figure.savefig(HERE / "extremes.png", dpi=130)
