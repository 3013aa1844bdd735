"""Chains in tables: plain, CmdStan, GetDist, Cobaya, Dakota and pybitup."""

import re
from pathlib import Path

import numpy as np

from ..core.findings import Finding
from ..tables.reader import load_table
from .columns import dead_points
from .cosmology import as_cobaya, as_getdist, companion
from .raw import RawChain
from .stan import as_stan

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
        as_stan(chain, table)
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


def _are_counts(values: np.ndarray) -> bool:
    whole = (values >= 1).all() and (values % 1 == 0).all()
    return bool(len(values) > 20 and whole and 0.05 < (values == 1).mean() < 1)
