"""Files and packages as hashes. Python counts by its syntax, so comments and docstrings do not."""

import ast
import contextlib
import functools
import hashlib
import importlib.machinery
import os
import sys
import sysconfig
import time
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path

from ..core.files import PathLike, digest, file_hash

MISSING = "missing"
SETTLED = 2.0  # Seconds. A file as young as this can change again without a new time stamp.
PARSE_ATTEMPTS = 20  # An attempt seldom fails, and the garbage that spoiled it is then gone.
_STANDARD = tuple({sysconfig.get_path(key) + os.sep for key in ("stdlib", "platstdlib")})


def content_hash(path: PathLike) -> str:
    try:
        about = os.stat(path)
        stamp = about.st_mtime_ns, about.st_ctime_ns, about.st_size, about.st_ino
        young = time.time() - about.st_ctime < SETTLED
        return (_hash.__wrapped__ if young else _hash)(os.path.abspath(path), stamp)
    except OSError:
        return MISSING


@functools.lru_cache(maxsize=20_000)
def _hash(path: str, stamp: object) -> str:
    tree = _syntax(Path(path)) if path.endswith(".py") else None
    return file_hash(path) if tree is None else digest(ast.dump(tree))


def _syntax(path: Path) -> ast.Module | None:
    try:
        tree = _parse(path.read_bytes())
    except (SyntaxError, ValueError, OSError):  # A template with placeholders, say.
        return None
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [statement for statement in body if not _is_text(statement)]
    return tree


def _parse(source: bytes) -> ast.Module:
    """Early releases of Python 3.11 and 3.12 fail a parse if another one starts in its middle.

    The garbage collector allows that, by running a finalizer or another thread.
    """
    for _ in range(PARSE_ATTEMPTS - 1):
        with contextlib.suppress(SystemError):
            return ast.parse(source)
    return ast.parse(source)


def _is_text(statement: ast.AST) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def is_installed(path: PathLike) -> bool:
    """Whether a file is Python's, a package's or ours."""
    text = os.path.abspath(path)
    return text.startswith((*_STANDARD, *_own_folders())) or any(
        part in ("site-packages", "dist-packages") for part in Path(text).parts
    )


def _own_folders() -> tuple[str, ...]:
    """An editable install keeps some of our subpackages outside the package's folder."""
    ours = [module for name, module in list(sys.modules.items()) if name.startswith("bayesprop")]
    return tuple(folder + os.sep for module in ours for folder in getattr(module, "__path__", ()))


def is_users(module: str, file: str | None) -> bool:
    """Whether a module is the user's own, which no version number vouches for."""
    if module.partition(".")[0] == "bayesprop":
        return False
    if file is None:
        return module == "__main__" or module not in sys.modules
    if os.path.abspath(file).startswith(_STANDARD) and "-packages" not in file:
        return False
    return not is_installed(file) or not package_version(module.partition(".")[0])


@functools.cache
def package_version(name: str) -> str:
    """Of the distribution that provides this top-level module, or "" if there is none."""
    try:
        return metadata.version(name)
    except (metadata.PackageNotFoundError, ValueError):
        return " ".join(map(metadata.version, sorted(set(_providers().get(name, ())))))


_providers = functools.cache(metadata.packages_distributions)


@functools.cache
def folder_hash(folder: str) -> str:
    """Of an installed folder's Python files. They do not change under a running program."""
    total = hashlib.sha256()
    for file in sorted(Path(folder).rglob("*.py")):
        total.update(file.read_bytes())
    return total.hexdigest()[:32]


def find_source(module: str, folders: Sequence[str]) -> str | None:
    """The file that an import would load. Nothing is imported."""
    if file := getattr(sys.modules.get(module), "__file__", None):
        return str(file)
    spec = None
    search = list(folders)
    for name in module.split("."):
        spec = importlib.machinery.PathFinder.find_spec(name, search)
        if spec is None:
            return None
        search = [os.path.join(folder, name) for folder in search]
    return spec.origin if spec else None


def imported_by(path: str, package: str) -> Iterator[str]:
    """Every module that a file names in an import, also inside functions."""
    for node in ast.walk(_syntax(Path(path)) or ast.Pass()):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = absolute_name(node.module or "", node.level, package)
            names = [f"{base}.{alias.name}".lstrip(".") for alias in node.names]
        else:
            continue
        for name in names:
            steps = name.split(".")
            yield from (".".join(steps[: k + 1]) for k in range(len(steps)))


def absolute_name(module: str, level: int, package: str) -> str:
    parents = package.split(".")[: package.count(".") + 2 - level] if level else []
    return ".".join(filter(None, [*parents, module]))


def with_imports(modules: dict[str, str]) -> tuple[dict[str, str], set[str]]:
    """These modules' files and those of the user's modules that they import; and the packages."""
    files = dict(modules)
    packages = set()
    waiting = list(modules.items())
    while waiting:
        module, file = waiting.pop()
        package = module if Path(file).stem == "__init__" else module.rpartition(".")[0]
        for name in imported_by(file, package) if file.endswith(".py") else ():
            top = name.partition(".")[0]
            if name in files or top in packages or top in ("bayesprop", *sys.builtin_module_names):
                continue
            beside = [] if package else [os.path.dirname(file)]
            found = find_source(name, [*beside, *sys.path])
            if found and is_users(name, found):
                files[name] = found
                waiting.append((name, found))
            elif found:
                packages.add(top)
    return files, packages
