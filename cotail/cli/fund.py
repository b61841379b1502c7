"""``cotail fund``: stock picking or market timing."""

from dataclasses import asdict
from typing import Annotated

from cotail.cli.data_options import DataOptions, Files
from cotail.cli.execution_options import ExecutionOptions
from cotail.cli.groups import expand_groups, panel
from cotail.cli.model_options import FitOptions, ModelOptions, given
from cotail.cli.progress import showing_progress
from cotail.cli.results import ResultOutput
from cotail.cli.risk_options import RiskOptions
from cotail.cli.sources import refuse_saved_fits
from cotail.models.errors import InputError

_option = panel("Funds")


@expand_groups
def fund(
    files: Files,
    data: DataOptions,
    model: ModelOptions,
    fitting: FitOptions,
    running: ExecutionOptions,
    output: ResultOutput,
    benchmark: Annotated[str, _option("NAME", "The benchmark's column.")],
    fund: Annotated[str | None, _option("A,B", "The funds' columns; by default all the others.")] = None,
    exposure: Annotated[
        str | None, _option("W", "The benchmark's weight: 1 by default, 0 for market neutral, or estimate.")
    ] = None,
    levels: Annotated[str | None, _option("P,P", "Of VaR and ES; by default 0.95,0.975,0.99.")] = None,
    interval: Annotated[float | None, _option("P", "The intervals' probability; 0.9 by default.")] = None,
) -> None:
    """Split funds into benchmark and strategy, and tell stock picking from market timing."""
    from cotail.api import funds

    output.check(files)
    refuse_saved_fits(files)
    choices = model.one().to_dict()
    if (choices.pop("mean") or "constant", choices.pop("factors")) != ("constant", None):
        raise InputError(
            "A fund's models have a constant alpha and one benchmark. Leave out --mean and --factors."
        )
    if choices.pop("ranges"):
        raise InputError(
            "A fund's strategy is a difference of returns, with no highs and lows. Leave out --ranges."
        )
    with showing_progress():
        result = funds.fund(
            list(files),
            fund,
            benchmark=benchmark,
            **given(exposure=exposure),
            **given(**choices),
            **RiskOptions(levels=levels, interval=interval).arguments(),
            **fitting.arguments(),
            **running.arguments(),
            **asdict(data),
        )
    output.deliver(result)
