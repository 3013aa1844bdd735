"""The code and files that a study names."""

import glob
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import cloudpickle

from ..core.errors import InputError, check_choice, suggest
from ..core.files import existing
from ..running.model import describe


def find_files(patterns: Sequence[str]) -> list[Path]:
    found: list[Path] = []
    for pattern in (p if Path(p).exists() else p.replace("\\", "/") for p in patterns):
        matches = [pattern] if Path(pattern).exists() else sorted(glob.glob(pattern))
        if not matches and glob.has_magic(pattern):
            raise InputError(f"No file matches {pattern} in {Path.cwd()}. Mend the pattern.")
        found += map(existing, matches or [pattern])
    return found


def find_object(name: str) -> Any:
    """From "package.module:name" or "file.py:name"."""
    place, _, attribute = name.rpartition(":")
    if not place:
        raise InputError(f"Write {name!r} as 'file.py:function' or 'package.module:name'.")
    try:
        module = (
            _from_file(find_files([place])[0])
            if place.endswith(".py")
            else importlib.import_module(place)
        )
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Cannot import {place}. {describe(error)}") from error
    if not hasattr(module, attribute):
        public = [key for key in dir(module) if not key.startswith("_")]
        raise InputError(f"{place} has no {attribute!r}. {suggest(attribute, public)}")
    return getattr(module, attribute)


def with_functions(options: Any) -> Any:
    """With each table `{ function = "file.py:name" }` replaced by what it names, at any depth."""
    if isinstance(options, list):
        return list(map(with_functions, options))
    if not isinstance(options, dict):
        return options
    if set(options) == {"function"}:
        return find_object(str(options["function"]))
    return {key: with_functions(value) for key, value in options.items()}


def _from_file(file: Path) -> Any:
    if (folder := str(file.absolute().parent)) not in sys.path:
        sys.path.append(folder)
    spec = importlib.util.spec_from_file_location(f"_study_{file.stem}", file.absolute())
    assert spec
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # From the source, since cached bytecode misses an edit made within the same second.
    exec(compile(file.read_bytes(), file.absolute(), "exec"), vars(module))
    cloudpickle.register_pickle_by_value(module)  # Workers need not see the file.
    return module


def check_options(function: Callable[..., Any], options: Mapping[str, Any], key: str) -> None:
    known = inspect.signature(function).parameters.values()
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in known):
        for name in options:
            check_choice(f"key in {key}:", name, [parameter.name for parameter in known])
