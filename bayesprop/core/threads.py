"""Compiled kernels, and the threads that run them.

Kernels release the GIL and never use numba's own thread pool, which is not safe after a fork or
under several Python threads.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_lock = threading.Lock()
_limit: dict[str, Any] = {"holders": 0, "threads": 1, "limiter": None}
_inside = threading.local()


def kernel(function: Callable[..., Any], *, reorder: bool = False, allocates: bool = True) -> Any:
    """Compile on first use, cached on disk. `reorder` lets sums be vectorised.

    A function that makes no array need not count references to those that it is given. With a
    tuple of many arrays, that counting can take longer than the work.
    """
    import numba

    flags = {"reassoc", "contract"} if reorder else False
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": flags}
    if not allocates:
        options["_nrt"] = False
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        return numba.njit(**options)(function)


summing_kernel = functools.partial(kernel, reorder=True)
lean_kernel = functools.partial(kernel, allocates=False)


@functools.cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  SciPy's own BLAS must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def serial_blas() -> Iterator[int]:
    """Hold BLAS to one thread, and yield how many it had: those are ours to use."""
    with _lock:
        if not _limit["holders"]:
            counts = [library["num_threads"] for library in _blas().info()]
            _limit["threads"] = min(counts, default=os.cpu_count() or 1)
            _limit["limiter"] = _blas().limit(limits=1)
        _limit["holders"] += 1
    try:
        yield _limit["threads"]
    finally:
        with _lock:
            _limit["holders"] -= 1
            if not _limit["holders"]:
                _limit["limiter"].restore_original_limits()


def thread_map(function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """Map over threads, with BLAS serial meanwhile. Nested calls run in the caller's thread."""
    work = list(items)
    if len(work) < 2 or getattr(_inside, "worker", False):
        return [function(item) for item in work]
    with serial_blas() as threads:
        if threads == 1:
            return [function(item) for item in work]
        pool = ThreadPoolExecutor(
            min(threads, len(work), 16), initializer=setattr, initargs=(_inside, "worker", True)
        )
        try:
            return list(pool.map(function, work))
        finally:
            pool.shutdown(cancel_futures=True)


def _renew_lock() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)
