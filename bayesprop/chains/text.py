"""Chains in tables: plain, CmdStan, GetDist, Cobaya, Dakota and pybitup."""

import math
import re
from pathlib import Path

import numpy as np

from ..core.findings import Finding
from ..tables.reader import load_table
from ..tables.table import Table
from .columns import dead_points
from .cosmology import as_cobaya, as_getdist, companion
from .raw import RawChain

# What Dakota calls the responses that the user has not named.
_RESPONSE = re.compile(r"(response_fn|least_sq_term|obj_fn|nln_(in)?eq_con)(_\d+)*")


def read_text(path: Path, **options: str | None) -> RawChain:
    if re.search(r"_dead(-birth)?$|_phys_live(-birth)?$", path.stem):
        raise dead_points(str(path))
    table = load_table(path, **options)
    chain = RawChain(
        str(path),
        "table",
        table.names,
        table.values[:, None],
        units={name: unit for name, unit in zip(table.names, table.units) if unit},
        dropped=table.dropped,
        lines=np.asarray(table.lines),
        named=table.headed,
        findings=table.findings,
    )
    if not chain.named and (labels := companion(path, "paramnames")):
        chain.format = "GetDist"
        as_getdist(chain, path, labels)
    elif "lp__" in chain.names:
        chain.format = "CmdStan"
        _as_stan(chain, table)
    elif "minuslogpost" in chain.names:
        chain.format = "Cobaya"
        as_cobaya(chain, path)
    elif "mcmc_id" in chain.names:
        chain.format = "Dakota"
        chain.derived = list(filter(_RESPONSE.fullmatch, chain.names))
    elif not chain.named and len(chain.names) > 2 and _are_counts(table.values[:, 0]):
        cause = (
            f"The first column of {path} looks like GetDist's weights, but no .paramnames file "
            "is beside it."
        )
        remedy = "Add that file, or pass names=['weight', 'minuslogpost', ...]."
        chain.guesses.append(Finding("data", cause, remedy))
    chain.format += f" ({table.dialect})"
    return chain


def _as_stan(chain: RawChain, table: Table) -> None:
    chain.free_names = True
    preamble = "\n".join(table.preamble)
    if re.search(r"save_warmup\s*=\s*(1|true)", preamble, re.I):
        steps = re.search(r"\bnum_warmup\s*=\s*(\d+)", preamble)
        thin = re.search(r"\bthin\s*=\s*(\d+)", preamble)
        first = math.ceil(int(steps[1]) / int(thin[1] if thin else 1)) if steps else 0
        chain.dropped.append(f"{first} warm-up rows")
        chain.values = chain.values[first:]
        chain.lines = table.lines[first:]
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


def _are_counts(values: np.ndarray) -> bool:
    whole = (values >= 1).all() and (values % 1 == 0).all()
    return bool(len(values) > 20 and whole and 0.05 < (values == 1).mean() < 1)
