"""Units as instruments spell them."""

import re

SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "ms": 1e-3}
KELVIN = {"K": (1.0, 0.0), "°C": (1.0, 273.15), "°F": (5 / 9, 459.67 * 5 / 9)}
MILLIGRAMS = {"mg": 1.0, "g": 1e3, "µg": 1e-3, "kg": 1e6}
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254}
WHOLE = {"%": 100.0, "fraction": 1.0}
RATES = {f"{top}/{bottom}" for top in ("1", "%", "mg", "µg") for bottom in ("s", "min", "K", "°C")}
KNOWN = {
    "time": set(SECONDS),
    "temperature": set(KELVIN),
    "mass": {*MILLIGRAMS, *WHOLE},
    "rate": RATES,
}
# A degree sign comes through wrong encodings as up to three stray characters.
_DEGREE = r"(?:[^\x00-\x7f]{1,3}|\?|>|o|deg(?:rees?)?\.?|grad)?\s*"
_SPELLINGS = {
    "s": r"s|secs?|seconds?|sek(unden?)?|secondes?|seg(undos?)?",
    "min": r"mins?\.?|minut(es?|en|os?|i)",
    "h": r"h|hrs?|hours?|std\.?|stunden?|heures?",
    "ms": "ms",
    "K": _DEGREE + "k|kelvin",
    "°C": _DEGREE + "(c|cel|celsius)|℃|[^\x00-\x7f]c?(?<=[c℃])",
    "°F": _DEGREE + "(f|fahrenheit)|℉",
    "mg": "mg|milligrams?",
    "g": "g|grams?",
    "µg": r"(u|[^\x00-\x7f]{1,3})g",
    "kg": "kg",
    "%": r"(wt|w|mass|ma|gew)?[-. ]*%|percent|pct|%\s*(wt|w/w)",
    "fraction": r"-|1|fraction|mg/mg|g/g|kg/kg",
}


def canonical(text: str) -> str:
    """The usual spelling, or "" if the unit is none of ours."""
    text = text.strip(" ()[]")
    for unit, pattern in _SPELLINGS.items():
        if re.fullmatch(pattern, text, re.I):
            return unit
    top, slash, bottom = text.partition("/")
    rate = f"{canonical(top).replace('fraction', '1')}/{canonical(bottom)}" if slash else ""
    return rate if rate in RATES else ""


def split_header(name: str, unit: str) -> tuple[str, str]:
    """A plain name and the unit as written, from forms such as Temp./°C, time_s or T in K."""
    if not unit:
        forms = (
            r"(.*?)\s*[(\[](.+)[)\]]",
            r"(.+?)\s*/\s*(.+)",
            r"(.+?)(?:\s+in\s+|[\s,_]+)([^\s,_]+)",
            r"(.+?)(%|°\w)",
        )
        for k, form in enumerate(forms):
            if (found := re.fullmatch(form, name)) and (canonical(found[2]) or k < 2):
                name = found[1]
                unit = found[2]
                break
    return name.strip(" .:#"), unit
