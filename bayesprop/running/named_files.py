"""The files that an external program's command and template name."""

import os
import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from . import sources, templates

_SCRIPTS = (".py", ".sh", ".m", ".jl", ".R", ".jar", ".pl")
# A full path: in quotes, where it may hold spaces, or bare.
_PATH = re.compile(rb"""["'](/[^"'\n\0]+)["']|(?<![\w./])(/[^\s"'\0;,:=()<>|&]+)""")
LARGEST_TEXT = 2**20  # Bytes. A larger file is a mesh or a table, and names no other.
MOST_IN_A_FOLDER = 2000  # Files. A larger folder is a place to work in, and no input.


def programs(command: Sequence[str]) -> dict[str, Path]:
    """The program, the scripts among its arguments and the modules that those import, by name."""
    found = [shutil.which(command[0]) or command[0]]
    found += [word for word in command[1:] if os.access(word, os.X_OK) or word.endswith(_SCRIPTS)]
    found = [word for word in found if os.path.isabs(word) and os.path.isfile(word)]
    modules = {Path(word).stem: word for word in found if word.endswith(".py")}
    if "-m" in command[:-1]:
        name = command[command.index("-m") + 1]
        file = sources.find_source(f"{name}.__main__", sys.path) or sources.find_source(
            name, sys.path
        )
        if file:
            modules[name] = file
    found += sources.with_imports(modules)[0].values()
    named: dict[str, Path] = {}
    for path in dict.fromkeys(found):
        name = Path(path).name
        named[f"{name} ({len(named)})" if name in named else name] = Path(path)
    return named


def data_files(command: Sequence[str], texts: Iterable[Path], store: Path | None) -> list[str]:
    """Files under a full path in the command, or in its scripts and template."""
    words = [*command, *(word.partition("=")[2] for word in command)]
    contents = [*map(os.fsencode, command)]
    contents += [path.read_bytes() for path in texts if path.stat().st_size < LARGEST_TEXT]
    for text in (text for text in contents if b"\0" not in text):
        words += [os.fsdecode(quoted or bare) for quoted, bare in _PATH.findall(text)]
    found = [word for word in words if os.path.isabs(word) and os.path.isfile(word)]
    for word in command:
        is_folder = os.path.isabs(word) and os.path.isdir(word)
        if is_folder and not (store and store.is_relative_to(word)):
            inside = templates.files(Path(word))
            if len(inside) <= MOST_IN_A_FOLDER:
                found += map(str, inside.values())
    return list(dict.fromkeys(found))
