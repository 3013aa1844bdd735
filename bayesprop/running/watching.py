"""The files that a run reads, seen through Python's audit events.

A table that a model opens, or a module that it finds by name, is not in its source. What a
compiled library opens by itself is not seen.
"""

import contextlib
import functools
import importlib.util
import os
import sys
import time
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

from ..core.files import PathLike
from .sources import MISSING, content_hash, is_installed

_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/run/", "/usr/share/", "/usr/lib")
_EVENTS = frozenset({"open", "subprocess.Popen", "os.system", "ctypes.dlopen"})
_written: set[str] = set()  # By any run in this process. Those are scratch files and logs.


class Reading(NamedTuple):
    """A file's hash when a run came to it, and whether it was the same at the run's end."""

    hash: str
    steady: bool


class Watch:
    def __init__(self) -> None:
        self.start = time.time_ns()
        self.opened: set[str] = set()
        self._before: dict[str, tuple[str, str]] = {}

    def note(self, path: PathLike, *, even_if_new: bool = False) -> None:
        """Count this file among those that the run rests on."""
        name = os.fspath(path)
        full = os.path.abspath(path)
        self.opened.add(full)
        if name in self._before or not os.path.isfile(full):
            return
        if even_if_new or os.stat(full).st_mtime_ns < self.start and _may_be_data(full):
            with unwatched():
                self._before[name] = full, content_hash(full)

    def readings(self) -> dict[str, Reading]:
        found = {}
        with unwatched():
            for name, (full, before) in self._before.items():
                if full not in _written and (after := content_hash(full)) != MISSING:
                    found[name] = Reading(before, after == before)
        return found


_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)


def _may_be_data(path: str) -> bool:
    return not (path.startswith(_SYSTEM) or "__pycache__" in path or is_installed(path))


def current() -> Watch | None:
    return _watch.get()


@contextlib.contextmanager
def _set(watch: Watch | None) -> Iterator[Any]:
    token = _watch.set(watch)
    try:
        yield watch
    finally:
        _watch.reset(token)


def watching() -> contextlib.AbstractContextManager[Watch]:
    _install()
    return _set(Watch())


def unwatched() -> contextlib.AbstractContextManager[None]:
    return _set(None)


@functools.cache
def _install() -> None:
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or (watch := _watch.get()) is None:
        return
    with contextlib.suppress(OSError, ValueError, TypeError):  # A hook must never fail a run.
        if event == "open":
            _opened(watch, os.fsdecode(arguments[0]), arguments[2])
        elif event == "subprocess.Popen":
            _, command, folder, _ = arguments
            _started(watch, command, folder or "")
        else:
            _started(watch, arguments, "")


def _started(watch: Watch, command: Any, folder: Any) -> None:
    """A program or a library, with the files among its arguments. A shell gets them as one."""
    for argument in map(os.fsdecode, command):
        for word in {argument, *argument.split()}:
            watch.note(os.path.join(os.fsdecode(folder), word))


def _opened(watch: Watch, path: str, flags: int) -> None:
    if flags & (os.O_WRONLY | os.O_RDWR):
        _written.add(os.path.abspath(path))
    elif path.endswith(".pyc"):
        watch.note(importlib.util.source_from_cache(path))
    else:
        watch.note(path)
