"""Errors that a user can mend, and warnings about doubtful results."""

import difflib
import numbers
from collections.abc import Iterable, Mapping
from typing import Any


class BayespropError(Exception):
    """A problem that the user can mend. The message names the cause and the remedy.

    Examples
    --------
    >>> import bayesprop as bp
    >>> try:
    ...     bp.marginal("normal", mean=1, std=-1)
    ... except bp.BayespropError as error:
    ...     print("std" in str(error))
    True
    """


class InputError(BayespropError, ValueError):
    """A bad argument or file."""


class ModelError(BayespropError):
    """The user's model failed, or returned something that cannot be used."""


class Unreachable(ModelError):
    """The model could not be asked. That says nothing of its parameters, so no run has failed."""


class BayespropWarning(UserWarning):
    """A doubt about a result that was delivered. The result's `findings` keep it too.

    Examples
    --------
    To stop a script at its first doubt:

    >>> import warnings
    >>> from scipy import stats
    >>> import bayesprop as bp
    >>> with warnings.catch_warnings(action="error", category=bp.BayespropWarning):
    ...     inputs = bp.Distribution({"a": stats.norm()})
    ...     bp.propagate(lambda p: p["a"], inputs, runs=10).findings
    []
    """


def suggest(word: Any, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice and lists the rest."""
    options = list(choices)
    near = difflib.get_close_matches(str(word), options, n=1)
    listing = ", ".join(options[:30]) + (", ..." if len(options) > 30 else "")
    return (f"Did you mean {near[0]!r}? " if near else "") + f"Choose from: {listing}."


def check_choice(what: str, value: Any, choices: Iterable[str]) -> None:
    options = list(choices)
    if value not in options:
        raise InputError(f"Unknown {what} {value!r}. {suggest(value, options)}")


def check_count(what: str, value: Any, minimum: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise InputError(f"{what} must be a whole number of at least {minimum}, not {value!r}.")


def check_between(what: str, value: Any, low: float, high: float) -> None:
    if not isinstance(value, numbers.Real) or not low < float(value) < high:
        raise InputError(f"{what} must lie between {low:g} and {high:g}, not {value!r}.")


def show_point(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={float(value):.10g}" for name, value in point.items())
