"""The conditions under which a run's parameters were calibrated, for the model to compare with.

The library knows no physics, so it only carries them: from a posterior's draws to each run.
"""

import contextlib
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from typing import Any

_conditions: ContextVar[Mapping[str, Any] | None] = ContextVar("conditions", default=None)


def calibrated_under() -> Mapping[str, Any]:
    """Empty unless the caller is a model that is being propagated."""
    return _conditions.get() or {}


@contextlib.contextmanager
def stating(conditions: Mapping[str, Any]) -> Iterator[None]:
    token = _conditions.set(conditions)
    try:
        yield
    finally:
        _conditions.reset(token)
