"""What a laboratory noted about a cone test: its settings, and remarks in free text."""

import re
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path

from bayesprop.core.errors import InputError
from bayesprop.core.findings import Finding

from ..tga.units import METRES

NAMES = {
    "flux": r"(heat |external |incident )?flux|irradiance",
    "area": r"(surf(ace)?\.? |exposed |specimen )?area",
    "mass": r"(specimen|sample|initial) (mass|weight)",
    "ignition": r"time to ign(ition)?|ignition time|t ?ig",
    "end": r"end of test( time)?",
    "calibration": r"c[ -]factor",
}
_NUMBER = r"(?:\d+[ -])?\d+/\d+|\d*[.,]?\d+"
_UNIT = r"""(?:mm|cm|m|in(?:ch(?:es)?)?)\b|\""""
_LENGTH = rf"({_NUMBER})\s*({_UNIT})"
_SIDE = rf"({_NUMBER})\s*(?:{_UNIT})?\s*(?:x|×|\*|by)\s*"
_THICKNESSES = (
    rf"thickness\s*\(({_UNIT})\)\W*({_NUMBER})",
    rf"thickness[^\d;]{{0,20}}{_LENGTH}",
    rf"{_LENGTH}\.?\s*thick",
)
_DENIED = re.compile(r"\b(no|not|without|never)\b[^.;,]{0,15}$", re.I)
# What a slab does not do, by the words that tell of it.
MISHAPS = {
    "dripped": r"drip|spill",
    "swelled": r"swell|swoll|expand|intumesc",
}


def settings(notes: Mapping[str, str], path: Path) -> dict[str, float]:
    """Those of the `NAMES` that the notes hold, in the units that they come in."""
    found = {}
    for key, pattern in NAMES.items():
        for name, text in notes.items():
            if text and re.fullmatch(rf"({pattern})( *[(\[].*)?", name):
                if not (number := re.match(r"[-+]?\d*[.,]?\d+(e[-+]?\d+)?(?![\d.,:])", text, re.I)):
                    raise InputError(f"For {path}, the {name} is {text!r}. Make it one number.")
                found[key] = float(number[0].replace(",", "."))
    return found


def in_si(found: Mapping[str, float]) -> dict[str, float]:
    """A cone's flux and area each have only one plausible unit, and its masses are in grams."""
    si = dict(found)
    if 0 < si.get("flux", 0) < 1000:
        si["flux"] *= 1e3
    if (area := si.get("area", 0)) > 1:
        si["area"] *= 1e-4 if area < 1000 else 1e-6
    if "mass" in si:
        si["mass"] *= 1e-3
    return si


def thickness_in(notes: Mapping[str, str]) -> float | None:
    """In m: one that is named so, or else the last of three dimensions."""
    text = "; ".join(f"{name} {value}" for name, value in notes.items()).lower()
    for pattern in _THICKNESSES:
        if found := re.search(pattern, text):
            return _metres(*sorted(found.groups(), key=lambda part: not part[-1].isdigit()))
    if found := re.search(_SIDE + _SIDE + _LENGTH, text):
        return _metres(found[3], found[4])
    return None


def _metres(number: str, unit: str) -> float:
    parts = re.split("[ -]", number.replace(",", "."))
    return float(sum(map(Fraction, parts))) * METRES["in" if unit == '"' else unit[:2]]


def about_remarks(notes: Mapping[str, str], path: Path) -> list[Finding]:
    sentences = [part.strip() for text in notes.values() for part in re.split(r"\.\s", text)]
    findings = []
    for mishap, words in MISHAPS.items():
        for sentence in sentences:
            found = re.search(words, sentence, re.I)
            if found and not _DENIED.search(sentence[: found.start()]):
                cause = (
                    f'By its notes, the specimen of {path.name} {mishap}: "{sentence.rstrip(".")}".'
                )
                remedy = "A slab does not, so the calibrated properties stand in for that."
                findings.append(Finding("data", cause, remedy))
                break
    return findings
