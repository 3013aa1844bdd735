"""Parameters that take only some values, such as a number of layers."""

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from .measure import Inputs, independent_parts
from .samples import Samples

# A chain does not say which columns are discrete. One is if it holds small whole numbers, or a few
# values that each come with many different rows. A large number may only be printed without digits.
LARGEST_COUNT = 1000
MOST_VALUES = 30
ROWS_FOR_EACH = 10


def discrete_values(inputs: Inputs) -> dict[str, Array]:
    """The values that each discrete parameter takes."""
    return {
        name: values
        for part in independent_parts(inputs)
        for name, values in _of_part(part).items()
    }


def _of_part(inputs: Inputs) -> dict[str, Array]:
    if not isinstance(inputs, Samples):
        return {name: m.atoms[0] for name, m in inputs.marginals.items() if m.atoms}
    rows = inputs.merged[0]
    found = {}
    for name, column in zip(inputs.names, rows.T):
        if len(np.unique(column[: 2 * LARGEST_COUNT + 2])) > 2 * LARGEST_COUNT + 1:
            continue  # This spares a long chain the sorting.
        values = np.unique(column)
        counts = not (values % 1).any() and np.abs(values).max() <= LARGEST_COUNT
        few = len(values) <= min(MOST_VALUES, len(rows) / ROWS_FOR_EACH)
        if len(values) > 1 and (counts or few):
            found[name] = values
    return found


def whole_numbers(inputs: Inputs) -> frozenset[str]:
    """The parameters that a model gets as integers."""
    return frozenset(name for name, own in discrete_values(inputs).items() if not (own % 1).any())


def check_continuous(inputs: Inputs, method: str, remedy: str) -> None:
    if discrete := list(discrete_values(inputs)):
        raise InputError(
            f"{discrete[0]!r} is discrete, and {method} would put it between its values. {remedy}"
        )
