"""Signs of a jump in the response, which no smooth surrogate can follow."""

import numpy as np

from ..basis.frame import Frame
from ..core.arrays import Array
from .kriging import kriging
from .process import Conditioned


def has_jump(frame: Frame, x: Array, y: Array) -> bool:
    """`y` is one output, of unit variance."""
    x = x[:400]
    y = y[:400]
    if len(y) < 15:
        return False
    edge = max(3, len(y) // 20)
    steps = np.sort(np.diff(np.sort(y))[edge - 1 : 1 - edge])
    if steps[-1] > 0.5 and steps[-1] > 6 * steps[-3]:  # The values fall into separate groups.
        return True
    # Otherwise, whether one step across a plane explains much of what Kriging finds rough.
    fitted = Conditioned(kriging(frame, x, y[:, None]), x, y[:, None])
    z = fitted.z
    white = fitted.white[:, 0]
    slope = np.linalg.lstsq(z - z.mean(axis=0), y, rcond=None)[0]
    for position in (*x.T, z @ slope):
        columns = np.cumsum(fitted.root[:, np.argsort(position)], axis=1)[:, edge:-edge]
        share = (white @ columns) ** 2 / (columns**2).sum(axis=0) / (white @ white)
        if share.max() > max(0.2, 18 / len(y)):
            return True
    return False
