"""A solver's own noise, told apart from a response that is only rough.

A fit puts what it cannot follow into its nugget. Noise touches every run alike, whereas a kink or a
jump is missed only at the runs beside it. So the nugget counts as noise only if the residuals are
even.
"""

from collections.abc import Sequence

import numpy as np

from .process import Conditioned
from .selection import Entry

SMALLEST = 1e-4  # Of the variance. Less noise than a hundredth of the spread concerns nobody.
# Of the winner's error. Fits to smooth test functions put far less, or far more, into the nugget.
LEAST_SHARE = 0.22
MOST_SHARE = 1.5
FEWEST_RUNS = 20  # Fewer cannot show how even their residuals are.
WITH_NUGGET = ("regularised", "kriging")
# The residuals' mean size over their root mean square. For normal noise it is 0.8, and for 20
# runs it falls below this once in seventy times.
EVEN = 0.7


def noise_share(entries: Sequence[Entry], best: Entry) -> float:
    """How much of the winner's error is noise in the runs, or zero if that is not clear."""
    if best.score < SMALLEST or len(best.surprises) < FEWEST_RUNS or not _is_even(best):
        return 0.0
    shares = [_in_nugget(own.fitted) / best.score for own in entries if own.name in WITH_NUGGET]
    # A flexible fit takes some of the noise for signal, so the largest is the best guess.
    return min(max((own for own in shares if LEAST_SHARE <= own <= MOST_SHARE), default=0.0), 1.0)


def _in_nugget(fitted: Conditioned) -> float:
    return float(fitted.process.nugget * (fitted.white**2).sum(axis=1).mean())


def _is_even(entry: Entry) -> bool:
    sizes = np.linalg.norm(entry.surprises, axis=1)
    return bool(np.nanmean(sizes) > EVEN * np.sqrt(np.nanmean(sizes**2)))
