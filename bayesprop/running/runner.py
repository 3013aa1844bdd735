"""Runs a model at points, once each, and keeps what comes back."""

import contextlib
import queue
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future
from functools import partial
from typing import Any

from ..core.arrays import Array
from ..core.conditions import stating
from ..core.errors import InputError, ModelError, show_point
from ..core.files import PathLike
from ..core.findings import Finding
from ..core.progress import advance
from . import adoption, watching
from .executors import AnyExecutor, Call, Submit, submitter
from .grids import on_one_grid
from .model import Model, Run, evaluate, watched
from .outputs import Output, one_output
from .stacking import like
from .store import Store

PATIENCE = 6  # If this many first runs all fail, the fault is not in the parameters.
BATCH = 256  # Points in one call of a vectorized model. An interruption loses no more.


class Runner:
    def __init__(
        self,
        call: Call,
        model: Model,
        names: Sequence[str],
        submit: Submit | None,
        store: Store | None,
        alike: bool = True,
    ) -> None:
        """Unless its runs must be `alike`, they may differ in their shapes."""
        self.alike = alike and not (model.grid or model.own_steps)
        self.call = call
        self.model = model
        self.names = names
        self.submit = submit
        self.store = store
        self.retry_failed = store is not None and not store.has_success()
        self.findings: list[Finding] = []
        self.wanted: list[str | None] = []  # Outputs that the first run must show to exist.
        self.runs: dict[bytes, Run] = {}
        self.pending: dict[bytes, Future[list[Run]]] = {}
        self._events: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        self._first: Output | None = None
        self._replayed: list[bytes] = []
        self._forgotten = 0

    def start(self, x: Array) -> None:
        """Take stored runs, and hand the rest to the executor if there is one."""
        for point in x:
            key = point.tobytes()
            if key in self.pending or key in self.runs:  # It moves from the first to the second.
                continue
            run = self.store.get(point) if self.store else None
            if run and (run.output or not self.retry_failed):
                self.runs[key] = run
            elif self.submit:
                future = self.pending[key] = self.submit(point[None])
                future.add_done_callback(partial(self._finished, point))

    def _finished(self, point: Array, future: "Future[list[Run]]") -> None:
        # In the worker's callback, so that the run is stored whatever the caller is doing.
        try:
            self._keep(point[None], future.result())
            # Dask keeps a result while its future lives, and repeats the run if a worker is lost.
            self.pending.pop(point.tobytes(), None)
            self._events.put(None)
        except (BrokenExecutor, CancelledError) as error:
            message = (
                f"The executor stopped ({error!r}) with the run at {self._show(point)} unfinished. "
                "With store=, starting again keeps every finished run."
            )
            self._events.put(ModelError(message))
        except BaseException as error:
            if type(error).__name__ != "KilledWorker":
                self._events.put(error)
                return
            crashed: Future[list[Run]] = Future()
            crashed.set_result([Run(None, f"The model crashed several Dask workers.\n{error}")])
            self._finished(point, crashed)

    def _keep(self, x: Array, runs: Sequence[Run]) -> None:
        if self.store:
            self.store.put(x, runs)
        self.runs.update({point.tobytes(): run for point, run in zip(x, runs)})

    def collect(
        self,
        x: Array,
        total: int | None = None,
        patient: bool = False,
        task: str = "Running the model",
    ) -> list[Run]:
        """The runs at `x`, in order. Unless `patient`, stop if the first ones all fail."""
        self.start(x)
        keys = [point.tobytes() for point in x]
        for i, key in enumerate(keys):
            while key not in self.runs:
                if self.submit is None:
                    ahead = range(i, min(i + self._batch_size(), len(x)))
                    batch = x[[j for j in ahead if keys[j] not in self.runs]]
                    self._keep(batch, self.call(self.model, self.names, batch))
                elif error := self._events.get():
                    raise error
            if (output := self.runs[key].output) is not None:
                if self._first is None:
                    on_one_grid(self.model, [self.runs[key]])  # A wrong grid costs only this run.
                    self._first = output
                for name in self.wanted:
                    one_output(name, output)
                if self.alike:
                    like(self._first, output, dict(zip(self.names, x[i])))
            elif self._first is None and not patient:
                failed = len({*keys[: i + 1], *self._replayed})
                if failed >= PATIENCE or i + 1 == (total or len(x)):
                    raise self._all_failed(failed, x[0], self.runs[keys[0]])
            advance(task, min(self._forgotten + len(self.runs), total or len(x)), total or len(x))
        runs = on_one_grid(self.model, [self.runs[key] for key in keys])
        if len(runs) >= PATIENCE and not patient and not any(run.output for run in runs):
            raise self._all_failed(len(runs), x[0], runs[0])
        return runs

    def _batch_size(self) -> int:
        """Batches stay small until the model has worked once."""
        if not self.model.vectorized:
            return 1
        return BATCH if self._first else PATIENCE

    def forget(self) -> None:
        """Free the memory of the runs that have been collected."""
        self._forgotten += len(self.runs)
        self.runs.clear()

    def replay(self, x: Array) -> list[Run]:
        """The runs as the model returns them, before any interpolation."""
        self.collect(x, patient=True, task="Replaying stored runs")
        self._replayed = [point.tobytes() for point in x]
        return [self.runs[key] for key in self._replayed]

    def _all_failed(self, count: int, point: Array, run: Run) -> ModelError:
        return ModelError(
            f"The first {count} runs of the model all failed, so no more were started. Mend the "
            f"model and start again. At {self._show(point)}:\n{run.log}"
        )

    def _show(self, point: Array) -> str:
        return show_point(dict(zip(self.names, point)))


def _under(
    conditions: Mapping[str, Any], call: Call, model: Model, names: Sequence[str], x: Array
) -> list[Run]:
    with stating(conditions):
        return call(model, names, x)


@contextlib.contextmanager
def running(
    model: Model,
    names: Sequence[str],
    executor: AnyExecutor | None = None,
    workers: int | None = None,
    store: PathLike | None = None,
    adopt: bool | None = None,
    conditions: Mapping[str, Any] | None = None,
    whole: Collection[str] = (),
    alike: bool = True,
) -> Iterator[Runner]:
    if adopt not in (None, True, False):
        raise InputError(f"adopt must be True, False or None, not {adopt!r}.")
    with contextlib.ExitStack() as cleanup:
        kept = None
        call: Call = partial(evaluate, whole=whole)
        if store is not None:
            with watching.unwatched():
                kept = cleanup.enter_context(contextlib.closing(Store(store, model, names)))
            model = model.with_files_in(kept.folder)
            call = partial(watched, whole=whole)
        call = partial(_under, conditions or {}, call)
        submit = cleanup.enter_context(submitter(call, model, names, executor, workers))
        runner = Runner(call, model, names, submit, kept, alike)
        try:
            if kept:
                runner.findings = adoption.settle(kept, adopt, runner.replay)
            yield runner
        finally:
            for future in reversed(list(runner.pending.values())):
                future.cancel()
        if kept and (watch := watching.current()):  # A study's stage rests on these files too.
            for path in (path for path, seen in kept.files.items() if seen.steady):
                watch.note(path, even_if_new=True)
