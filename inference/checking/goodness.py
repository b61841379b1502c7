"""Goodness-of-fit tests whose p-values allow for fitted parameters, by the parametric bootstrap.

Each bootstrap sample is drawn at the maximum-likelihood estimate and fitted anew, just as the data were. A
``sequential`` test stops once it is sure not to reject, with the p-value of Besag and Clifford (1991).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from cotail.inference.execution.threads import cores, thread_map
from cotail.inference.posterior.optimum import maximise, whiten
from cotail.inference.posterior.point_estimates import restart_position, settled_point
from cotail.inference.settings import generator
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array, as_buffer
from cotail.models.problem import Problem
from cotail.models.special.overlap import overlap
from cotail.models.state import AssetState, random_noise

# A sequential test stops when this many samples have fitted as badly as the data.
ENOUGH_AS_BAD = 5


def anderson_darling(logits: Array) -> float:
    """A² = -n - Σ (2i - 1)/n · [log u₍ᵢ₎ + log(1 - u₍ₙ₊₁₋ᵢ₎)]."""
    ordered, n = np.sort(logits), logits.size
    return float(
        -n - np.arange(1, 2 * n, 2) @ (special.log_expit(ordered) + special.log_expit(-ordered[::-1])) / n
    )


def lower_part(logits: Array) -> float:
    """The part of A²'s integral below the law's median. The negated logits give the rest."""
    below, n = np.sort(logits[logits < 0]), logits.size
    odd = np.arange(1, 2 * below.size, 2)
    sums = odd @ special.log_expit(below) + (2 * n - odd) @ special.log_expit(-below)
    return float((n - 2 * below.size) * np.log(2) - n / 2 - sums / n)


def cramer_von_mises(uniforms: Array) -> float:
    """n ∫ (empirical copula - independence)², the statistic Sₙ⁽ᴮ⁾ of Genest, Rémillard and Beaudoin (2009)."""
    size, n = uniforms.shape
    cross = (1 - uniforms**2).prod(axis=0).sum() / 2.0 ** (size - 1)
    return float(n / 3.0**size - cross + overlap(as_buffer(1 - uniforms)) / n)


def _bootstrap(
    problem: Problem,
    statistic: Callable[[Array, Array], list[float]],
    simulate: Callable[[Array, np.random.Generator], Array],
    replications: int,
    seed: int,
    sequential: bool,
    names: tuple[str, ...] = ("p_value",),
) -> dict[str, float]:
    """``statistic`` takes the slots and the data, and gives a number for each of the p-values' ``names``.

    ``simulate`` makes data from the slots.
    """
    target = whiten(problem).likelihood() if problem.coordinates else None
    best = maximise(target) if target else None

    def fitted_slots(data: Array) -> tuple[Array, bool]:
        if target is None or best is None:
            return problem.fixed, True
        found = (
            best
            if data is problem.data
            else maximise(target.on(data=data), restart_position(target, best.position), 1e-2)
        )
        return problem.slots(settled_point(target, found.position)), found.converged

    slots, converged = fitted_slots(problem.data)
    observed = statistic(slots, problem.data)

    def replicate(k: int) -> list[float]:
        data = as_buffer(simulate(slots, generator(seed, k)))
        refitted, found = fitted_slots(data)
        return statistic(refitted, data) if found else [np.nan] * len(names)

    samples = _samples(replicate, observed, replications if converged else 0, sequential)
    values = samples[np.isfinite(samples[:, 0])]
    own = int(len(samples) == replications)  # the data count as a sample, unless the test stopped early
    p_values = (own + (values >= observed).sum(axis=0)) / (own + len(values) if len(values) else np.nan)
    counts = {"replications": len(values), "tried": len(samples) if converged else replications}
    return {"statistic": observed[0], **dict(zip(names, p_values, strict=True)), **counts}


def _samples(
    replicate: Callable[[int], list[float]], observed: list[float], most: int, sequential: bool
) -> Array:
    """Samples × statistics. Where a sequential test ends does not depend on how many run at once."""
    samples = np.empty((0, len(observed)))
    while len(samples) < most:
        needed = ENOUGH_AS_BAD - int((samples >= observed).sum(axis=0).min())
        end = min(len(samples) + max(needed, 2 * cores()), most) if sequential else most
        samples = np.vstack([samples, thread_map(replicate, range(len(samples), end))])
        enough = (samples >= observed).cumsum(axis=0).min(axis=1) >= ENOUGH_AS_BAD
        if sequential and enough.any():
            return samples[: enough.argmax() + 1]
    return samples


def marginal_test(
    model: JointModel, i: int, replications: int, seed: int, sequential: bool = False
) -> dict[str, float]:
    """Anderson-Darling for one asset's marginal, together with its mean and volatility."""
    if model.shares_coordinates:
        model = replace(model, specification=replace(model.specification, copula="t"))
    part, whole, own = model.parts[i], model.marginal_problem(i), model.rows_of(i)
    problem = replace(whole, data=as_buffer(whole.data[:, own]), weights=whole.weights[own])
    observed = problem.data

    def statistic(slots: Array, data: Array) -> list[float]:
        state, paths = AssetState.of(part, slots, data)
        logits = state.logits(paths.shock)
        return [anderson_darling(logits), lower_part(logits), lower_part(-logits)]

    def simulate(slots: Array, rng: np.random.Generator) -> Array:
        state = AssetState.of(part, slots, observed)[0]
        return state.replicate(rng.logistic(size=observed.shape[1:]), observed)

    names = ("p_value", "p_falls", "p_rises")
    return _bootstrap(problem, statistic, simulate, replications, seed, sequential, names)


def mid_ranks(values: Array) -> Array:
    """Each row's mid-ranks over n + 1."""
    return pd.DataFrame(values.T).rank().to_numpy().T / (values.shape[1] + 1)


def with_ranks_of(observed: Array, simulated: Array) -> Array:
    """The observed values, ties and all, put in the order of the simulated ones."""
    arranged = np.empty_like(observed)
    np.put_along_axis(arranged, np.argsort(simulated, axis=1), np.sort(observed, axis=1), axis=1)
    return arranged


def copula_test(
    model: JointModel, logits: Array, replications: int, seed: int, sequential: bool = False
) -> dict[str, float]:
    """Cramér-von Mises on the Rosenblatt transform of the ranks of ``logits``, so that marginals play no part."""
    ranked = special.logit(mid_ranks(logits[:, model.rows_of()]))

    def statistic(slots: Array, data: Array) -> list[float]:
        return [cramer_von_mises(model.copula_state(slots).rosenblatt(data))]

    def simulate(slots: Array, rng: np.random.Generator) -> Array:
        noise = random_noise(rng, *ranked.shape)
        return with_ranks_of(ranked, model.copula_state(slots).simulate(noise, ranked.shape[1]))

    return _bootstrap(model.copula_problem(ranked), statistic, simulate, replications, seed, sequential)
