"""Modes that differ only in their labels, as when two peaks of a sum trade places.

Such a mode fits exactly as well as the one that was found, yet no start may lead to it. Parameters
are usually listed part by part (A1, E1, A2, E2) or kind by kind (A1, A2, E1, E2), so few swaps
need a trial.
"""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ...core.arrays import Array
from ..density.target import Target
from .descent import OutOfRuns
from .modes import LIGHTEST, MOST_MODES, Mode, climb, distinct
from .starts import Effort, Found

MOST_PARAMETERS = 16  # The swaps grow as the square of their number.
MOST_PARTS = 3  # Further apart in the list, two parts trade places by way of those between.
AS_LIKELY = 0.5  # In the log likelihood.
# In the log prior of the scores. Near a bound, a mode is wide in those, which restores its mass.
FAR_OUT = 2 * LIGHTEST


def swaps(count: int) -> list[tuple[int, ...]]:
    """The orders of so many parameters in which two parts have traded places."""
    orders = []
    for size, distance in itertools.product(range(1, count // 2 + 1), range(1, MOST_PARTS)):
        part_by_part = np.arange(size), size * distance
        kind_by_kind = [
            (parts * np.arange(size), distance) for parts in range(distance + 1, MOST_PARTS + 1)
        ]
        for members, offset in (part_by_part, *kind_by_kind):
            for first in range(count - members[-1] - offset):
                order = np.arange(count)
                order[first + members] += offset
                order[first + members + offset] -= offset
                orders.append(tuple(order.tolist()))
    return list(dict.fromkeys(orders))


def with_other_labels(found: Found, effort: Effort) -> Found:
    """With the modes that swaps lead to, as far as the runs allow."""
    known = list(found.modes)
    untried = list(found.modes)
    with contextlib.suppress(OutOfRuns):
        while untried and len(known) < MOST_MODES:
            for scores in _relabelled(found.target, untried.pop(), known, effort.enough):
                known.append(climb(found.target, scores, gain=effort.gain))
                untried.append(known[-1])
    return found._replace(modes=distinct(known))


def _relabelled(target: Target, mode: Mode, known: Sequence[Mode], calls: float) -> Iterator[Array]:
    """The scores of swaps that fit as well as the `mode`, if so many `calls` can try them all."""
    count = target.columns.count
    if not 1 < count <= MOST_PARAMETERS or target.columns.copies:
        return
    priors = target.priors
    here = priors.from_scores(mode.scores[None])
    nuisances = tuple(range(count, here.shape[1]))
    x = here[0, [order + nuisances for order in swaps(count)]]
    x = x[priors.log_density(x) > -np.inf]
    scores = priors.to_scores(x)
    plausible = (scores**2).sum(axis=1) < mode.scores @ mode.scores + 2 * FAR_OUT
    worth = [k for k in np.flatnonzero(plausible) if not any(own.holds(scores[k]) for own in known)]
    if not 0 < len(worth) <= calls:
        return
    own, *others = target.log_likelihood(np.vstack([here, x[worth]]))
    yield from scores[worth][np.abs(np.array(others) - own) < AS_LIKELY]
