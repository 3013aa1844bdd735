"""A study's stages. Each result is kept under a hash of what it rests on, and reused by that."""

import contextlib
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from .. import __version__
from ..calibration.posterior import Posterior
from ..chains.reader import read_chain
from ..core.errors import InputError
from ..core.files import PathLike, digest, file_hash
from ..core.progress import advance
from ..inputs.measure import Inputs, join
from ..inputs.samples import Samples
from ..inputs.saving import inputs_key
from ..loading import load
from ..propagation.propagate import propagate
from ..propagation.sizing import size
from ..running.fingerprint import fingerprint
from .building import build_calibration, build_distribution, build_model
from .naming import check_options, find_files
from .schema import read_study, study_file


@contextlib.contextmanager
def opened(path: PathLike) -> Iterator["Stages"]:
    """In the study's folder, so that every relative path starts there."""
    file = study_file(path)
    with contextlib.chdir(file.parent), contextlib.ExitStack() as cleanup:
        yield Stages(file, cleanup)


class Stages:
    def __init__(self, file: Path, cleanup: contextlib.ExitStack) -> None:
        self.study, self.source = read_study(file)
        self.cleanup, self.store = cleanup, self.study.store_folder
        self.files: dict[str, Path] = {}  # Where each stage's result is kept.
        calibration, inputs, model = self.study.calibration, self.study.inputs, self.study.model
        patterns = [*(calibration.files if calibration else ()), *(inputs.chain or ())]
        self.hashes = {str(path): file_hash(path) for path in find_files(patterns)}
        own = (
            [model.template, *(model.command or ()), (model.name or "").rpartition(":")[0]]
            if model
            else []
        )
        self.hashes |= {name: file_hash(name) for name in own if name and Path(name).is_file()}

    def _kept(self, stage: str, basis: Any, compute: Callable[[], Any], fresh: bool = False) -> Any:
        key = digest(repr(sorted(fingerprint([__version__, basis]).items())))
        file = self.files[stage] = self.store / f"{stage}-{key}.nc"
        if file.exists() and not fresh:
            with contextlib.suppress(InputError):  # A damaged one is made again.
                result = load(file)
                advance(f"Reusing the {stage}", 1, 1)
                return result
        (result := compute()).save(file)
        return result

    @cached_property
    def _where(self) -> dict[str, Any]:
        if self.study.scheduler is None:
            return {"workers": self.study.workers}
        try:
            from distributed import Client

            client = Client(self.study.scheduler, set_as_default=False)
        except ImportError as error:
            raise InputError(
                'A scheduler needs Dask. Install it with pip install ".[dask]".'
            ) from error
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach the Dask scheduler {self.study.scheduler}: {error}. Start it, or "
                "mend the address."
            ) from error
        return {"executor": self.cleanup.enter_context(client)}

    @cached_property
    def posterior(self) -> Posterior | None:
        if self.study.calibration is None:
            return None
        call = build_calibration(self.study)
        given = [part._identity() if hasattr(part, "_identity") else part for part in call.args[:2]]
        basis = call.func, given, call.keywords, self.study.calibration.given("files")

        def compute() -> Posterior:
            where = self._where if "max_runs" in call.keywords else {}
            return call(store=self.store / "calibration", **where)

        return self._kept("posterior", basis, compute)

    @cached_property
    def inputs(self) -> Inputs:
        section, parts = self.study.inputs, list[Inputs]()
        if section.chain:
            check_options(read_chain, section.chain_options, "inputs.chain_options")
            parts.append(read_chain(find_files(section.chain), **section.chain_options))
        if section.parameters:
            parts.append(
                build_distribution(
                    section.parameters, **section.given("chain", "chain_options", "parameters")
                )
            )
        # Last, so that a mistake above shows before the calibration is paid for.
        return join(
            *([self.posterior.samples] if self.posterior else []), *parts, seed=self.study.seed
        )

    def run(self, retry_failed: bool = False) -> dict[str, Any]:
        """Each stage's result, by the name of its file."""
        study, results = self.study, dict[str, Any]()
        if study.propagation or study.sizing:
            model, inputs = build_model(study.model), self.inputs

            def stage(name: str, function: Any, options: dict[str, Any], **more: Any) -> Any:
                options, source = options | {"seed": study.seed}, inputs
                basis = (
                    model._identity(),
                    model.grid,
                    model.gaps,
                    inputs_key(source),
                    source.units,
                    options,
                )
                return self._kept(
                    name,
                    basis,
                    lambda: function(
                        model, source, store=self.store, **options, **more, **self._where
                    ),
                    retry_failed,
                )

            if study.sizing:
                results["sizing"] = stage("sizing", size, study.sizing.given())
                chosen = Samples(
                    [[results["sizing"].value]],
                    [study.sizing.variable],
                    units={study.sizing.variable: study.sizing.units or ""},
                )
                inputs = join(inputs, chosen, seed=study.seed)
            if study.propagation:
                results["surrogate"] = stage(
                    "surrogate", propagate, study.propagation.given(), retry_failed=retry_failed
                )
        return results | ({"posterior": self.posterior} if self.posterior else {})
