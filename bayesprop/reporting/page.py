"""The report: one offline page, and its numbers as CSV."""

import base64
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2

from .. import __version__
from ..calibration.comparison import Comparison
from ..calibration.posterior import Posterior
from ..core.files import PathLike, atomic, digest
from ..core.findings import Finding, merge, warn
from ..core.listening import listening
from ..core.progress import advance
from ..inputs.saving import inputs_key
from ..propagation.sizing import Sizing
from ..results.surrogate import Surrogate
from ..tables.writer import to_csv
from . import answers, numbers, sections
from .results import Results, sort_results
from .verdicts import verdicts

MOST_OUTPUTS = 12
LARGEST_LINK = 2**20
_PACKAGES = ("numpy", "scipy", "numba", "xarray", "emcee", "arviz")


def report(
    *results: Posterior | Surrogate | Sizing | Comparison,
    path: PathLike = "report.html",
    title: str = "Uncertainty report",
    hashes: Mapping[str, str] | None = None,
    source: str = "",
) -> Path:
    """Write one page on a posterior, a surrogate, a sizing and a comparison, or any of them.

    Several posteriors are the stages of one calibration, in order.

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
    stages: Sequence[str] = (),
) -> list[Finding]:
    """Returns the findings on the page: the results', the `others`, and its own."""
    held = sort_results(results, stages)
    surrogate = held.surrogate
    with listening() as heard:
        sentences, parts = _content(held)
        tables = {name: to_csv(frame) for name, frame in numbers.tables(held)}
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
        fields=surrogate and any(fit.variance.size > 1 for fit in surrogate.response.fits.values()),
        verdicts=verdicts(findings, held),
        remarks=[finding for finding in findings if not finding.check],
        sections=parts,
        folder=folder.name,
        tables={
            name: base64.b64encode(table).decode() if len(table) < LARGEST_LINK else ""
            for name, table in tables.items()
        },
        record=_record(held) | {f"SHA-256 of {n}": h for n, h in hashes.items()},
        source=source,
    )
    files = {folder / name: table for name, table in tables.items()} | {page: html.encode()}
    for file, content in files.items():
        with atomic(file) as scratch:
            scratch.write_bytes(content)
    warn(*own)
    return findings


def _record(results: Results) -> dict[str, str]:
    record = {"bayesprop": __version__, "Python": platform.python_version()}
    record |= {name: metadata.version(name) for name in _PACKAGES}
    seeds = [posterior.seed for posterior in results.posteriors]
    seeds += [surrogate.seed for surrogate in results.surrogates if surrogate.seed is not None]
    record["seed"] = ", ".join(dict.fromkeys(map(str, seeds))) or "none"
    if observed := [posterior.checks["observed"].values for posterior in results.posteriors]:
        record["hash of the observations"] = digest(b"".join(part.tobytes() for part in observed))
    if results.surrogates:
        record["hash of the inputs"] = inputs_key(results.surrogates[0].inputs)
    return record


def _content(results: Results) -> tuple[list[str], list[sections.Section]]:
    """The answers, and the sections."""
    surrogate = results.surrogate
    names = list(surrogate.response.fits)[:MOST_OUTPUTS] if surrogate else []
    advance("Writing the report", 0, len(names) + 1)
    sentences = []
    parts = []
    if results.sizing:
        sentences.append(answers.about_sizing(results.sizing))
        parts.append(sections.of_sizing(results.sizing))
    if results.comparison:
        sentences += answers.about_comparison(results.comparison)
        parts.append(sections.of_comparison(results.comparison))
    parts += map(sections.of_calibration, results.posteriors, results.stages)
    if surrogate:
        parts.append(sections.of_surrogate(surrogate, not results.posteriors))
        if len(surrogate.response.fits) > len(names):
            parts[-1].notes.append(
                f"The first {len(names)} outputs are drawn. The CSV files hold them all."
            )
        for k, name in enumerate(names):
            advance("Writing the report", k + 1, len(names) + 1)
            sentences.append(answers.about_output(surrogate, name))
            parts.append(sections.of_output(surrogate, name))
    advance("Writing the report", 1, 1)
    sentences += map(answers.about_posterior, results.posteriors, results.stages)
    return sentences, parts
