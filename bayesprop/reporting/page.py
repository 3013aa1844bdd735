"""The report: one offline page, and its numbers as CSV."""

import base64
import platform
import warnings
from collections.abc import Mapping
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2

from .. import __version__
from ..calibration.posterior import Posterior
from ..core.errors import BayespropWarning, InputError, warn_all
from ..core.files import PathLike, atomic, digest
from ..core.progress import advance
from ..inputs.saving import inputs_key
from ..propagation.sizing import Sizing
from ..results.surrogate import Surrogate
from ..tables.writer import to_csv
from . import numbers, sections, verdicts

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
    found: dict[type, Any] = {
        kind: r for r in results for kind in (Posterior, Surrogate, Sizing) if isinstance(r, kind)
    }
    if not found or len(found) != len(results):
        raise InputError(
            "Pass at most one posterior, surrogate and sizing, as in report(surrogate, "
            "path='report.html')."
        )
    posterior, surrogate, sizing = found.get(Posterior), found.get(Surrogate), found.get(Sizing)
    fitted, page = [s for s in (surrogate, sizing and sizing.surrogate) if s], Path(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        answers, parts = _content(posterior, surrogate, sizing)
        tables = {
            name: to_csv(frame) for name, frame in numbers.tables(posterior, surrogate, sizing)
        }
    doubts = list(dict.fromkeys(str(w.message) for w in caught if w.category is BayespropWarning))
    sources = [r for r in (posterior, *fitted) if r]
    record = {"bayesprop": __version__, "Python": platform.python_version()}
    record |= {name: metadata.version(name) for name in _PACKAGES}
    record["seed"] = (
        ", ".join(dict.fromkeys(str(r.seed) for r in sources if r.seed is not None)) or "none"
    )
    record |= (
        {"hash of the observations": digest(posterior.checks["observed"].values.tobytes())}
        if posterior
        else {}
    )
    record |= {"hash of the inputs": inputs_key(fitted[0].inputs)} if fitted else {}
    record |= {f"SHA-256 of {name}": value for name, value in (hashes or {}).items()}
    here, folder = resources.files(__package__), page.with_name(f"{page.stem}_tables")
    template = jinja2.Environment(autoescape=True).from_string(
        (here / "page.jinja").read_text("utf-8")
    )
    # A sizing rests on its own surrogate, so the worse of the two verdicts counts.
    checks = zip(*(verdicts.verdicts(posterior, one) for one in fitted or [None]))
    html = template.render(
        title=title,
        style=(here / "page.css").read_text("utf-8"),
        answers=answers,
        fields=surrogate and any(fit.variance.size > 1 for fit in surrogate._fits.values()),
        verdicts=[max(both, key=lambda verdict: verdict.word == "doubtful") for both in checks],
        warnings=list(dict.fromkeys([*(text for r in sources for text in r.warnings), *doubts])),
        sections=parts,
        folder=folder.name,
        tables={
            n: base64.b64encode(t).decode() if len(t) < LARGEST_LINK else ""
            for n, t in tables.items()
        },
        record=record,
        source=source,
    )
    for file, content in {
        **{folder / n: t for n, t in tables.items()},
        page: html.encode(),
    }.items():
        with atomic(file) as scratch:
            scratch.write_bytes(content)
    warn_all(doubts)
    return page


def _content(
    posterior: Posterior | None, surrogate: Surrogate | None, sizing: Sizing | None
) -> tuple[list[str], list[sections.Section]]:
    names = list(surrogate._fits)[:MOST_OUTPUTS] if surrogate else []
    advance("Writing the report", 0, len(names) + 1)
    answers = [verdicts.about_sizing(sizing)] if sizing else []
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
            answers.append(verdicts.about_output(surrogate, name))
            parts.append(sections.of_output(surrogate, name))
    advance("Writing the report", 1, 1)
    return answers + ([verdicts.about_posterior(posterior)] if posterior else []), parts
