"""GetDist's and Cobaya's chains, whose meaning is in the files beside them."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import effective_size
from ..core.errors import InputError
from ..core.findings import Finding
from ..tables.sources import decode, split_lines
from .raw import RawChain, column

FEWEST_DRAWS = 400  # Effective ones, after a tempering is undone.


def companion(path: Path, suffix: str) -> Path | None:
    """The file `root.suffix` for a chain called root, root_1 or root.1."""
    stems = path.stem, re.sub(r"[_.]\d+$", "", path.stem)
    return next((p for s in stems if (p := path.with_name(f"{s}.{suffix}")).is_file()), None)


def _text(path: Path) -> str:
    return decode(path.read_bytes(), path)[0]


def as_getdist(chain: RawChain, path: Path, labels: Path) -> None:
    """Name the columns. A star marks a derived parameter."""
    words = [line.split()[0] for line in split_lines(_text(labels)) if line.strip()]
    if len(words) + 2 != len(chain.names):
        raise InputError(
            f"{labels} names {len(words)} parameters, but {path} has {len(chain.names) - 2} "
            "beside the weight and likelihood. Use the two files of one run."
        )
    chain.names = ["weight", "minuslogpost", *(word.rstrip("*") for word in words)]
    chain.named = True
    chain.derived = [word.rstrip("*") for word in words if word.endswith("*")]
    properties = companion(path, "properties.ini")
    if properties and (found := re.search(r"(?m)^temperature *= *([\d.]+)", _text(properties))):
        _cool(chain, float(found[1]))


def as_cobaya(chain: RawChain, path: Path | None) -> None:
    """Only parameters with a prior were sampled. Its log posterior is stored tempered."""
    file = path and (companion(path, "updated.yaml") or companion(path, "input.yaml"))
    settings = _settings(file) if file else {}
    for name, entry in _section(settings, "params").items():
        if not (isinstance(entry, dict) and "prior" in entry):
            chain.derived.append(name)
    temperature = 1.0
    for sampler in _section(settings, "sampler").values():
        stated = str(sampler.get("temperature")) if isinstance(sampler, dict) else ""
        temperature = float(stated) if re.fullmatch(r"[\d.]+", stated) else temperature
    if {"chi2", "minuslogprior"} <= set(chain.names):
        # These two are never tempered, so they also tell a chain that has been cooled since.
        true = column(chain, "minuslogprior") + column(chain, "chi2") / 2
        tempered = column(chain, "minuslogpost")
        ratio = np.nansum(true * tempered) / max(np.nansum(tempered**2), 1e-300)
        if ratio > 0 and np.allclose(true, ratio * tempered, rtol=1e-4, atol=1e-4):
            temperature = round(float(ratio), 4)
    _cool(chain, temperature)


def _settings(file: Path) -> Any:
    import yaml

    try:
        return yaml.load(_text(file), yaml.BaseLoader)  # It builds only text, lists and dicts.
    except yaml.YAMLError as error:
        raise InputError(
            f"{file} is not whole YAML, and it says which columns are derived and at what "
            "temperature the chain ran. Copy it again."
        ) from error


def _section(settings: Any, key: str) -> dict[str, Any]:
    found = settings.get(key) if isinstance(settings, dict) else None
    return found if isinstance(found, dict) else {}


def _cool(chain: RawChain, temperature: float) -> None:
    """Weigh draws of the posterior to the power 1 / temperature back to the posterior."""
    if temperature == 1:
        return
    chain.log_weights = (1 - temperature) * column(chain, "minuslogpost")
    chain.dropped.append(f"the temperature {temperature:g}, by weights")
    left = effective_size(np.exp(chain.log_weights - np.nanmax(chain.log_weights)).ravel())
    if left < min(FEWEST_DRAWS, len(chain.values) / 10):
        cause = (
            f"{chain.source} ran at temperature {temperature:g}. Weighed back to the posterior, "
            f"it is worth only {left:.0f} draws."
        )
        chain.findings.append(Finding("data", cause, "Run it longer, or at temperature 1."))
