"""Input decks with `{{name}}` placeholders. All other braces and `$` words stay as they are."""

import os
import re
import shutil
import time
from collections.abc import Mapping
from pathlib import Path

from ..core.errors import ModelError, suggest
from .model import Count

_PLACEHOLDER = re.compile(rb"\{\{ *([^{}\s;$#\"'](?:[^{}\n;]*[^{}\s;])?) *\}\}")


def render(text: bytes, parameters: Mapping[str, float], source: str) -> bytes:
    """Bytes in and out, so that the deck keeps its encoding and line ends."""

    def value(match: re.Match[bytes]) -> bytes:
        name = match[1].decode(errors="replace")
        if name in parameters:
            number = parameters[name]
            return repr(number if isinstance(number, Count) else float(number)).encode()
        if name.isidentifier():
            raise ModelError(
                f"{source} has the placeholder {{{{{name}}}}}, which is no parameter. "
                + suggest(name, parameters)
            )
        return match[0]

    return text if b"\0" in text[:4096] else _PLACEHOLDER.sub(value, text)


def placeholders(text: bytes) -> set[str]:
    return {name.decode(errors="replace") for name in _PLACEHOLDER.findall(text)}


def files(template: Path) -> dict[Path, Path]:
    """Each file of the template, by its place in a run's folder."""
    if template.is_file():
        return {Path(template.name): template}
    walk = os.walk(template, followlinks=True)  # As the copy does.
    found = sorted(Path(folder, name) for folder, _, names in walk for name in names)
    return {path.relative_to(template): path for path in found if path.is_file()}


def fill(template: Path, folder: Path, parameters: Mapping[str, float]) -> list[Path]:
    """Copy the template. Returns the copies that had no placeholder to fill."""
    plain = []

    def copy(source: str | Path, target: str | Path) -> None:
        text = Path(source).read_bytes()
        filled = render(text, parameters, str(source))
        Path(target).write_bytes(filled)
        Path(target).chmod(Path(source).stat().st_mode | 0o200)
        if filled == text:
            earlier = time.time() - 2  # So that even an instant rewrite by the program shows.
            os.utime(target, (earlier, earlier))
            plain.append(Path(target))

    if template.is_file():
        copy(template, folder / template.name)
    else:
        shutil.copytree(template, folder, copy_function=copy, dirs_exist_ok=True)
        for place in (folder, *folder.rglob("*/")):
            place.chmod(place.stat().st_mode | 0o700)
    return plain
