"""The report: one offline page, and its numbers as CSV."""

import base64
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2

from .. import __version__
from ..calibration.posterior import Posterior
from ..core.errors import InputError
from ..core.files import PathLike, atomic, digest
from ..core.findings import Finding, merge, warn
from ..core.listening import listening
from ..core.progress import advance
from ..inputs.saving import inputs_key
from ..propagation.sizing import Sizing
from ..results.surrogate import Surrogate
from ..tables.writer import to_csv
from . import answers, numbers, sections
from .verdicts import verdicts

MOST_OUTPUTS = 12
LARGEST_LINK = 2**20
_PACKAGES = ("numpy", "scipy", "numba", "xarray", "emcee", "arviz")


def report(
    *results: Posterior | Surrogate | Sizing,
    path: PathLike = "report.html",
    title: str = "Uncertainty report",
    hashes: Mapping[str, str] | None = None,
    source: str = "",
) -> Path:
    """Write one page on a posterior, a surrogate and a sizing, or on any of them alone.

    The numbers go as CSV files in a folder beside the page, such as `report_tables`. `hashes` of
    input files by name, and the `source` of the study or script, are printed at the end.
    """
    write_report(results, Path(path), title=title, hashes=hashes or {}, source=source)
    return Path(path)


def write_report(
    results: Sequence[Any],
    page: Path,
    *,
    title: str,
    hashes: Mapping[str, str],
    source: str,
    others: Sequence[Finding] = (),
) -> list[Finding]:
    """Returns the findings on the page: the results', the `others`, and its own."""
    found: dict[type, Any] = {
        kind: r for r in results for kind in (Posterior, Surrogate, Sizing) if isinstance(r, kind)
    }
    if not found or len(found) != len(results):
        raise InputError(
            "Pass at most one posterior, surrogate and sizing, as in report(surrogate, "
            "path='report.html')."
        )
    posterior, surrogate, sizing = found.get(Posterior), found.get(Surrogate), found.get(Sizing)
    surrogates = [s for s in (surrogate, sizing and sizing.surrogate) if s]
    with listening() as heard:
        sentences, parts = _content(posterior, surrogate, sizing)
        frames = numbers.tables(posterior, surrogate, sizing)
        tables = {name: to_csv(frame) for name, frame in frames}
    # What the plotting libraries warn of says nothing about the results.
    own = [finding for finding in merge(heard) if finding.kind != "note"]
    findings = merge(others, *(result.findings for result in results), own)
    here = resources.files(__package__)
    folder = page.with_name(f"{page.stem}_tables")
    template = jinja2.Environment(autoescape=True).from_string(
        (here / "page.jinja").read_text("utf-8")
    )
    html = template.render(
        title=title,
        style=(here / "page.css").read_text("utf-8"),
        answers=sentences,
        fields=surrogate and any(fit.variance.size > 1 for fit in surrogate._fits.values()),
        verdicts=verdicts(findings, posterior, surrogates),
        remarks=[finding for finding in findings if not finding.check],
        sections=parts,
        folder=folder.name,
        tables={
            name: base64.b64encode(table).decode() if len(table) < LARGEST_LINK else ""
            for name, table in tables.items()
        },
        record=_record(posterior, surrogates) | {f"SHA-256 of {n}": h for n, h in hashes.items()},
        source=source,
    )
    files = {folder / name: table for name, table in tables.items()} | {page: html.encode()}
    for file, content in files.items():
        with atomic(file) as scratch:
            scratch.write_bytes(content)
    warn(*own)
    return findings


def _record(posterior: Posterior | None, surrogates: Sequence[Surrogate]) -> dict[str, str]:
    record = {"bayesprop": __version__, "Python": platform.python_version()}
    record |= {name: metadata.version(name) for name in _PACKAGES}
    seeds = [posterior.seed if posterior else None, *(surrogate.seed for surrogate in surrogates)]
    record["seed"] = ", ".join(dict.fromkeys(str(s) for s in seeds if s is not None)) or "none"
    if posterior:
        record["hash of the observations"] = digest(posterior.checks["observed"].values.tobytes())
    if surrogates:
        record["hash of the inputs"] = inputs_key(surrogates[0].inputs)
    return record


def _content(
    posterior: Posterior | None, surrogate: Surrogate | None, sizing: Sizing | None
) -> tuple[list[str], list[sections.Section]]:
    names = list(surrogate._fits)[:MOST_OUTPUTS] if surrogate else []
    advance("Writing the report", 0, len(names) + 1)
    sentences = [answers.about_sizing(sizing)] if sizing else []
    parts = [sections.of_sizing(sizing)] if sizing else []
    parts += [sections.of_calibration(posterior)] if posterior else []
    if surrogate:
        parts.append(sections.of_surrogate(surrogate, posterior is None))
        if len(surrogate._fits) > len(names):
            parts[-1].notes.append(
                f"The first {len(names)} outputs are drawn. The CSV files hold them all."
            )
        for k, name in enumerate(names):
            advance("Writing the report", k + 1, len(names) + 1)
            sentences.append(answers.about_output(surrogate, name))
            parts.append(sections.of_output(surrogate, name))
    advance("Writing the report", 1, 1)
    return sentences + ([answers.about_posterior(posterior)] if posterior else []), parts
