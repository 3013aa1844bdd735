"""Any sampler's chain, as `Samples`."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, check_between, check_choice, check_count, warn
from ..core.files import existing
from ..inputs.samples import Samples, check_names
from ..tables.sources import check_size
from .arrays import from_object, read_hdf5, read_numpy
from .raw import RawChain
from .text import read_text
from .warm_up import warm_up_steps

_WEIGHT = re.compile(r"weights?|multiplicity", re.I)
_BOOKKEEPING = re.compile(
    r"|.*__|unnamed: ?\d+|index|mcmc_id|eval_id|interface|\.?(chain|draw|iter|iteration)|walker|"
    r"(chi2|minuslogprior)(__.*)?|minuslogpost|lp|-?(log|ln)[_ "
    r"]?(prob|post|posterior|like|lik|likelihood|prior)"
    r"|log_lik[.\[].*",
    re.I,
)


def read_chain(
    source: Any,
    *,
    burn_in: float = 0,
    thin: int = 1,
    columns: Sequence[str] | None = None,
    names: Sequence[str] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Samples:
    """Read one chain from a file, a pattern such as "out_*.csv", an object, or a list of those.

    It reads text, CSV and xlsx tables, npy and npz, ArviZ and emcee (files or objects), CmdStan,
    GetDist, Cobaya, Dakota and pybitup. Weights are kept, and bookkeeping columns are dropped.

    Parameters
    ----------
    burn_in : int or float
        Steps to drop from the start of each file and walker, or below 1, their share.
    thin : int
        Keep one step in this many.
    columns : sequence of str, optional
        The parameters to keep. "theta" takes every element of a vector.
    names : sequence of str, optional
        For all the columns of a source that has none. Otherwise they are x1, x2 and so on.
    delimiter, decimal, sheet
        As for `read_table`.
    """
    options = {"delimiter": delimiter, "decimal": decimal, "sheet": sheet}
    return combine(read_raw(source, **options), burn_in, thin, columns, names)


def read_raw(source: Any, **options: str | None) -> list[RawChain]:
    if isinstance(source, list | tuple) or hasattr(source, "__next__"):
        chains = [chain for part in source for chain in read_raw(part, **options)]
        if not chains:
            raise InputError("The list of chain files is empty. Check the folder and the pattern.")
        return chains
    if not isinstance(source, str | os.PathLike):
        return [from_object(source)]
    if not Path(source).exists() and (found := sorted(glob.glob(str(source)))):
        return read_raw(found, **options)
    file = existing(source)
    check_size(file, file.stat().st_size)
    with file.open("rb") as handle:
        start = handle.read(8)
    if start.startswith(b"\x89HDF"):
        return [read_hdf5(file)]
    if start.startswith(b"\x93NUMPY") or file.suffix.lower() == ".npz" and start.startswith(b"PK"):
        return [read_numpy(file)]
    if re.match(rb"\x80[\x02-\x05]", start):
        raise InputError(
            f"{file} is a pickle, which is never opened; save the chain as npy or CSV."
        )
    return [read_text(file, **options)]


def combine(
    chains: Sequence[RawChain],
    burn_in: float = 0,
    thin: int = 1,
    columns: Sequence[str] | None = None,
    names: Sequence[str] | None = None,
) -> Samples:
    check_between("burn_in", burn_in, -1e-300, np.inf)
    check_count("thin", thin)
    tables, weights, chosen = [], [], None
    for chain in chains:
        kept, weight = _parameters(chain, columns, names)
        chosen = chosen or kept
        if sorted(kept) != sorted(chosen):
            raise InputError(
                f"{chain.source} has parameters {', '.join(kept)}, but {chains[0].source} has "
                f"{', '.join(chosen)}. Use files of one run, or choose with columns=."
            )
        first = int(burn_in * len(chain.values) if burn_in < 1 else burn_in)
        if first >= len(chain.values):
            raise InputError(
                f"{chain.source} has {len(chain.values)} steps, and none is left after a "
                f"burn-in of {first}."
            )
        places = [chain.names.index(name) for name in chosen]
        values = chain.values[first::thin]
        values = values if places == list(range(len(chain.names))) else values[:, :, places]
        weight = np.ones(values.shape[:2]) if weight is None else weight[first::thin]
        if not (np.isfinite(values).all() and (weight >= 0).all()):
            step, _, column = np.argwhere(
                ~np.isfinite(np.dstack([values, np.where(weight < 0, np.nan, weight)]))
            )[0]
            row = first + step * thin
            line = "" if chain.lines is None else f"line {chain.lines[row]}, "
            raise InputError(
                f"{chain.source}, {line}row {row + 1}: {[*chosen, 'weight'][column]!r} "
                "is NaN, empty "
                "or out of range. Remove or mend that row."
            )
        if steps := warm_up_steps(values):
            advice = min(first + 3 * steps * thin, (first + len(chain.values)) // 2)
            warn(
                f"{chain.source} seems to hold its warm-up: about {steps * thin} first "
                "steps lie far "
                "from the rest. Drop them with "
                f"burn_in={advice} or more."
            )
        order = (1, 0, 2) if chain.format == "ArviZ" else (0, 1, 2)  # As each tool flattens them.
        tables.append(values.transpose(order).reshape(-1, len(chosen)))
        weights.append(weight.transpose(order[:2]).ravel())
    assert chosen is not None
    table = tables[0] if len(tables) == 1 else np.vstack(tables)
    return Samples(table, chosen, np.concatenate(weights), units=chains[0].units)


def _parameters(
    chain: RawChain, columns: Sequence[str] | None, names: Sequence[str] | None
) -> tuple[list[str], Any]:
    if names is not None:
        if len(names) != len(chain.names):
            raise InputError(
                f"{chain.source} has {len(chain.names)} columns, but names has {len(names)}."
            )
        chain.names = list(names)
    counting = [
        name
        for k, name in enumerate(chain.names[:1])
        if (not chain.named and names is None or name.lower() in ("step", "sample", "id", "i"))
        and len(chain.values) > 9
        and len(chain.names) > 1
        and (np.diff(chain.values[:, 0, k]) == 1).all()
    ]
    weight = next(
        (n for n in chain.names if _WEIGHT.fullmatch(n) and n not in (columns or ())), None
    )
    kept = [
        n for n in chain.names if not _BOOKKEEPING.fullmatch(n) and n not in (weight, *counting)
    ]
    if columns is not None:
        kept = []
        for column in [columns] if isinstance(columns, str) else columns:
            found = [n for n in chain.names if n == column] or [
                n
                for n in chain.names
                if re.fullmatch(re.escape(column) + r"([.\[][\d.,]+\]?)?", n, re.I)
            ]
            check_choice(f"column of {chain.source}", found[0] if found else column, chain.names)
            kept += found
    if not kept:
        raise InputError(f"{chain.source} has no parameter columns; check that it is a chain.")
    chain.dropped += [
        f"the column {n or 'without a name'}" for n in chain.names if n not in (*kept, weight)
    ]
    check_names([name for name in chain.names if name in kept])
    return kept, chain.weights if weight is None else chain.values[:, :, chain.names.index(weight)]
