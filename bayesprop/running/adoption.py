"""Whether the runs of an earlier version of a model still hold. The model itself is asked."""

import heapq
from collections import Counter
from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from ..core.files import digest
from ..core.findings import Finding
from .identity import listed
from .model import VERSION, Run
from .outputs import Field
from .store import Earlier, Store

AGREEMENT = 1e-6  # Of the runs' spread.
ROUNDING = 1e-13  # Of the value, for an output that has no spread.
WITNESSES = 50  # Stored runs that are read to find that spread.

_REFUSE = (
    "If the change matters in only part of the inputs, pass adopt=False, or --no-adopt to the "
    "command."
)
_FORCE = "To use them anyway, as for a noisy solver, pass adopt=True, or --adopt to the command."


def settle(store: Store, adopt: bool | None, replay: Callable[[Array], list[Run]]) -> list[Finding]:
    """Adopt earlier runs or keep them aside, once for each version unless `adopt` is stated."""
    if adopt is None and store.decision is not None:
        return store.decision
    earlier = store.earlier()
    if not earlier:
        store.decide([], [])
        return _about_other_parameters(store)
    last = earlier[0]
    if adopt:
        store.decide(last.models, [_adopted(last, "as asked, without a replay")])
        return store.decision or []
    if adopt is False or _version_differs(store, last):
        reason = "as asked" if adopt is False else "since version= says that the results differ"
        store.decide([], [])
        return [_kept_aside(last, reason)]
    points = _far_apart(store, earlier)
    runs = replay(points)
    if not all(run.output for run in runs):  # That may pass, so it decides nothing for good.
        return [_kept_aside(last, "since a replay failed")]
    agreeing = [
        version
        for version in earlier
        if not _version_differs(store, version) and _agrees(store, version, points, runs)
    ]
    if not agreeing:
        store.decide([], [])
        return [_kept_aside(last, "since a replay gave other results")]
    finding = _adopted(agreeing[0], f"since a replay of {len(points)} agreed with them")
    store.decide([number for version in agreeing for number in version.models], [finding])
    return [finding]


def _what_changed(version: Earlier) -> str:
    if not version.changes:
        return "An earlier release made the stored runs, so the model may have changed since."
    return f"The model has changed since its runs were stored: {listed(version.changes)}."


def _adopted(version: Earlier, reason: str) -> Finding:
    cause = f"{_what_changed(version)} Its {len(version.points)} runs are adopted, {reason}."
    return Finding("store", cause, _REFUSE)


def _kept_aside(version: Earlier, reason: str) -> Finding:
    cause = f"{_what_changed(version)} Its {len(version.points)} runs are kept aside, {reason}."
    return Finding("store", cause, _FORCE)


def _about_other_parameters(store: Store) -> list[Finding]:
    if store.has_success() or not (count := store.of_other_parameters()):
        return []
    cause = (
        f"The list of parameters has changed since {count} runs were stored. They are kept aside."
    )
    return [Finding("store", cause, "Undo the change to use them.")]


def _version_differs(store: Store, version: Earlier) -> bool:
    stated = digest(repr(store.model.version))
    if VERSION in version.parts:
        return version.parts[VERSION] != stated
    # Format 1 knew a model that had a version by that alone.
    return list(version.parts) == ["model"] and version.parts["model"] != stated


def _far_apart(store: Store, earlier: list[Earlier]) -> Array:
    """Two runs of the last version, if possible among those that can speak for older ones too."""
    shared = Counter(point for version in earlier for point in version.points)
    keys = sorted(earlier[0].points)
    second_most = min(heapq.nlargest(2, (shared[key] for key in keys)))
    points = store.points(b"".join(key for key in keys if shared[key] >= second_most))
    ranks = points.argsort(axis=0).argsort(axis=0) - (len(points) - 1) / 2
    first = (ranks**2).sum(axis=1).argmax()
    second = ((ranks - ranks[first]) ** 2).sum(axis=1).argmax()
    return points[sorted({first, second})]


def _agrees(store: Store, version: Earlier, points: Array, runs: list[Run]) -> bool:
    some = store.points(b"".join(sorted(version.points)[:WITNESSES]))
    witnesses = [run.output for p in some if (run := store.get(p, version.models)) and run.output]
    for point, new in zip(points, runs):
        old = store.get(point, version.models)
        if not (old and old.output and new.output) or old.output.keys() != new.output.keys():
            return False
        for name, field in old.output.items():
            spread = _spread([output[name].values for output in witnesses if name in output])
            if not _same(field, new.output[name], spread):
                return False
    return True


def _spread(fields: list[Array]) -> float:
    """The root mean square of the runs' standard deviations. Runs may differ in length."""
    size = min((values.size for values in fields), default=0)
    table = np.ma.masked_invalid([values.ravel()[:size] for values in fields])
    return float(np.sqrt(np.ma.filled(table.var(axis=0), 0).mean())) if size else 0.0


def _same(old: Field, new: Field, spread: float) -> bool:
    return old.layout == new.layout and np.allclose(
        new.values, old.values, rtol=ROUNDING, atol=AGREEMENT * spread, equal_nan=True
    )
