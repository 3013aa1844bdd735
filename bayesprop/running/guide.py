"""Running a guide: a cheap model whose outputs become coordinates."""

from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ..coordinates.guided import Guide, find_reduction
from ..core.arrays import Array
from ..core.errors import InputError, ModelError
from ..core.findings import Finding
from ..core.layouts import Layout
from ..core.threads import serial_blas
from ..fitting.alignment import Clock
from ..inputs.discrete import whole_numbers
from ..inputs.measure import Inputs, cloud
from ..inputs.samples import Samples, distinct_rows
from .fronts import Fronts, clock_of, side_by_side
from .model import Model, ModelFunction, Run, as_model
from .outputs import Output
from .runner import PATIENCE, running

CHAIN_DRAWS = 10_000  # A 1% tail then holds 100 of them.
QUASI_RANDOM_DRAWS = 2**13
MOST_VALUES = 1000  # Of one run. A larger field is thinned, which changes its components little.
CHUNK = 500  # Runs that are held whole at one time.
MOST_THREADS = 4  # A slab holds the GIL for about a quarter of a run.
TOLERATED_FAILURES = 0.01  # Of the draws.
TEMPLATE_DRAWS = 200  # Enough to show the usual shape of a front.
TRIAL_DRAWS = 5
SAME = 1e-3  # In standard deviations of a component.


@dataclass(eq=False)
class GuideRuns:
    """A guide's outputs as one row for each point, with NaN where it fails."""

    model: Model
    inputs: Inputs
    sizes: dict[str, int] = field(default_factory=dict)  # Of each output, before it is thinned.
    layouts: dict[str, Layout] = field(default_factory=dict)

    def __call__(self, x: Array, workers: int | None = None) -> Array:
        names = self.inputs.names
        taken = getattr(self.model.function, "takes", None)
        columns = [k for k, name in enumerate(names) if taken is None or taken(name)]
        own = [names[k] for k in columns]
        if not own:
            raise InputError(f"The guide takes none of the parameters {', '.join(names)}.")
        first, places = distinct_rows(x[:, columns])
        points = x[first][:, columns]
        whole = whole_numbers(self.inputs) & set(own)
        rows: list[Array] = []
        with (
            self._threads(workers) as threads,
            running(self.model, own, threads, workers, whole=whole) as runner,
        ):
            if not self.sizes:
                self._learn_sizes(runner.collect(points[:PATIENCE], patient=True))
            for start in range(0, len(points), CHUNK):
                chunk = points[start : start + CHUNK]
                runs = runner.collect(chunk, len(points), patient=True, task="Running the guide")
                rows += [self._flat(run.output) for run in runs]
                runner.forget()
        return np.array(rows)[places]

    def _threads(self, workers: int | None) -> AbstractContextManager[Executor | None]:
        """Unless the user names `workers`, a model that says it suits them runs on threads."""
        with serial_blas() as cores:
            threads = min(cores, MOST_THREADS)
        if workers is None and threads > 1 and getattr(self.model.function, "suits_threads", False):
            return ThreadPoolExecutor(threads)
        return nullcontext()

    def _learn_sizes(self, runs: list[Run]) -> None:
        output = next((run.output for run in runs if run.output), None)
        if output is None:
            raise ModelError(
                f"The guide failed at its first {len(runs)} points, so the model was not run. It "
                f"gets every parameter, and must ignore any that it does not use.\n{runs[0].log}"
            )
        self.sizes = {name: own.values.size for name, own in output.items()}
        self.layouts = {name: own.layout for name, own in output.items()}

    @cached_property
    def _picks(self) -> dict[str, Array]:
        """The values of each output that are kept, evenly spread."""
        most = max(MOST_VALUES // len(self.sizes), 1)
        return {
            name: np.linspace(0, size - 1, min(size, most)).astype(int)
            for name, size in self.sizes.items()
        }

    @property
    def owners(self) -> Array:
        """The number of the output in each column."""
        return np.repeat(np.arange(len(self.sizes)), list(map(len, self._picks.values())))

    def fronts(self, draws: Samples) -> Fronts:
        """The same `draws` always give the same, so a stored guide need not hold them."""
        outputs = self(draws.values[:: max(len(draws) // TEMPLATE_DRAWS, 1)])
        return Fronts.find(outputs, self.owners, [self._clock(name) for name in self.sizes])

    def _clock(self, name: str) -> Clock | None:
        """Thinning leaves a single curve a curve, but a field loses its rows."""
        clock = clock_of(self.layouts[name])
        kept = self._picks[name]
        if clock is None or len(kept) == self.sizes[name]:
            return clock
        return Clock(clock.times[kept], 1) if len(clock.times) == self.sizes[name] else None

    def _flat(self, output: Output | None) -> Array:
        if output is None:
            return np.full(len(self.owners), np.nan)
        if {name: own.values.size for name, own in output.items()} != self.sizes:
            raise ModelError(
                "The guide's outputs change their shape from run to run. Have them interpolated, "
                "with Model(function, grid={'time': times})."
            )
        return np.concatenate([output[n].values.ravel()[kept] for n, kept in self._picks.items()])


def _in_every_view(runs: GuideRuns, fronts: Fronts, x: Array) -> Array:
    return side_by_side(fronts.views(runs(x)))


def start_guide(
    model: ModelFunction, inputs: Inputs, workers: int | None = None
) -> tuple[Guide | None, list[Finding]]:
    """Run the guide over the inputs. There is none if its outputs do not vary."""
    runs = GuideRuns(as_model(model), inputs)
    x, weights = cloud(inputs, CHAIN_DRAWS if isinstance(inputs, Samples) else QUASI_RANDOM_DRAWS)
    draws = Samples(x, inputs.names, weights)
    outputs = runs(x, workers)
    fronts = runs.fronts(draws)
    views = fronts.views(outputs)
    reduction = find_reduction(views)
    if not reduction.projector.size:
        cause = "The guide's outputs do not vary with the parameters, so it is not used."
        return None, [Finding("guide", cause, "Check that it reads the parameters by their names.")]
    guide = Guide(draws, reduction, partial(_in_every_view, runs, fronts))
    guide.remember(x, reduction(side_by_side(views)))
    failed = weights @ np.isnan(outputs).all(axis=1)
    if failed <= TOLERATED_FAILURES:
        return guide, []
    cause = f"The guide failed at {failed:.0%} of the draws, where it cannot help the fit."
    return guide, [Finding("guide", cause, "Mend it there.")]


def reattach(guide: Guide, model: ModelFunction, inputs: Inputs) -> None:
    """Give a stored guide its model again, if that still returns what it did."""
    x = guide.draws.values
    x = x[np.isfinite(guide.components(x)).all(axis=1)]
    x = x[:: max(len(x) // TRIAL_DRAWS, 1)]
    runs = GuideRuns(as_model(model), inputs)
    run = partial(_in_every_view, runs, runs.fronts(guide.draws))
    outputs = run(x)
    alike = outputs.shape[1] == len(guide.reduction.mean)
    if not alike or not np.allclose(guide.reduction(outputs), guide.components(x), atol=SAME):
        raise InputError(
            "This guide returns other values than the one that the surrogate was fitted with. "
            "Pass that one, or fit again."
        )
    guide.run = run
