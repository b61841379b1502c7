"""What a marginal family supplies."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cotail.models.kernels.dual import Dual, constant, store
from cotail.models.kernels.kernel import Array, Kernel, compiled
from cotail.models.parameters import Parameter
from cotail.models.priors import Coordinate

SHAPES = 3
CENTRE, SPREAD, LOWER, UPPER = range(SHAPES, SHAPES + 4)
FORM_SIZE = UPPER + 1


@dataclass(frozen=True)
class MarginalFamily:
    """A standard law Z, as curves of a point and the shape ``parameters``.

    Probabilities travel as logits, log u - log(1 - u), which hold both tails to full precision.

    ``form`` is a curve of the sampled ``coordinates``. It writes the shapes, then a centre and a spread
    such that (Z - centre) / spread is near zero mean and unit variance, then the ends of the support.
    ``second_moment`` is that variable's exact mean square, from the same numbers.
    """

    name: str
    parameters: tuple[Parameter, ...]
    log_density: Kernel
    logit_cdf: Kernel
    quantile: Kernel
    coordinates: tuple[Coordinate, ...]
    form: Kernel
    second_moment: Callable[[Array], Array] | None = lambda form: np.ones(form.shape[1:])
    bounded: bool = False
    support: Callable[..., tuple[float, float]] = lambda *shapes: (-math.inf, math.inf)
    check: Callable[..., None] = lambda *shapes: None


@compiled
def start_form(out: Array) -> None:
    """No shapes, centre 0, spread 1 and the whole line as support; a family overwrites what differs."""
    for k in range(FORM_SIZE):
        store(out, k, constant(0.0))
    out[0, SPREAD], out[0, LOWER], out[0, UPPER] = 1.0, -math.inf, math.inf


@compiled
def store_moments(out: Array, centre: Dual, spread: Dual) -> None:
    store(out, CENTRE, centre)
    store(out, SPREAD, spread)
