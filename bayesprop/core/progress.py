"""Progress reports. Silent unless the command line listens."""

from collections.abc import Callable
from contextvars import ContextVar

Listener = Callable[[str, float, float], None]
listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def advance(task: str, done: float, total: float) -> None:
    if listen := listener.get():
        listen(task, done, total)
