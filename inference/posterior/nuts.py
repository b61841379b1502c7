"""Running nutpie's No-U-Turn sampler on a target."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from cotail.inference.execution import interrupts
from cotail.inference.execution.threads import import_aside
from cotail.inference.posterior.target import Target
from cotail.models.errors import FitError
from cotail.models.kernels.density import STOP, position_keeper
from cotail.models.kernels.kernel import Array

FULL_DEPTH = 10
_STATISTICS = ("diverging", "energy", "n_steps", "step_size", "maxdepth_reached")


@dataclass(frozen=True)
class Chains:
    """Points (chains × draws × coordinates) and the sampler's statistics (chains × draws)."""

    points: Array
    statistics: dict[str, Array]

    def followed_by(self, later: Chains) -> Chains:
        statistics = {name: np.hstack([v, later.statistics[name]]) for name, v in self.statistics.items()}
        return Chains(np.hstack([self.points, later.points]), statistics)


def starting_position(target: Target, seed: int | None) -> Array:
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
    import_aside("nutpie")
    import nutpie
    from nutpie.compile_pymc import CompiledPyMCModel

    def start(chain_seed: Any) -> Array:
        if header[STOP]:
            raise KeyboardInterrupt
        return starting_position(target, chain_seed)

    # This constructor is private, and has changed in a patch release, so pyproject.toml names one version.
    header = target.header.copy()
    compiled = CompiledPyMCModel(
        dims={},
        compiled_logp_func=target,
        compiled_expand_func=position_keeper(),
        initial_point_func=start,
        shared_data={},
        shared_var_keys={},
        user_data=header,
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
        positions, statistics = _wait(running, header).get_arrow_trace()
    except RuntimeError as error:
        raise FitError(f"The sampler failed ({str(error).splitlines()[0]}). Try a simpler model.") from error
    kept = _column(positions, "position").reshape(chains, -1, target.size)[:, -draws:]
    return Chains(target.point(kept), {name: _column(statistics, name)[:, -draws:] for name in _STATISTICS})


def _wait(running: Any, header: Array) -> Any:
    try:
        while True:
            interrupts.check()
            with suppress(TimeoutError):
                return running.wait(timeout=interrupts.POLL_SECONDS)
    except BaseException:
        # nutpie stops between draws, and one draw can take a thousand gradients. Now the next one ends it.
        header[STOP] = 1
        with suppress(RuntimeError):
            running.cancel()
        raise


def _column(batches: list[Any], name: str) -> Array:
    import pyarrow

    columns = [pyarrow.array(batch.column(name)) for batch in batches]
    return np.array(
        [(c.flatten() if hasattr(c, "flatten") else c).to_numpy(zero_copy_only=False) for c in columns]
    )
