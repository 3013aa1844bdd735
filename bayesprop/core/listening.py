"""Turning the Python warnings of a piece of code into findings, in any thread.

`warnings.catch_warnings` changes the whole process, so threads that each used it would lose and
swap their warnings. Here they share one hook, which hands each warning to the thread that raised
it.
"""

import contextlib
import re
import threading
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from .errors import BayespropWarning
from .findings import Finding, from_warning

# Warnings about the code, not about its results. They are shown as usual, once.
_ABOUT_CODE = re.compile("Deprecat|Future|Import|Resource|Syntax|Encoding|Performance|Experimental")
_heard: ContextVar[tuple[str, list[Finding]] | None] = ContextVar("heard", default=None)


class _Hook:
    """In place while any thread is inside it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.restore = contextlib.ExitStack()
        self.usual = warnings.showwarning
        self.shown: set[str] = set()

    def __enter__(self) -> None:
        with self.lock:
            if not self.holders:
                self.restore.enter_context(warnings.catch_warnings())
                warnings.filters = [entry for entry in warnings.filters if _stays(*entry[:3])]
                warnings.simplefilter("always", BayespropWarning)
                warnings.simplefilter("always", append=True)
                self.usual = warnings.showwarning
                warnings.showwarning = self.show
            self.holders += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.holders -= 1
            if not self.holders:
                self.restore.close()

    def show(self, message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        listener = _heard.get()
        if listener is None:
            self.usual(message, category, *place, **more)
        elif not _about_code(category):
            kind, findings = listener
            findings.append(from_warning(message, kind))
        elif str(message) not in self.shown:
            self.shown.add(str(message))
            self.usual(message, category, *place, **more)


shared_hook = _Hook()


def _about_code(category: Any) -> bool:
    return any(_ABOUT_CODE.search(kind.__name__) for kind in getattr(category, "__mro__", ()))


def _stays(action: str, message: Any, category: Any) -> bool:
    """A blanket "ignore" quiets the terminal, but must not keep a doubt from the record."""
    if action == "ignore":
        return bool(message) or _about_code(category)
    return action == "error"


@contextlib.contextmanager
def listening(kind: str = "note") -> Iterator[list[Finding]]:
    """Gather this thread's warnings in place of showing them. Foreign ones get this `kind`."""
    findings: list[Finding] = []
    token = _heard.set((kind, findings))
    try:
        with shared_hook:
            yield findings
    finally:
        _heard.reset(token)
