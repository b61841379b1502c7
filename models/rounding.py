"""Yields are published in whole basis points, and a continuous law would collapse onto their ties.

Spreading each change evenly over its step (dithering) gives the density a stand-in for the chance of that step.
"""

import zlib

import numpy as np
import pandas as pd

_STEPS = (1e-4, 1e-5)
_MOSTLY = 0.9


def step_of(changes: pd.Series) -> float:
    """A basis point or a tenth of one, if nearly all changes are multiples of it; otherwise 0."""
    values = changes.dropna().to_numpy()
    whole = (
        step for step in _STEPS if np.mean(np.abs(values / step - np.round(values / step)) < 1e-6) > _MOSTLY
    )
    return next(whole, 0.0) if values.size else 0.0


def offsets(changes: pd.Series) -> np.ndarray:
    """Within half a step. Each depends on the name and the row's label alone, so every window and saved fit agrees."""
    index = changes.index
    if isinstance(index, pd.DatetimeIndex):
        index = index.as_unit("s").asi8
    labels = index if pd.api.types.is_integer_dtype(index) else np.arange(len(index))
    bits = np.asarray(labels).astype(np.uint64) + np.uint64(zlib.crc32(str(changes.name).encode()) << 32)
    # SplitMix64's finaliser, written out so that no library's upgrade changes what a saved fit means.
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return step_of(changes) * (bits / 2.0**64 - 0.5)
