"""Running nutpie's No-U-Turn sampler on a target."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow
from numba import types

from cotail.inference.posterior.target import Target
from cotail.models.errors import FitError
from cotail.models.kernels.kernel import Array, c_function

FULL_DEPTH = 10
_DOUBLES = types.CPointer(types.float64)
_STATISTICS = ("diverging", "energy", "n_steps", "step_size", "maxdepth_reached")


@dataclass(frozen=True)
class Chains:
    """Points (chains × draws × coordinates) and the sampler's statistics (chains × draws)."""

    points: Array
    statistics: dict[str, Array]

    def followed_by(self, later: Chains) -> Chains:
        statistics = {name: np.hstack([v, later.statistics[name]]) for name, v in self.statistics.items()}
        return Chains(np.hstack([self.points, later.points]), statistics)


def _keep_position(size: int, kept: int, position: Any, out: Any, unused: Any) -> int:
    for k in range(size):
        out[k] = position[k]
    return 0


def _start(target: Target, seed: int | None) -> Array:
    """Wider than the posterior, so that R-hat can tell when chains fail to meet; nearer if it must be."""
    position = np.random.default_rng(seed).uniform(-2.5, 2.5, target.size)
    floor = target(np.zeros(target.size))[0] - 20 - 4 * target.size
    for _ in range(40):
        if target(position)[0] > floor:
            break
        position *= 0.7
    return position


def run_nuts(
    target: Target,
    *,
    draws: int,
    tune: int,
    chains: int,
    cores: int,
    seed: int,
    target_accept: float,
    adaptation: str,
    depth: int = FULL_DEPTH,
) -> Chains:
    import nutpie
    from nutpie.compile_pymc import CompiledPyMCModel

    keep = c_function(
        _keep_position, (types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr), types.int64
    )
    compiled = CompiledPyMCModel(
        dims={},
        compiled_logp_func=target,
        compiled_expand_func=keep,
        initial_point_func=lambda chain_seed: _start(target, chain_seed),
        shared_data={},
        shared_var_keys={},
        user_data=target.header,
        n_expanded=target.size,
        shape_info=(["position"], [slice(target.size)], [(target.size,)]),
        logp_func=None,
        expand_func=None,
        _n_dim=target.size,
        _shapes={"position": (target.size,)},
        _coords={},
    )
    try:
        running: Any = nutpie.sample(
            compiled,
            draws=draws,
            tune=tune,
            chains=chains,
            cores=cores,
            seed=seed,
            target_accept=target_accept,
            adaptation=adaptation,
            maxdepth=depth,
            progress_bar=False,
            return_raw_trace=True,
            # A blocking call would take Ctrl-C for a wish to keep the draws so far.
            blocking=False,
        )
        positions, statistics = running.wait().get_arrow_trace()
    except RuntimeError as error:
        raise FitError(f"The sampler failed ({str(error).splitlines()[0]}). Try a simpler model.") from error
    kept = _column(positions, "position").reshape(chains, -1, target.size)[:, -draws:]
    return Chains(target.point(kept), {name: _column(statistics, name)[:, -draws:] for name in _STATISTICS})


def _column(batches: list[Any], name: str) -> Array:
    columns = [pyarrow.array(batch.column(name)) for batch in batches]
    return np.array(
        [(c.flatten() if hasattr(c, "flatten") else c).to_numpy(zero_copy_only=False) for c in columns]
    )
