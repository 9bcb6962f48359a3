"""The array types used throughout, and a few operations on them that every layer needs."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Numbers: TypeAlias = float | Floats
"""One value or an array of them; functions that take these broadcast."""


def smaller(a: Numbers, b: Numbers) -> Floats:
    """As `np.minimum`, which takes several times as long on two single numbers."""
    if isinstance(a, float) and isinstance(b, float):
        return b if b < a or b != b else a  # type: ignore[return-value]
    return np.minimum(a, b)


def larger(a: Numbers, b: Numbers) -> Floats:
    """As `np.maximum`."""
    if isinstance(a, float) and isinstance(b, float):
        return b if b > a or b != b else a  # type: ignore[return-value]
    return np.maximum(a, b)


def clipped(values: Numbers, lowest: Numbers, highest: Numbers) -> Floats:
    """As `np.clip`, where the highest wins."""
    if isinstance(values, float) and isinstance(lowest, float) and isinstance(highest, float):
        values = lowest if lowest > values or lowest != lowest else values
        return highest if highest < values or highest != highest else values  # type: ignore[return-value]
    return np.minimum(np.maximum(values, lowest), highest)


def least(values: Numbers) -> float:
    """As `np.min`."""
    return float(values.min()) if isinstance(values, np.ndarray) else values


def as_column(values: Numbers) -> Floats:
    return values[:, None] if isinstance(values, np.ndarray) else values  # type: ignore[return-value]


def filled(values: Floats, default: Floats | float = 0.0) -> Floats:
    """Values with a default in place of NaN."""
    unknown = np.isnan(values)
    if isinstance(default, float) and values.ndim:  # several times faster than `where`
        values = values.astype(np.float64)
        values[unknown] = default
        return values
    return np.where(unknown, default, values)
