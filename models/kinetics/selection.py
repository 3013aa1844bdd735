"""Choosing the number of reactions, and their models."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesprop.core.errors import InputError

from .coordinates import MODELS
from .curves import checked
from .fitting import Problem
from .least_squares import Fit, best_fit
from .repeats import typical

MOST_REACTIONS = 5
TRIES = 8  # Random starts for each number of reactions.
# These two were chosen on FSRI's ten materials. A reaction of four parameters must cut the error by
# 11%, and an error that is smaller than the difference between repeats hardly counts.
PRICE = 0.03
REPEATABLE = 0.003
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


class Candidate(NamedTuple):
    models: list[str]
    fit: Fit

    @property
    def score(self) -> float:
        """The logarithm of its error, and a price for each parameter. Lower is better."""
        return float(np.log(np.hypot(self.fit.error, REPEATABLE)) + PRICE * len(self.fit.scores))

    def row(self, chosen: bool) -> Row:
        count = len(self.fit.scores)
        return {"models": self.models, "parameters": count, "fit": self.fit.error, "chosen": chosen}


def choose(
    curves: Sequence[xr.Dataset], scheme: str, model: str | None, seed: int
) -> tuple[Candidate, list[Row]]:
    """The candidate with the best score, and a row for the best of each number of reactions.

    With `model`, every reaction has that one, and only their number is chosen.
    """
    few = typical(curves)
    rng = np.random.default_rng(seed)

    def tried(models: list[str], near: list[Candidate], tries: int) -> Candidate:
        problem = Problem(curves, scheme, models, shown=few)
        return Candidate(models, best_fit(problem, [one.fit.scores for one in near], tries, rng))

    found: list[Candidate] = []
    for count in range(2 if scheme == "competitive" else 1, MOST_REACTIONS + 1):
        best = tried([model or "order"] * count, found[-1:], TRIES)
        if scheme == "parallel" and model is None:
            for k in range(count):
                others = [name for name in (MODELS if count == 1 else SHAPED) if name != "order"]
                rivals = [
                    tried([*best.models[:k], name, *best.models[k + 1 :]], [best], 1)
                    for name in others
                ]
                best = min(best, *rivals, key=lambda candidate: candidate.score)
        found.append(best)
        if len(found) > 1 and best.score >= found[-2].score:
            break
    chosen = min(found, key=lambda candidate: candidate.score)
    return chosen, [candidate.row(candidate is chosen) for candidate in found]


def _several(curves: Any) -> list[xr.Dataset]:
    if len(curves := checked(curves)) < 2:
        raise InputError("Held-out errors need at least two curves. Add one.")
    return curves


def _scored(curves: Sequence[xr.Dataset], scheme: str, models: list[str], seed: int) -> Row:
    problem = Problem(curves, scheme, models)
    validation = problem.optimise(seed).validation
    if validation is None:
        raise InputError("Held-out errors need curves at two or more heating rates.")
    return {
        "scheme": scheme,
        "reactions": len(models),
        "fit": float(np.sqrt((validation["fit"] ** 2).mean())),
        "held_out": float(np.sqrt((validation["error"] ** 2).mean())),
    }
