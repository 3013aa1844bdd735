"""Builds the manual's equations as MathML, which needs no network, and its list of references."""

import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from pybtex.database import parse_file
from pybtex.plugin import find_plugin

REFERENCES = "<!-- references -->"
EQUATION = re.compile(r"\$\$(.+?)\$\$|\$(.+?)\$")
WITH_AN_EXPONENT = re.compile(r"\b\d(\.\d+)?e-\d+\b")


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri.startswith("mathematics/"):
        markdown = EQUATION.sub(_as_mathml, markdown)
    return markdown.replace(REFERENCES, _references()) if REFERENCES in markdown else markdown


def on_page_content(html: str, **_: Any) -> str:
    """A browser would break a number such as 1e-6 after its minus."""
    return WITH_AN_EXPONENT.sub(r'<span class="number">\g<0></span>', html)


def _as_mathml(found: re.Match[str]) -> str:
    """With the marks that Markdown would read as its own written as entities."""
    mathml = convert(found[1] or found[2], display="block" if found[1] else "inline")
    return re.sub(r"[_*|\[\]]", lambda mark: f"&#{ord(mark[0])};", mathml)


def _references() -> str:
    style = find_plugin("pybtex.style.formatting", "plain")()
    entries = style.format_bibliography(parse_file(Path(__file__).with_name("references.bib")))
    return "\n".join(f"<p>{entry.text.render_as('html')}</p>" for entry in entries)
