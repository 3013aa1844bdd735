"""Choosing the number of reactions, and their models, by the error on curves left out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesprop.core.errors import InputError

from .coordinates import MODELS
from .curves import checked
from .fitting import Problem

MOST_REACTIONS = 4
NEAR = 1.15  # Held-out errors within this factor are alike: a few curves cannot tell them apart.
SHAPED = ("avrami", "autocatalytic")  # The models that no order can imitate.

Row = dict[str, Any]


def compare_kinetics(
    curves: Sequence[xr.Dataset],
    *,
    reactions: Sequence[int] = (1, 2, 3, 4),
    schemes: Sequence[str] = ("parallel",),
    seed: int = 0,
) -> pd.DataFrame:
    """Compare schemes and numbers of reactions by how well they predict a curve that is left out.

    It optimises and does not sample, so it is quick. Take the simplest row whose held-out error
    is near the least.

    Parameters
    ----------
    curves : sequence of Dataset
        From `read_tga`.
    reactions : sequence of int
        The numbers of reactions to try.
    schemes : sequence of str
        As for `Pyrolysis`.
    seed : int

    Returns
    -------
    DataFrame
        For each candidate, the rms error in mass of its "fit", and "held_out" on a curve left out.

    Examples
    --------
    >>> from importlib.resources import files
    >>> from bayesprop import models
    >>> folder = files("bayesprop.data") / "synthetic_polymer"
    >>> curves = [models.read_tga(folder / f"{rate:02}K.csv") for rate in (2, 5, 10, 20)]
    >>> table = models.compare_kinetics(curves, reactions=[1])
    >>> list(table.columns)
    ['scheme', 'reactions', 'fit', 'held_out']
    """
    curves = _several(curves)
    rows = [
        _scored(curves, scheme, ["order"] * count, seed)
        for scheme in schemes
        for count in reactions
        if count > 1 or scheme != "competitive"
    ]
    return pd.DataFrame(rows, columns=["scheme", "reactions", "fit", "held_out"])


def choose(
    curves: Sequence[xr.Dataset], scheme: str, model: str | None, seed: int
) -> tuple[list[str], list[Row]]:
    """The simplest candidate whose held-out error is near the least, and all that were tried.

    With `model`, every reaction has that one, and only their number is chosen.
    """
    curves = _several(curves)
    rows: list[Row] = []
    free = scheme == "parallel" and model is None
    for count in range(2 if scheme == "competitive" else 1, MOST_REACTIONS + 1):
        before = min((row["held_out"] for row in rows), default=np.inf)
        usual = [model or "order"] * count
        candidates = [usual]
        if free and count == 1:
            candidates = [[name] for name in MODELS]
        elif free and count < MOST_REACTIONS:
            candidates += [
                [*usual[:k], own, *usual[k + 1 :]] for own in SHAPED for k in range(count)
            ]
        rows += [_scored(curves, scheme, models, seed) for models in candidates]
        if min(row["held_out"] for row in rows) * NEAR > before:
            break
    least = min(row["held_out"] for row in rows)
    near = [row for row in rows if row["held_out"] <= NEAR * least]
    chosen = min(near, key=lambda row: (row["reactions"], row["parameters"], row["held_out"]))
    return chosen["models"], [row | {"chosen": row is chosen} for row in rows]


def _several(curves: Any) -> list[xr.Dataset]:
    if len(curves := checked(curves)) < 2:
        raise InputError("Held-out errors need at least two curves. With one, state reactions=.")
    return curves


def _scored(curves: Sequence[xr.Dataset], scheme: str, models: list[str], seed: int) -> Row:
    problem = Problem(curves, scheme, models)
    validation = problem.optimise(seed).validation
    assert validation is not None
    return {
        "scheme": scheme,
        "reactions": len(models),
        "models": models,
        "parameters": len(problem.space.priors),
        "fit": float(np.sqrt((validation["fit"] ** 2).mean())),
        "held_out": float(np.sqrt((validation["error"] ** 2).mean())),
    }
