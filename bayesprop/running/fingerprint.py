"""What a model is made of, as hashes, so that a store notices when it changes.

The user's own functions count by their compiled code, defaults, closures and the globals that
they name; installed code counts by its file and version. Files that a model opens are not seen.
"""

import functools
import os
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..core.files import digest, file_hash

_INSTALLED = tuple({sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib")})
_SIMPLE = (type(None), bool, int, float, complex, str, bytes, range, slice, np.generic, os.PathLike)


def fingerprint(thing: Any) -> dict[str, str]:
    """A hash for each part, by its path. Parts stay apart so that a counter can be left out."""
    return {path: digest(text) for path, text in _parts("model", thing, {})}


def _parts(path: str, thing: Any, seen: dict[int, Any]) -> Iterator[tuple[str, str | bytes]]:
    if isinstance(thing, _SIMPLE):
        yield path, repr(thing)
        return
    if id(thing) in seen or path.count(".") > 40:
        return
    seen[id(thing)] = thing
    children: Mapping[Any, Any] = {}
    if isinstance(thing, np.ndarray):
        data = repr(thing.tolist()).encode() if thing.dtype.hasobject else thing.tobytes()
        yield path, f"{thing.dtype}{thing.shape}{digest(data)}"
    elif isinstance(thing, list | tuple | set | frozenset):
        inner = [str(list(_parts("", item, dict(seen)))) for item in thing]
        yield path, str(inner if isinstance(thing, list | tuple) else sorted(inner))
    elif hasattr(thing, "to_dict") and type(thing).__module__.startswith(("pandas", "xarray")):
        yield path, repr(thing.to_dict())
    elif isinstance(thing, Mapping):
        children = thing
    elif isinstance(thing, types.ModuleType):
        yield path, _module(thing.__name__, thing)
        children = {} if _installed(thing) else _public(vars(thing))
    elif isinstance(thing, functools.partial):
        children = {"function": thing.func, "args": thing.args, **thing.keywords}
    elif isinstance(thing, types.MethodType):
        children = {"function": thing.__func__, "self": thing.__self__}
    elif isinstance(thing, property):
        children = {"get": thing.fget}
    elif isinstance(thing, types.FunctionType | type):
        yield from _definition(path, thing, seen)
    elif hasattr(thing, "__wrapped__"):  # Compiled and cached functions.
        children = {"function": thing.__wrapped__}
    elif isinstance(thing, np.ufunc | types.BuiltinFunctionType):
        yield path, thing.__name__
    else:
        slots = {key: getattr(thing, key, None) for key in getattr(thing, "__slots__", ())}
        state = {**slots, **getattr(thing, "__dict__", {})}
        shared = type(thing).__module__.startswith(_BOOKKEEPING)
        children = {"class": type(thing), **({} if shared else state)}
    for key, child in list(children.items()):
        yield from _parts(f"{path}.{key}", child, seen)


# Objects whose state differs between processes and never decides a result.
_BOOKKEEPING = (
    "logging",
    "threading",
    "multiprocessing",
    "concurrent",
    "queue",
    "_io",
    "os",
    "_pytest",
)


def _definition(path: str, thing: Any, seen: dict[int, Any]) -> Iterator[tuple[str, str | bytes]]:
    module = sys.modules.get(thing.__module__ or "")
    installed = module is not None and _installed(module)
    children: dict[str, Any] = {}
    if installed:
        yield path, f"{thing.__qualname__} {_module(thing.__module__, module)}"
    if isinstance(thing, type):
        children = {} if installed else {"bases": thing.__bases__, **_public(vars(thing))}
    else:
        children = {"defaults": thing.__defaults__, "keywords": thing.__kwdefaults__}
        for name, cell in zip(thing.__code__.co_freevars, thing.__closure__ or ()):
            try:
                children[name] = cell.cell_contents
            except ValueError:  # Not assigned yet.
                continue
        if not installed:
            names: set[str] = set()
            yield path, _code(thing.__code__, names)
            children |= {n: thing.__globals__[n] for n in sorted(names) if n in thing.__globals__}
    for key, child in children.items():
        yield from _parts(f"{path}.{key}", child, seen)


def _code(code: types.CodeType, names: set[str]) -> str:
    names.update(code.co_names)
    constants = [
        _code(c, names) if isinstance(c, types.CodeType)
        else repr(sorted(map(repr, c)) if isinstance(c, frozenset) else c)
        for c in code.co_consts
    ]  # fmt: skip
    return f"{code.co_code.hex()}{code.co_names}{constants}"


def _public(space: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in space.items() if not k.startswith(("__", "_abc")) or k == "__call__"}


def _installed(module: Any) -> bool:
    file = getattr(module, "__file__", None)
    if file is None:
        return module.__name__ != "__main__"
    return (
        file.startswith(_INSTALLED)
        or "site-packages" in file
        or module.__name__.split(".")[0] == "bayesprop"
    )


def _module(name: str, module: Any) -> str:
    file = getattr(module, "__file__", None)
    if not _installed(module):
        return ""
    version = getattr(sys.modules.get(name.split(".")[0]), "__version__", "")
    return f"{name} {version} {_source(file) if file and os.path.isfile(file) else ''}"


_source = functools.cache(file_hash)
