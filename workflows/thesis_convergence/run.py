"""Convergence with degree, points and q-norm, on synthetic kinetics (Lacroix 2020, 5.2 to 5.4)."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from bayesprop.models import Pyrolysis, calibrate_kinetics, read_tga

import bayesprop as bp

HERE = Path(__file__).parent
curves = [read_tga(path) for path in sorted(HERE.glob("../../data/synthetic_resin/*.csv"))]
chain = calibrate_kinetics(
    curves, reactions=2, effective_draws=2000, laboratory_error=False
).samples
model = bp.Model(Pyrolysis([0, 9000], [300, 1200], points=101), vectorized=True)
fresh = chain.draw(2000, seed=1)
truth = model(dict(zip(chain.names, fresh.T)))["rate"]

STUDIES = {
    "degree": [{"degree": d, "runs": 1000, "method": "least_squares"} for d in (1, 2, 3, 4)],
    "runs": [{"degree": 3, "runs": n, "method": "least_squares"} for n in (170, 300, 600, 1000)],
    "q_norm": [
        {"degree": 4, "runs": 1000, "method": "least_squares", "q_norm": q}
        for q in (0.4, 0.6, 0.8, 1)
    ],
}
figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), sharey=True, layout="constrained")
rows = []
for ax, (varied, cases) in zip(axes, STUDIES.items()):
    for options in cases:
        surrogate = bp.propagate(model, chain, **options)
        misses = surrogate.predict(fresh)["rate"] - truth
        error = float((misses**2).mean() / truth.var("sample").mean())
        rows.append((varied, options[varied], error, float(surrogate.error["rate"])))
    _, values, *errors = zip(*rows[-len(cases) :])
    ax.semilogy(values, np.transpose(errors), "o-", label=["on fresh points", "estimated"])
    ax.set(xlabel=varied, xticks=values)
axes[0].set_ylabel("squared error / variance (-)")
axes[0].legend()
table = pd.DataFrame(rows, columns=["varied", "value", "error", "estimate"])
print(table)
table.to_csv(HERE / "convergence.csv", index=False)
figure.savefig(HERE / "convergence.png", dpi=130)
