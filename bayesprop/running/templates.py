"""Input decks with `{{name}}` placeholders. All other braces and `$` words stay as they are."""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from ..core.errors import ModelError, suggest

_PLACEHOLDER = re.compile(rb"\{\{ *([^{}\s;$#\"'](?:[^{}\n;]*[^{}\s;])?) *\}\}")


def render(text: bytes, parameters: Mapping[str, float], source: str) -> bytes:
    """Bytes in and out, so that the deck keeps its encoding and line ends."""

    def value(match: re.Match[bytes]) -> bytes:
        name = match[1].decode(errors="replace")
        if name in parameters:
            return repr(float(parameters[name])).encode()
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
    found = (path for path in sorted(template.rglob("*")) if path.is_file())
    return {path.relative_to(template): path for path in found}


def fill(template: Path, folder: Path, parameters: Mapping[str, float]) -> None:
    def copy(source: str | Path, target: str | Path) -> None:
        Path(target).write_bytes(render(Path(source).read_bytes(), parameters, str(source)))
        Path(target).chmod(Path(source).stat().st_mode | 0o200)

    if template.is_file():
        copy(template, folder / template.name)
    else:
        shutil.copytree(template, folder, copy_function=copy, dirs_exist_ok=True)
        for place in (folder, *folder.rglob("*/")):
            place.chmod(place.stat().st_mode | 0o700)
