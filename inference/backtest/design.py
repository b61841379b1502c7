"""Which rows each forecast may see, and when the model is fitted again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cotail.inference.risk.bounds import overlapping_sums
from cotail.inference.risk.forecast import MAX_HORIZON, RiskRequest, power_of_two
from cotail.inference.risk.portfolio import Data, WeightsLike
from cotail.inference.settings import generator, whole_number
from cotail.models.errors import InputError
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.parameters import Parameter
from cotail.models.returns import Returns
from cotail.models.suitability import FEWEST_ROWS, check_returns, tie_notes

DEFAULT_WINDOW = 1000
_SIMULATIONS_SHARE = 4
# Over several periods: the fewest scenarios by default, and the most assets × periods that the memory can hold.
_FEWEST_SIMULATIONS, _FEWEST_IN_TAIL, _LONGEST_PATH = 2**15, 64, 3000
_REFITS_PER_WINDOW = 50
# A task starts with a full NUTS run, so it must be long enough to repay one.
_TASK_DAYS, _FEWEST_TASK_REFITS = 300, 4


def backtest_request(
    data: Data,
    weights: WeightsLike,
    levels: float | Sequence[float],
    interval: float,
    simulations: int | None,
    horizon: int = 1,
) -> RiskRequest:
    """By default a quarter of one forecast's scenarios: the noise of many forecasts averages out.

    A longer horizon has fewer still, so that a day costs about as much.
    """
    request = RiskRequest.of(data, weights, levels, 1, None, interval, simulations)
    assets = request.portfolio.assets
    if request.levels.min() < 0.5:
        raise InputError(
            f"The level {request.levels.min():g} is on the side of gains. For the worst 5%, use 0.95."
        )
    horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
    if horizon > 1 and horizon * len(assets) > _LONGEST_PATH:
        raise InputError(
            f"The scenarios of {len(assets):,} assets over {horizon:,} rows would fill the memory. Keep assets × "
            f"horizon within {_LONGEST_PATH:,}, with --columns or with longer rows from --resample."
        )
    if not simulations:
        usual = request.simulations // _SIMULATIONS_SHARE
        fewest = max(_FEWEST_SIMULATIONS, power_of_two(_FEWEST_IN_TAIL / (1 - request.levels.max())))
        request = replace(request, simulations=min(usual, max(usual // power_of_two(horizon / 2), fewest)))
    return replace(request, horizons=(horizon,))


@dataclass(frozen=True, eq=False)
class Design:
    """A ``day`` is a row's position. Its forecast sees the rows before it, and is of the `horizon` rows from it."""

    window: int
    refit_every: int
    expanding: bool
    decay: float
    request: RiskRequest

    @classmethod
    def of(
        cls,
        rows: int,
        window: int | None,
        refit_every: int | None,
        expanding: bool,
        decay: float,
        request: RiskRequest,
    ) -> Design:
        if window is None:
            window = max(min(DEFAULT_WINDOW, rows // 2), FEWEST_ROWS)
        window = whole_number("window", window, FEWEST_ROWS, 10**7)
        horizon = request.horizons[0]
        if 2 * horizon > window:
            raise InputError(
                f"A horizon of {horizon:,} rows needs a window of {2 * horizon:,} or more, not {window:,}. "
                "Give a shorter --horizon, or a longer --window."
            )
        if window + horizon > rows:
            raise InputError(
                f"A window of {window:,} leaves nothing to forecast in {rows:,} returns. Give a longer "
                "history, or a shorter --window" + " or --horizon" * (horizon > 1) + "."
            )
        if refit_every is None:
            refit_every = max(1, window // _REFITS_PER_WINDOW)
        decay = Parameter("decay, a weight per row such as 0.998,", 0, 1, "(]").check_scalar(decay)
        if (1 - decay) * FEWEST_ROWS > 1:
            raise InputError(
                f"A decay of {decay:g} leaves the weight of only {1 / (1 - decay):.0f} rows, and a fit needs "
                f"{FEWEST_ROWS}. Use {1 - 1 / (2 * FEWEST_ROWS):g} or more."
            )
        return cls(
            window, whole_number("refit_every", refit_every, 1, 10**7), bool(expanding), decay, request
        )

    @property
    def horizon(self) -> int:
        return self.request.horizons[0]

    @property
    def label(self) -> str:
        kind = f"window expanding from {self.window:,}" if self.expanding else f"window {self.window:,}"
        extras = f", decay {self.decay:g}" * (self.decay < 1) + f", horizon {self.horizon:,}" * (
            self.horizon > 1
        )
        return f"{kind}, refit every {self.refit_every:,}{extras}"

    def one_period(self) -> Design:
        return replace(self, request=replace(self.request, horizons=(1,)))

    def to_dict(self) -> dict[str, Any]:
        request = self.request
        return {
            **{name: getattr(self, name) for name in ("window", "refit_every", "expanding", "decay")},
            "weights": request.portfolio.to_dict(),
            "levels": request.levels.tolist(),
            "interval": request.interval,
            "simulations": request.simulations,
            # Checkpoints of one period name no horizon.
            **({"horizon": self.horizon} if self.horizon > 1 else {}),
            **({} if request.portfolio.is_linear else {"book": self._fingerprint()}),
        }

    def _fingerprint(self) -> list[str]:
        """Losses in a few set scenarios, which tell a checkpoint's book from one with other terms or pricing."""
        book = self.request.portfolio
        probes = generator(0, "book").normal(size=(len(book.assets), 6)) * np.geomspace(0.001, 0.2, 6)
        return [f"{loss:.8g}" for loss in book.losses(np.expm1(probes))]

    def first_row(self, day: int) -> int:
        return 0 if self.expanding else day - self.window

    def seen(self, returns: Returns, day: int) -> Returns:
        return returns.select(rows=slice(self.first_row(day), day))

    def weights(self, day: int, rows: range) -> Array:
        """Each row's weight in the fit for ``day``: 1 for the newest, and 0 outside the window."""
        position = np.asarray(rows)
        inside = (self.first_row(day) <= position) & (position < day)
        return np.where(inside, self.decay ** np.abs(day - 1 - position), 0.0)

    def model_on(self, model: JointModel, returns: Returns, day: int) -> JointModel:
        """The model tied to the rows before ``day``, in their own units."""
        seen = self.seen(returns, day)
        check_returns(seen)
        tie_notes(seen, ranked=False)
        weights = self.weights(day, range(self.first_row(day), day))
        return replace(JointModel.of(model.specification, seen, model.anchors), weights=weights)

    def refits_on(self, day: int) -> bool:
        return (day - self.window) % self.refit_every == 0

    def stretches(self, rows: int) -> list[range]:
        """The days of each task. Their starts depend neither on the workers nor on how long the data run."""
        length = self.refit_every * max(_TASK_DAYS // self.refit_every, _FEWEST_TASK_REFITS)
        end = rows - self.horizon + 1
        return [range(day, min(day + length, end)) for day in range(self.window, end, length)]

    def outcomes(self, log_returns: Array) -> Array:
        """Series × days: the loss over the horizon from each row that has as many after it."""
        return np.array(self.series(np.expm1(overlapping_sums(log_returns, self.horizon).T)))

    def series(self, simple_returns: Array) -> list[Array]:
        """The losses of the portfolio, then of each asset if there are several."""
        own = list(-simple_returns) if len(simple_returns) > 1 else []
        return [self.request.portfolio.losses(simple_returns), *own]
