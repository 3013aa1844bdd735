"""What decides a model's results, as a hash for each part, by a name that a user would know.

The run store, the calibration's checkpoint and a study's stages all know a model by this.
"""

import importlib.util
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .. import __version__
from ..core.files import digest
from . import sources
from .live import Global, Walk
from .model import Model

MOST_NAMED = 6  # Changes in one message.


class Identity(NamedTuple):
    """`held` is in memory, and `stored` on disk. `files` must not change during a study."""

    held: dict[str, str]
    stored: dict[str, str]
    files: dict[str, str]
    globals: dict[Global, tuple[Any, str]]

    @property
    def parts(self) -> dict[str, str]:
        return self.held | self.stored

    @property
    def key(self) -> str:
        return digest(repr(sorted(self.parts.items())))


def identify(*things: Any) -> Identity:
    """Of models, and of whatever else a result rests on."""
    walk = Walk()
    held: dict[str, str] = {}
    programs: dict[str, Path] = {}
    for k, thing in enumerate(things):
        tag = f" ({k + 1})" if k else ""
        content = thing.identity_content() if isinstance(thing, Model) else {"the data": thing}
        held |= {name + tag: walk(part) for name, part in content.items()}
        if isinstance(thing, Model):
            programs |= {name + tag: path for name, path in thing.identity_files().items()}
    walk.finish()
    held |= {str(name): value for name, value in walk.hashes.items()}
    held |= {f"the variable {name}": digest(os.environ[name]) for name in walk.variables}
    modules, packages = sources.with_imports(walk.files)
    stored = {_file_name(name, file): sources.content_hash(file) for name, file in modules.items()}
    stored |= {name: sources.content_hash(path) for name, path in programs.items()}
    stored |= _versions(walk.installed | packages, walk.names)
    files = {str(path): stored[name] for name, path in programs.items()}
    named = {name: (walk.values[name], walk.hashes[name]) for name in walk.hashes}
    return Identity(held, stored, files, named)


def _file_name(module: str, file: str) -> str:
    """Without its folder, so that a study can move."""
    if module == "__main__":
        return "the script"
    depth = len(module.split("."))
    if Path(file).stem == "__init__":
        depth += 1
    return "/".join(Path(file).parts[-depth:])


def _versions(modules: Iterable[str], used: set[str]) -> dict[str, str]:
    """`used` are the names in the user's code, any of which may be a subpackage of ours."""
    versions = {}
    for module in modules:
        top, _, below = module.partition(".")
        if top == "bayesprop":
            versions[f"the package {top}"] = __version__
            # Our code changes between version numbers too, so the subpackages' files count.
            for name in [below.partition(".")[0]] if below else filter(str.isidentifier, used):
                spec = importlib.util.find_spec(f"{top}.{name}")
                for folder in (spec and spec.submodule_search_locations) or ():
                    versions[f"the package {top}.{name}"] = sources.folder_hash(folder)
        elif top not in sys.stdlib_module_names:
            versions[f"the package {top}"] = sources.package_version(top)
    return versions


def changes(before: Mapping[str, str], after: Mapping[str, str]) -> list[str]:
    return sorted(name for name in {*before, *after} if before.get(name) != after.get(name))


def listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more
