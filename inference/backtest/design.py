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
from cotail.inference.vines import with_vine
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
# Of unequal histories, at least one in so many of a window's rows is shared by all.
_ROWS_PER_DAY = 4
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
    """By default a quarter of the most scenarios that one forecast takes: the noise of many forecasts averages out.

    A longer horizon has fewer still, so that a day costs about as much.
    """
    request = RiskRequest.of(data, weights, levels, 1, None, interval, simulations, ample=True)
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


def shared_places(returns: Returns) -> Array | None:
    """`Design.places`."""
    if returns.histories is None:
        return None
    return np.r_[np.flatnonzero(returns.histories.notna().all(axis=1)), len(returns)]


def _first_day(window: int, fewest: int, places: Array | None) -> int:
    return window if places is None else max(fewest, int(places.searchsorted(window)))


@dataclass(frozen=True, eq=False)
class Design:
    """A ``day`` is a row's position. Its forecast sees the rows before it, and is of the `horizon` rows from it.

    Of unequal histories, only the rows that all share are days, since the book has no loss on the others. A window
    counts every row, and ``places`` has each day's position among those, and then their number.
    """

    window: int
    refit_every: int
    expanding: bool
    decay: float
    request: RiskRequest
    fewest_days: int
    """The days that a window has at least. It reaches further back if it must."""
    places: Array | None = None

    @classmethod
    def of(
        cls,
        returns: Returns,
        window: int | None,
        refit_every: int | None,
        expanding: bool,
        decay: float,
        request: RiskRequest,
    ) -> Design:
        rows, places = len(returns.frame), shared_places(returns)
        if window is None:
            # Half of the rows, or half of the days, are left to forecast.
            longest = rows // 2 if places is None else min(places[-2] + 1, _ROWS_PER_DAY * rows) // 2
            window = max(min(DEFAULT_WINDOW, int(longest)), FEWEST_ROWS)
        window = whole_number("window", window, FEWEST_ROWS, 10**7)
        horizon = request.horizons[0]
        if 2 * horizon > window:
            raise InputError(
                f"A horizon of {horizon:,} rows needs a window of {2 * horizon:,} or more, not {window:,}. "
                "Give a shorter --horizon, or a longer --window."
            )
        fewest = window
        if places is not None:
            fewest = max(window // _ROWS_PER_DAY, FEWEST_ROWS, 2 * horizon, len(returns.assets) + 2)
        if _first_day(window, fewest, places) + horizon > rows:
            shared = f", {rows:,} of which all series share: a window must hold {fewest:,} such" * (
                places is not None
            )
            raise InputError(
                f"A window of {window:,} leaves nothing to forecast in {len(returns):,} returns{shared}. Give a "
                "longer history, or a shorter --window" + " or --horizon" * (horizon > 1) + "."
            )
        if refit_every is None:
            refit_every = max(1, window // _REFITS_PER_WINDOW)
        decay = Parameter("decay, a weight per row such as 0.998,", 0, 1, "(]").check_scalar(decay)
        if (1 - decay) * FEWEST_ROWS > 1:
            raise InputError(
                f"A decay of {decay:g} leaves the weight of only {1 / (1 - decay):.0f} rows, and a fit needs "
                f"{FEWEST_ROWS}. Use {1 - 1 / (2 * FEWEST_ROWS):g} or more."
            )
        refit_every = whole_number("refit_every", refit_every, 1, 10**7)
        return cls(window, refit_every, bool(expanding), decay, request, fewest, places)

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

    @property
    def first_day(self) -> int:
        return _first_day(self.window, self.fewest_days, self.places)

    def place(self, day: int) -> int:
        return day if self.places is None else int(self.places[day])

    def first_row(self, day: int) -> int:
        """Where the window for ``day`` starts, among all the rows."""
        return 0 if self.expanding else min(self.place(day) - self.window, self.place(day - self.fewest_days))

    def first_seen(self, day: int) -> int:
        """The first day in the window for ``day``."""
        row = self.first_row(day)
        return row if self.places is None else int(self.places.searchsorted(row))

    def seen(self, returns: Returns, day: int) -> Returns:
        """``returns`` has all the rows, or only the days."""
        if returns.histories is None:
            return returns.select(rows=slice(self.first_seen(day), day))
        return returns.select(rows=slice(self.first_row(day), self.place(day)))

    def weights(self, day: int, rows: range) -> Array:
        """Each row's weight in the fit for ``day``: 1 for the newest, and 0 outside the window."""
        position, end = np.asarray(rows), self.place(day)
        inside = (self.first_row(day) <= position) & (position < end)
        return np.where(inside, self.decay ** np.abs(end - 1 - position), 0.0)

    def model_on(self, model: JointModel, returns: Returns, day: int) -> JointModel:
        """The model tied to the rows before ``day``, in their own units and with their own vine."""
        seen = self.seen(returns, day)
        check_returns(seen)
        tie_notes(seen, ranked=False)
        weights = self.weights(day, range(self.place(day) - len(seen), self.place(day)))
        return with_vine(replace(JointModel.of(model.specification, seen, model.anchors), weights=weights))

    def refits_on(self, day: int) -> bool:
        return (day - self.first_day) % self.refit_every == 0

    def stretches(self, days: int) -> list[range]:
        """The days of each task. Their starts depend neither on the workers nor on how long the data run."""
        length = self.refit_every * max(_TASK_DAYS // self.refit_every, _FEWEST_TASK_REFITS)
        end = days - self.horizon + 1
        return [range(day, min(day + length, end)) for day in range(self.first_day, end, length)]

    def outcomes(self, log_returns: Array) -> Array:
        """Series × days: the loss over the horizon from each row that has as many after it."""
        return np.array(self.series(np.expm1(overlapping_sums(log_returns, self.horizon).T)))

    def series(self, simple_returns: Array) -> list[Array]:
        """The losses of the portfolio, then of each asset if there are several."""
        own = list(-simple_returns) if len(simple_returns) > 1 else []
        return [self.request.portfolio.losses(simple_returns), *own]
