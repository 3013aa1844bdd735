"""Where runs happen: the user's executor, a Dask client, or local workers."""

import contextlib
import functools
import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from typing import Any, Protocol

from ..core.arrays import Array
from ..core.errors import InputError, check_count
from ..core.listening import shared_hook
from ..core.threads import THREAD_VARIABLES, serial_blas
from .model import Model, Run
from .packing import Packed, pack, unpack


class DaskClient(Protocol):
    def get_executor(self, **options: Any) -> Executor: ...

    def nthreads(self) -> dict[str, int]: ...


AnyExecutor = Executor | DaskClient
Call = Callable[[Model, Sequence[str], Array], list[Run]]
Task = Callable[[Array], list[Run]]
Submit = Callable[[Array], "Future[list[Run]]"]
IDLE_SECONDS = 20  # An idle worker then ends, so that none outlives a killed study for long.
parallel = threading.local()  # Set while a run shares the machine with others.


@contextlib.contextmanager
def shared_executor(executor: AnyExecutor | None, workers: int | None) -> Iterator[Any]:
    """One executor for any number of models, or None if runs belong in the caller's thread."""
    if workers is not None:
        check_count("workers", workers)
        if executor is not None:
            raise InputError("Give executor or workers, not both.")
    if workers is None or workers == 1:
        yield executor
        return
    local = _LocalWorkers(workers)
    try:
        yield local
    finally:
        local.close()


@contextlib.contextmanager
def submitter(
    call: Call,
    model: Model,
    names: Sequence[str],
    executor: AnyExecutor | None,
    workers: int | None,
) -> Iterator[Submit | None]:
    """Yield a function that starts runs, or None if they belong in the caller's thread."""

    def remote() -> Task:
        return functools.partial(_in_worker, call, pack(model), names)

    with contextlib.ExitStack() as cleanup:
        pool = cleanup.enter_context(shared_executor(executor, workers))
        if pool is None:
            yield None
            return
        task: Task = functools.partial(_in_thread, call, model, names)
        if isinstance(pool, _LocalWorkers):
            if not model.own_steps:  # An external program is its own process already.
                task = functools.partial(pool.in_process, remote())
        elif hasattr(pool, "get_executor"):
            if not pool.nthreads():
                logging.getLogger("bayesprop").warning("Waiting for a worker to join Dask.")
            pool = pool.get_executor(pure=False)
            task = remote()
        elif not hasattr(pool, "submit"):
            raise InputError(
                f"executor must be a concurrent.futures.Executor or a Dask client, not "
                f"{executor!r}. For local processes, pass workers=N."
            )
        elif isinstance(pool, ThreadPoolExecutor):
            cleanup.enter_context(serial_blas())
            cleanup.enter_context(shared_hook)  # So that it does not come and go under our feet.
        else:
            task = remote()
        cleanup.callback(model.stop_runs)
        yield lambda x: pool.submit(task, x)


def _in_thread(call: Call, model: Model, names: Sequence[str], x: Array) -> list[Run]:
    parallel.active = True
    return call(model, names, x)


def _in_worker(call: Call, packed: Packed, names: Sequence[str], x: Array) -> list[Run]:
    model, doubts = unpack(packed)
    return [r._replace(findings=r.findings + doubts) for r in _in_thread(call, model, names, x)]


class _LocalWorkers(ThreadPoolExecutor):
    """Each thread can have a process of its own, so that a crash costs only its own run."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self.pools: dict[int, Any] = {}
        self.closed = False
        self.lock = threading.Lock()

    def in_process(self, task: Task, x: Array) -> list[Run]:
        import loky

        me = threading.get_ident()
        with self.lock:
            if self.closed:
                raise BrokenExecutor
            if me not in self.pools:
                limits = dict.fromkeys(THREAD_VARIABLES, "1")
                self.pools[me] = loky.ProcessPoolExecutor(1, timeout=IDLE_SECONDS, env=limits)
            future = self.pools[me].submit(task, x)
        try:
            return list(future.result())
        except loky.process_executor.TerminatedWorkerError as error:
            if self.closed:
                raise
            self.pools.pop(me).shutdown(wait=False)
            return [Run(None, f"The model crashed its worker process.\n{error}")] * len(x)

    def close(self) -> None:
        with self.lock:
            self.closed = True
        for pool in list(self.pools.values()):
            pool.shutdown(kill_workers=True)
        self.shutdown(cancel_futures=True)
