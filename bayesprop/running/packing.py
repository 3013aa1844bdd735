"""A model on its way to another process, which must run that very model.

Pickle sends a module's functions by name. A worker that outlives an edit would find the old ones,
and a new worker would miss what the user has set in a module since its import. So the hashes of
the user's globals go along, with the values of those that are plain settings.
"""

import contextlib
import functools
import importlib
import importlib.util
import os
import pickle
import socket
import sys
import types
import uuid
from typing import Any, NamedTuple

import cloudpickle

from ..core.errors import InputError, ModelError
from ..core.findings import Finding
from ..core.threads import THREAD_VARIABLES
from .identity import identify, listed
from .live import Global
from .model import Model

LARGEST_SETTING = 2**20  # Bytes. Settings travel with every run, so tables stay behind.


class Packed(NamedTuple):
    model: bytes
    home: tuple[str, int]
    expected: tuple[tuple[Global, str], ...]
    code: frozenset[Global]
    settings: tuple[tuple[Global, bytes], ...]
    ticket: str  # A worker checks again for each study, since another may have come between.


def pack(model: Model) -> Packed:
    try:
        pickled = cloudpickle.dumps(model)
    except Exception as error:
        raise InputError(
            f"The model cannot be sent to another process ({error}). Open files and connections "
            "inside the model, or pass a ThreadPoolExecutor."
        ) from error
    by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    expected = []
    code = set()
    settings = []
    for name, (value, own_hash) in identify(model).globals.items():
        # None waits for a value, which a pool's initializer may give it.
        if name.module in by_value or name.module not in sys.modules or value is None:
            continue
        expected.append((name, own_hash))
        if isinstance(value, type | types.FunctionType | types.ModuleType):
            code.add(name)
        elif getattr(value, "nbytes", 0) < LARGEST_SETTING:
            with contextlib.suppress(Exception):  # What cannot be sent is still compared.
                if len(setting := pickle.dumps(value)) < LARGEST_SETTING:
                    settings.append((name, setting))
    return Packed(
        pickled, _here(), tuple(expected), frozenset(code), tuple(settings), uuid.uuid4().hex
    )


def _here() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


@functools.lru_cache(maxsize=128)  # A calibration has a model for each experiment.
def unpack(packed: Packed) -> tuple[Model, tuple[Finding, ...]]:
    """The model, and any doubt that it is the caller's."""
    if packed.home == _here():
        return cloudpickle.loads(packed.model), ()
    model = None
    differing: list[Global] = []
    with contextlib.suppress(AttributeError, ImportError):  # An old module lacks a new name.
        model, differing = _load(packed)
    if model is None or differing:
        _forget({name.module for name, _ in packed.expected})
        model, differing = _load(packed)
    if stale := [str(name) for name in differing if name in packed.code]:
        raise ModelError(
            f"A worker's {listed(stale)} differs from the caller's, so nothing was run there. If "
            "a file was edited since it was imported, start again; with store=, the finished runs "
            "are kept. On a cluster, give the workers the same files."
        )
    _use_one_thread()
    if not differing:
        return model, ()
    cause = f"A worker's {listed(list(map(str, differing)))} differs from the caller's."
    remedy = "If it bears on the results, hand it to the model as an argument or an attribute."
    return model, (Finding("model", cause, remedy),)


def _load(packed: Packed) -> tuple[Model, list[Global]]:
    def differing() -> list[Global]:
        found = identify(model).globals
        return [
            name for name, wanted in packed.expected if found.get(name, (0, wanted))[1] != wanted
        ]

    model = cloudpickle.loads(packed.model)
    if not (names := differing() if packed.expected else []):
        return model, []
    for name, setting in packed.settings:
        if name in names:
            setattr(sys.modules[name.module], name.name, pickle.loads(setting))
    return model, differing()


def _forget(modules: set[str]) -> None:
    for name in modules:
        module: Any = sys.modules.pop(name, None)
        if str(getattr(module, "__file__", "")).endswith(".py"):
            with contextlib.suppress(OSError):  # Cached bytecode misses an edit in the same second.
                os.remove(importlib.util.cache_from_source(module.__file__))
    importlib.invalidate_caches()


def _use_one_thread() -> None:
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    for variable in THREAD_VARIABLES:
        if variable.startswith("NUMBA") and "numba" in sys.modules:
            sys.modules["numba"].set_num_threads(1)
        else:
            os.environ.setdefault(variable, "1")
