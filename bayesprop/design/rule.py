"""Points with weights."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array


@dataclass(frozen=True, eq=False)
class Rule:
    """`weights @ f(points)` is the mean of any polynomial `f` up to `degree`."""

    points: Array
    weights: Array
    degree: int

    @property
    def condition_number(self) -> float:
        """How much the rule magnifies errors in `f`: 1 if every weight is positive."""
        return float(np.abs(self.weights).sum())

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        return (
            f"Rule({len(self)} points, degree {self.degree}, "
            f"condition number {self.condition_number:.3g})"
        )
