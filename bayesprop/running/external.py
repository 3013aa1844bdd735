"""Any program that reads an input deck, as a model."""

import copy
import os
import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..core.errors import InputError, ModelError, check_between
from ..core.files import PathLike, file_hash
from . import processes, templates
from .model import Model, describe
from .result_files import read_result


class ExternalModel(Model):
    """A program, run in a fresh folder for each point.

    Parameters
    ----------
    command : sequence of str
        The program and its arguments; no shell reads them. `{{name}}` becomes a parameter's
        value. An argument that names a file here, and none in the template, becomes its full path.
    template : path, optional
        A file or a folder, copied to each run's folder with `{{name}}` filled in.
    outputs : path, sequence of paths, or function
        CSV, column text, JSON or netCDF files that the program writes in its folder; or a
        function from that folder to the outputs.
    time_limit : float, optional
        Seconds, after which the run and its child processes are ended.
    folder : path, optional
        Where the runs' folders go. By default they go in the run store. Without either, they are
        temporary, and only those of failed runs are kept.
    gaps, grid, version
        As for `Model`. Without `grid`, runs on different steps are put on the first run's.
    """

    own_steps = True

    def __init__(
        self,
        command: Sequence[PathLike],
        *,
        template: PathLike | None = None,
        outputs: PathLike | Sequence[PathLike] | Callable[[Path], Any],
        time_limit: float | None = None,
        folder: PathLike | None = None,
        gaps: bool = False,
        grid: Mapping[str, Any] | None = None,
        version: str | None = None,
    ) -> None:
        if isinstance(command, str | os.PathLike) or not len(command):
            raise InputError(
                f"command must be a list, such as ['solver', 'deck.in'], not {command!r}."
            )
        if time_limit is not None:
            check_between("time_limit", time_limit, 0, float("inf"))
        if template is not None and not Path(template).exists():
            raise InputError(f"The template {Path(template).absolute()} does not exist.")
        super().__init__(self.__call__, gaps=gaps, grid=grid, version=version)
        self.template = None if template is None else Path(template).absolute()
        self.outputs = [outputs] if isinstance(outputs, str | os.PathLike) else outputs
        self.time_limit, self.folder = time_limit, folder and Path(folder).absolute()
        inside = {*self._files(), *(() if callable(self.outputs) else map(Path, self.outputs))}
        self.command = [
            os.path.abspath(part)
            if os.path.isfile(part) and Path(part) not in inside
            else str(part)
            for part in command
        ]

    def _files(self) -> dict[Path, Path]:
        return templates.files(self.template) if self.template else {}

    def _identity(self) -> Any:
        if self.version is not None:
            return self.version
        # Programs and scripts count by content, so a study can move; data files may be logs.
        parts = [shutil.which(self.command[0]) or self.command[0], *self.command[1:]]
        command = [
            file_hash(part)
            if os.path.isabs(part) and os.path.isfile(part) and (k < 2 or _is_script(part))
            else part
            for k, part in enumerate(parts)
        ]
        deck = {str(place): file_hash(path) for place, path in self._files().items()}
        return {"command": command, "template": str(deck), "outputs": self.outputs}

    def _beside(self, store: Path) -> "ExternalModel":
        twin = copy.copy(self)
        twin.folder = self.folder or store.absolute() / "runs"
        return twin

    def _stop(self) -> None:
        processes.stop(self)

    def _unused(self, names: Sequence[str]) -> list[str]:
        texts = [*map(os.fsencode, self.command), *(p.read_bytes() for p in self._files().values())]
        found = set().union(*map(templates.placeholders, texts))
        return [name for name in names if name not in found]

    def __call__(self, parameters: Mapping[str, Any]) -> Any:
        if self.folder:
            Path(self.folder).mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="run-", dir=self.folder))
        if self.template:
            templates.fill(self.template, folder, parameters)
        command = [
            os.fsdecode(templates.render(os.fsencode(part), parameters, "The command"))
            for part in self.command
        ]
        problem = processes.run_command(command, folder, self.time_limit, self)
        if not problem:
            try:
                result = self._read(folder)
            except Exception as error:
                problem = f"The outputs cannot be read. {describe(error)}"
        if problem:
            raise ModelError(f"{problem}\nFolder: {folder}\n{_tail(folder)}".strip())
        if not self.folder:
            shutil.rmtree(folder, ignore_errors=True)
        return result

    def _read(self, folder: Path) -> Any:
        if callable(self.outputs):
            return self.outputs(folder)
        result: dict[str, Any] = {}
        for file in self.outputs:
            for name, value in read_result(folder / file).items():
                result[f"{Path(file).stem}_{name}" if name in result else name] = value
        return result


def _is_script(path: str) -> bool:
    return os.access(path, os.X_OK) or Path(path).suffix in (
        ".py",
        ".sh",
        ".m",
        ".jl",
        ".R",
        ".jar",
    )


def _tail(folder: Path) -> str:
    parts = []
    for name in ("stdout.log", "stderr.log"):
        with open(folder / name, "rb") as log:
            log.seek(max(log.seek(0, os.SEEK_END) - 1500, 0))
            if text := log.read().decode(errors="replace").strip():
                parts.append(f"End of {name}:\n{text}")
    return "\n".join(parts)
