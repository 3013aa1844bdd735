"""Chains in tables: plain, CmdStan, GetDist, Cobaya, Dakota and pybitup."""

import math
import re
from pathlib import Path

import numpy as np

from ..core.errors import InputError, warn
from ..tables.reader import load_table, warn_if_cut
from ..tables.sources import decode, split_lines
from .raw import RawChain


def read_text(path: Path, **options: str | None) -> RawChain:
    table = load_table(path, **options)
    warn_if_cut(table)
    names, kind, named = table.names, "table", table.headed
    preamble, first = "\n".join(table.preamble), 0
    stems = (path.stem, re.sub(r"[_.]\d+$", "", path.stem))
    labels = next((p for s in stems if (p := path.with_name(f"{s}.paramnames")).is_file()), None)
    if labels and not named:
        lines = split_lines(decode(labels.read_bytes(), labels)[0])
        names = [
            "weight",
            "minuslogpost",
            *(line.split()[0].rstrip("*") for line in lines if line.strip()),
        ]
        if len(names) != len(table.names):
            raise InputError(
                f"{labels} names {len(names) - 2} parameters, but {path} has "
                f"{len(table.names) - 2} "
                "beside the weight and likelihood. Use the two files of one run."
            )
        kind, named = "GetDist", True
    elif "lp__" in names:
        kind = "CmdStan"
        if re.search(r"save_warmup\s*=\s*(1|true)", preamble, re.I):
            steps, thin = (
                re.search(rf"\b{key}\s*=\s*(\d+)", preamble) for key in ("num_warmup", "thin")
            )
            first = math.ceil(int(steps[1]) / int(thin[1] if thin else 1)) if steps else 0
            table.dropped.append(f"{first} warm-up rows")
    elif "minuslogpost" in names or "mcmc_id" in names:
        kind = "Cobaya" if "minuslogpost" in names else "Dakota"
    elif not named and len(names) > 2 and len(table.values) > 20:
        counts = table.values[:, 0]
        if (counts >= 1).all() and (counts % 1 == 0).all() and 0.05 < (counts == 1).mean() < 1:
            warn(
                f"The first column of {path} looks like GetDist's weights, but no .paramnames file "
                "is beside it. Add that file, or pass names=['weight', 'minuslogpost', ...]."
            )
    units = {name: unit for name, unit in zip(names, table.units) if unit}
    values, lines_ = table.values[first:, None], np.asarray(table.lines[first:])
    return RawChain(
        str(path),
        f"{kind} ({table.dialect})",
        names,
        values,
        None,
        units,
        table.dropped,
        lines_,
        named,
    )
