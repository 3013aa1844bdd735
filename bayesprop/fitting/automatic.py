"""The fit with nothing to tune: frames and learners compete, on a field's components."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..basis.frame import Frame
from ..core.arrays import Array, quadratic
from ..core.threads import thread_map
from .compression import Components
from .contest import Contest, Entry, Learner
from .expansion import Expansion
from .fitted import Fitted
from .kriging import kriging, pc_kriging
from .lars import lars
from .regularised import regularised
from .sparse import sparse

_KRIGING: list[tuple[str, Learner]] = [
    ("kriging", kriging),
    ("kriging", partial(kriging, kind="gaussian")),
]
LEARNERS: dict[str, list[tuple[str, Learner]]] = {
    "auto": [
        ("regularised", regularised),
        *_KRIGING,
        ("stepwise", sparse),
        ("lars", partial(sparse, solver=lars)),
    ],
    "regularised": [("regularised", regularised)],
    "kriging": _KRIGING,
    "pc_kriging": [("pc_kriging", pc_kriging)],
    "pc_kriging_sequential": [("pc_kriging_sequential", partial(pc_kriging, optimal=False))],
}


def automatic(
    learners: Sequence[tuple[str, Learner]],
    frames: Sequence[Frame],
    x: Array,
    parts: Components,
    probe: tuple[Array, Array],
) -> Fitted:
    contest = Contest(x, parts.scores, *probe)
    # The first learner tries every frame, and the rest take the best.
    trials = thread_map(lambda frame: contest.enter(*learners[0], frame), frames)
    first = min(trials, key=lambda entry: entry.error * (1 if entry is trials[0] else 1.3))
    frame = first.fitted.process.frame
    rest = thread_map(lambda pair: contest.enter(pair[0], pair[1], frame), learners[1:])
    best = contest.winner([first, *sorted(rest, key=lambda entry: entry.error)])
    return _assemble(best, parts, probe)


def _assemble(best: Entry, parts: Components, probe: tuple[Array, Array]) -> Fitted:
    fitted, process = best.fitted, best.fitted.process
    squared_error = quadratic(best.misses.T @ best.misses / len(best.misses), parts.loadings)
    # Components and terms far below the error are noise, and only slow everything after.
    sizes, dropped = (parts.scores**2).mean(axis=0), np.zeros(len(squared_error))
    count = len(sizes)
    while count > 1:
        trial = dropped + sizes[count - 1] * parts.loadings[count - 1] ** 2
        if (trial > 0.03 * squared_error + 1e-12 * squared_error.max()).any():
            break
        count, dropped = count - 1, trial
    coefficients = fitted.coefficients[:, :count]
    values = process.frame.products(process.frame.chart(probe[0]), process.indices)
    errors = np.maximum((best.misses[:, :count] ** 2).mean(axis=0), 1e-300)
    shares = (coefficients[: values.shape[1]] ** 2 / errors).max(axis=1)
    shares *= np.maximum(probe[1] @ values**2, 1)
    order = np.argsort(shares[1:]) + 1
    idle = order[np.cumsum(shares[order]) < 1e-3]
    coefficients = np.delete(coefficients, idle, axis=0)
    expansion = Expansion(
        process.frame,
        np.delete(process.indices, idle, axis=0),
        np.column_stack([np.eye(len(coefficients), 1), coefficients]),
        np.vstack([parts.mean, parts.loadings[:count]]),
        process.kernel,
        None if process.kernel is None else fitted.z,
    )
    variance = expansion.variance(*probe)
    return Fitted(best.name, expansion, squared_error + dropped, variance, process, best.level)
