"""Stands for your solver: it reads a deck, writes history.csv, and knows nothing of bayesprop."""

import re
import sys
from pathlib import Path

CELLS = 20

deck = {k: float(v) for k, v in re.findall(r"(\w+)\s+(\S+);", Path(sys.argv[1]).read_text())}
width = deck["thickness"] / CELLS
capacity = deck["density"] * deck["capacity"] * width
link = deck["conductivity"] / width
steps = int(deck["duration"] * 8 * link / capacity) + 1  # So each run has steps of its own.
step = deck["duration"] / steps
nodes = [293.0] * (CELLS + 1)
rows = ["time (s),front (K),back (K)"]
for k in range(steps + 1):
    rows.append(f"{k * step!r},{nodes[0]!r},{nodes[-1]!r}")
    absorbed = deck["flux"] - 5.67e-8 * (nodes[0] ** 4 - 293.0**4)
    flows = [absorbed, *(link * (a - b) for a, b in zip(nodes, nodes[1:])), 0.0]
    nodes = [
        value + step * (flows[i] - flows[i + 1]) / capacity * (2 if i in (0, CELLS) else 1)
        for i, value in enumerate(nodes)
    ]
Path("history.csv").write_text("\n".join(rows) + "\n")
