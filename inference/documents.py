"""The fields of each result's ``to_dict()``, which are those that ``--json`` prints. Released fields never go."""

from typing import Any, NotRequired, TypedDict

type Row = dict[str, Any]
"""One row of a table, by column. Its columns depend on what was asked, and are those of the result's frame."""
type Interval = tuple[float, float]
type Weights = dict[str, float]
type ModelArguments = dict[str, Any]
"""What ``Model(**arguments)`` takes."""


class DiagnosticsDocument(TypedDict):
    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    problems: list[str]
    ok: bool


class Caveats(TypedDict):
    diagnostics: DiagnosticsDocument
    notes: list[str]
    warnings: list[str]


class Fitted(Caveats):
    model: ModelArguments
    method: str
    interval: float
    seed: int


class Simulated(Caveats):
    model: str
    method: str
    value: float | None
    base_currency: str | None
    period: str
    as_of: str | None
    interval: float
    simulations: int
    seed: int


class DescriptionDocument(TypedDict):
    moments: list[Row]
    pearson: dict[str, dict[str, float]]
    spearman: dict[str, dict[str, float]]
    kendall: NotRequired[dict[str, dict[str, float]]]


class DataDocument(TypedDict):
    series: list[Row]
    rows: int
    notes: list[str]
    warnings: list[str]
    ranges: dict[str, int]
    range_notes: list[str]


class HoldingsDocument(TypedDict):
    positions: list[Row]
    value: float | None
    base_currency: str | None
    notes: list[str]
    warnings: list[str]


class FitDocument(Fitted):
    parameters: list[Row]
    divergences: int
    seconds: dict[str, float]
    rows: int
    data_sha256: str
    priors: dict[str, str]
    vine: NotRequired[list[Row]]


class EstimatorsDocument(Caveats):
    estimators: list[Row]


class ComparisonDocument(Caveats):
    models: list[Row]
    marginals: list[Row]
    failed: list[Row]
    unsampled: list[Row]
    method: str
    rows: int
    seed: int


class ChecksDocument(Caveats):
    verdict: str
    fits_badly: bool
    matters_for_book: bool | None
    findings: list[str]
    marginals: list[Row]
    autocorrelation: list[Row]
    copula: list[Row]
    tail_counts: list[Row]
    future: list[Row]
    priors: list[Row]


class RiskDocument(Simulated):
    risk: list[Row]
    baselines: list[Row]
    weights: Weights
    limits: NotRequired[list[Row]]
    stressed_es: NotRequired[Row | None]
    worst_spells: NotRequired[list[Row]]
    relative: NotRequired[list[Row]]
    reference_weights: NotRequired[Weights]
    trade: NotRequired[list[Row]]
    trade_weights: NotRequired[Weights]
    change: NotRequired[list[Row]]
    previous_as_of: NotRequired[str | None]


class ContributionsDocument(Simulated):
    contributions: list[Row]
    risk: list[Row]
    diversification: list[Row]
    by_position: list[Row]
    by_group: list[Row]
    by_currency: list[Row]
    weights: Weights


class GridDocument(Simulated):
    grid: list[Row]
    portfolio_return: str


class AllocationDocument(Simulated):
    weights: Weights
    weight_intervals: dict[str, list[float]]
    risk: list[Row]
    objective: str
    level: float
    horizon: int
    expected_return: float
    expected_return_interval: Interval
    turnover: float
    fitted_es: float
    attainable: float
    means: Weights
    given_means: list[str]
    fitted_scenarios: int
    current: Row
    frontier: list[Row]


class HedgeDocument(Simulated):
    ratio: float
    ratio_interval: Interval
    ratio_mcse: float
    index: str
    level: float
    horizon: int
    reduction: float
    reduction_interval: Interval
    ratio_money: NotRequired[float]
    before: Row
    after: Row
    regression: Row
    curve: list[Row]
    weights: Weights


class StressDocument(Simulated):
    conditions: list[Row]
    probability: float | None
    probability_interval: Interval | None
    portfolio: Row
    assets: list[Row]
    replay: list[Row]
    worst_spells: list[Row]
    stressed_es: Row | None
    weights: Weights


class FundOfFundsDocument(Fitted):
    name: str
    market: str
    tails: list[Row]
    tau: float
    tau_interval: Interval
    funds: list[Row]
    rows: int


class Rolling(TypedDict):
    window: int
    refit_every: int
    expanding: bool
    decay: float
    horizon: int
    weights: Weights
    levels: list[float]
    simulations: int
    first: str
    last: str


class BacktestDocument(Rolling, Fitted):
    methods: list[Row]
    assets: list[Row]
    verdicts: list[str]
    windows: dict[str, int]


class BacktestRankingDocument(Rolling, Caveats):
    methods: list[Row]
    pairs: list[Row]
    assets: list[Row]
    verdicts: list[str]
    models: list[Row]
    failed: list[Row]
    method: str
    interval: float
    seed: int


class PairsDocument(Caveats):
    pairs: list[Row]
    wins: dict[str, dict[str, int]]
    failed: list[Row]
    method: str
    quadrature_error: float
    model: ModelArguments
    priors: dict[str, str]
    rows: int
    data_sha256: str
    interval: float


class ReplicationDocument(Caveats):
    name: str
    authors: str
    source: str
    origin: str
    data: list[Row]
    settings: str
    quick: bool
    seed: int
    verdicts: list[Row]
    tables: list[Row]
