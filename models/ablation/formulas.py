"""Properties that are functions of the temperature and of a run's parameters."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, suggest

from .state import TEMPERATURES

Formula = Callable[[Any, Mapping[str, Any]], Any]
REFERENCE = 298.0  # K, at which a constant is evaluated, and an enthalpy of formation is stated.
COLDEST = 100.0  # K. Many fitted laws have a pole at zero, so they are held constant below this.
_KELVIN = TEMPERATURES.clip(COLDEST)
_ROOM = int(np.searchsorted(TEMPERATURES, REFERENCE))


class Scope(Mapping[str, Any]):
    """What a formula gets as its parameters. It notes the names that are `read`."""

    def __init__(self, values: Mapping[str, Any], missing: float | None = None) -> None:
        self.known = values
        self.missing = missing
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return self.known[name] if self.missing is None else self.known.get(name, self.missing)

    def at(self, pressure: float) -> "Scope":
        """What is read of it counts as read of this one."""
        other = Scope({**self.known, "pressure": pressure})
        other.read = self.read
        return other

    def __iter__(self) -> Iterator[str]:
        return iter(self.known)

    def __len__(self) -> int:
        return len(self.known)


class Sampled(NamedTuple):
    """On the solver's grid. Below `coldest` and above `hottest`, it is held constant."""

    values: Array
    coldest: float
    hottest: float


def names_read_by(formula: Formula) -> set[str]:
    """As far as one trial shows."""
    scope = Scope({}, missing=1.0)
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        formula(REFERENCE, scope)
    return scope.read


def constant(name: str, formula: Formula, scope: Scope) -> float:
    with _explained(name, scope):
        return float(formula(REFERENCE, scope))


def sampled(name: str, formula: Formula, scope: Scope, signed: bool = False) -> Sampled:
    with _explained(name, scope), np.errstate(all="ignore"):
        try:
            values = np.broadcast_to(np.asarray(formula(_KELVIN, scope), float), _KELVIN.shape)
        except (TypeError, ValueError):  # It takes one temperature at a time.
            values = np.array([formula(kelvin, scope) for kelvin in _KELVIN.tolist()], float)
    sound = np.isfinite(values) & (signed | (values > 0))
    if sound.all():
        return Sampled(values, 0.0, np.inf)
    if not sound[_ROOM]:
        raise InputError(
            f"The function for {name} gives {values[_ROOM]:g} at {_KELVIN[_ROOM]:g} K, but it must "
            "be positive. Mend it, or bound its parameters."
        )
    unsound = np.flatnonzero(~sound)
    first = unsound[unsound < _ROOM].max(initial=-1) + 1
    last = unsound[unsound > _ROOM].min(initial=len(values)) - 1
    rows = np.arange(len(values)).clip(first, last)
    return Sampled(values[rows], TEMPERATURES[first], TEMPERATURES[last])


@contextlib.contextmanager
def _explained(name: str, scope: Scope) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        wanted = error.args[0]
        raise InputError(
            f"The function for {name} needs the parameter {wanted!r}. {suggest(wanted, scope)}"
        ) from None
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The function for {name} must take a temperature and the parameters, and return a "
            f"number for each temperature. It failed with: {error}"
        ) from error
