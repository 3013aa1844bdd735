"""A study's results folder. Its files change only when all the new ones are whole."""

import contextlib
import json
import tempfile
from pathlib import Path
from typing import Any

import xarray as xr

from ..core.errors import InputError
from ..core.files import PathLike, file_hash, write_tree, writing
from ..loading import load
from ..reporting.numbers import statistics
from ..reporting.page import report
from .stages import Stages


def publish(stages: Stages, results: dict[str, Any]) -> Path:
    """Returns the report's path."""
    folder = Path(stages.study.results).absolute()
    about: dict[str, Any] = {
        "title": stages.study.title,
        "hashes": stages.hashes,
        "source": stages.source,
    }
    kept = {name: stages.files[name] for name in results if name in stages.files}
    with contextlib.suppress(InputError, OSError):
        same = all(
            file_hash(file) == file_hash(folder / f"{name}.nc") for name, file in kept.items()
        )
        same &= len(kept) == len(results) and (folder / "report.html").exists()
        if same and _record(folder) == {"about": about, "stages": sorted(results)}:
            return folder / "report.html"
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".part-", dir=folder) as name:
            scratch = Path(name)
            for stage, result in results.items():
                file = scratch / f"{stage}.nc"
                file.write_bytes(kept[stage].read_bytes()) if stage in kept else result.save(file)
            report(*results.values(), path=scratch / "report.html", **about)
            numbers = statistics(results["surrogate"]) if "surrogate" in results else xr.Dataset()
            record = json.dumps({"about": about, "stages": sorted(results)})
            write_tree(scratch / "results.nc", "results", {"/": numbers}, record=record)
            if (folder / "report_tables").exists():
                (folder / "report_tables").replace(scratch / ".old")
            for file in sorted(scratch.glob("[!.]*"), key=lambda file: file.name == "results.nc"):
                file.replace(folder / file.name)
    return folder / "report.html"


def _record(folder: Path) -> dict[str, Any]:
    return dict(json.loads(load(folder / "results.nc").attrs["record"]))


def rebuild(path: PathLike) -> Path:
    """The report of a results folder, or of one saved result."""
    if Path(path).is_file():
        return report(load(path), path=Path(path).with_suffix(".html"))
    record = _record(folder := Path(path))
    results = (load(folder / f"{stage}.nc") for stage in record["stages"])
    return report(*results, path=folder / "report.html", **record["about"])
