"""CmdStan's files, whose comments say which of their rows are draws of the posterior."""

import math
import re
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.findings import Finding
from ..tables.table import Table
from .raw import RawChain, column

APPROXIMATIONS = ("variational", "pathfinder", "laplace")
FEWEST_CLIMBING = 10  # Steps. A sampler's log density rises so often in a row once in millions.
_SAMPLE = "Run Stan with method=sample."


def as_stan(chain: RawChain, table: Table) -> None:
    chain.free_names = True
    preamble = "\n".join(table.preamble)
    found = re.search(r"\bmethod\s*=\s*(\w+)", preamble)
    method = found[1] if found else ""
    if method == "optimize":
        raise InputError(f"{chain.source} holds the steps of an optimiser, not draws. {_SAMPLE}")
    if method in APPROXIMATIONS:
        cause = (
            f"{chain.source} holds draws of Stan's {method} approximation, not of the posterior."
        )
        chain.findings.append(Finding("convergence", cause, _SAMPLE))
    if method == "variational":
        _drop(chain, table, 1, "the first row, which is the mean")
    elif re.search(r"save_warmup\s*=\s*(1|true)", preamble, re.I):
        steps = re.search(r"\bnum_warmup\s*=\s*(\d+)", preamble)
        thin = re.search(r"\bthin\s*=\s*(\d+)", preamble)
        first = math.ceil(int(steps[1]) / int(thin[1] if thin else 1)) if steps else 0
        _drop(chain, table, first, f"{first} warm-up rows")
    chain.findings += about_climbing(chain)
    if not table.sheet:
        _about_generated(chain, table.path)


def _about_generated(chain: RawChain, path: Path) -> None:
    """Stan's mass matrix has an entry for each sampled dimension, and those columns come first."""
    with path.open(errors="replace") as lines:
        for line in lines:
            if "inverse mass matrix" in line:
                sampled = next(lines, "").count(",") + 1
                break
        else:
            return
    columns = [name for name in chain.names if not re.match(r".*__$|log_lik\b", name)]
    if len(columns) > sampled:
        cause = (
            f"Stan sampled {sampled} dimensions, but wrote {len(columns)} quantities. Those from "
            f"about {columns[sampled]!r} on are transformed or generated, and would share the "
            "parameters' credit."
        )
        chain.guesses.append(Finding("data", cause, "Name your model's parameters with columns=."))


def _drop(chain: RawChain, table: Table, rows: int, what: str) -> None:
    chain.dropped.append(what)
    chain.values = chain.values[rows:]
    chain.lines = table.lines[rows:]


def about_climbing(chain: RawChain) -> list[Finding]:
    """An optimiser's steps, once their comments are lost."""
    if "lp__" not in chain.names:
        return []
    steps = np.diff(column(chain, "lp__")[:, 0])
    if (steps < 0).any() or (steps > 0).sum() < FEWEST_CLIMBING:
        return []
    cause = f"In {chain.source}, lp__ never falls, so these look like the steps of an optimiser."
    return [Finding("data", cause, _SAMPLE)]
