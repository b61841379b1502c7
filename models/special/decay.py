"""Exponentially decaying sums. scipy.signal has them too, but takes longer to import than a small forecast does."""

import numpy as np
from scipy.linalg import lapack


def decayed(news: np.ndarray, memory: float) -> np.ndarray:
    """yₜ = memory · yₜ₋₁ + newsₜ along the last axis, as the solution of a banded system."""
    bands = np.tile([[1.0], [-memory]], news.shape[-1])
    return lapack.dtbtrs(bands, np.atleast_2d(news).T, uplo="L", diag="U")[0].T.reshape(news.shape)
