"""How sharp a band is, as well as how right."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.digits import with_units
from ...core.residuals import FEWEST_IN_A_CURVE, instrument_noise
from ..data.series import Series, by_output, rows_of

# A band would hold anything if it is wider than this share of the measurements' whole range,
TOO_WIDE = 0.7
# and than this many times their noise, which alone makes a 95% band four times as wide.
BEYOND_NOISE = 10


def interval_score(measured: Array, lower: Array, upper: Array, level: float = 0.95) -> Array:
    """The width, and a penalty for lying outside (Gneiting and Raftery 2007). Lower is better."""
    outside = np.maximum(lower - measured, 0) + np.maximum(measured - upper, 0)
    return upper - lower + 2 / (1 - level) * outside


def too_wide(every: Sequence[Series], observed: Array, widths: Array) -> list[str]:
    """A sentence for each output whose band would hold anything."""
    sentences = []
    for name, own in by_output(every).items():
        rows = rows_of(own)
        probes = [probe.rows for series in own for probe in series.probes]
        width = float(np.mean(widths[rows][np.isfinite(widths[rows])]))
        span = float(np.ptp(observed[rows]))
        if curves := [observed[probe] for probe in probes if len(probe) >= FEWEST_IN_A_CURVE]:
            limit = max(TOO_WIDE * span, BEYOND_NOISE * instrument_noise(curves))
        else:  # A few numbers have no range to speak of, so their size stands in.
            limit = max(span, 4 * float(np.abs(observed[rows]).max()))
        if width > limit > 0:
            wide, low, high = (
                with_units(f"{value:.3g}", own[0].units)
                for value in (width, observed[rows].min(), observed[rows].max())
            )
            sentences.append(
                f"The band of {name!r} would hold anything: it is {wide} wide on average, and the "
                f"measurements only run from {low} to {high}."
            )
    return sentences
