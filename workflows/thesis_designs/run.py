"""Monte Carlo, Fekete and the positive rule, on synthetic kinetics (Lacroix 2020, 5.3 and 5.4)."""

from pathlib import Path

import matplotlib.pyplot as plt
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

rows = []
for degree in (2, 3, 4):
    # Each design gets as many runs as the rules need, and the same terms to choose from.
    runs = len(bp.orthonormal_basis(chain, degree=degree))
    for design in ("monte_carlo", "fekete", "positive", "auto"):
        surrogate = bp.propagate(
            model, chain, runs=runs, design=design, degree=degree, method="lars"
        )
        misses = surrogate.predict(fresh)["rate"] - truth
        rows.append((design, runs, float((misses**2).mean() / truth.var("sample").mean())))
table = pd.DataFrame(rows, columns=["design", "runs", "error"]).pivot(
    index="runs", columns="design", values="error"
)
print(table)
table.to_csv(HERE / "designs.csv")
figure, ax = plt.subplots(layout="constrained")
table.plot(ax=ax, logy=True, style=["o-", "s-", "^-", "v-"], ylabel="squared error / variance (-)")
figure.savefig(HERE / "designs.png", dpi=130)
