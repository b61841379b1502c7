"""The command line. Commands import the numerical libraries only when they run, so that help is quick."""

import gc
import sys
from typing import Annotated

import typer

from cotail.cli import (
    backtest,
    compare,
    data,
    decisions,
    fit,
    fund,
    fund_of_funds,
    pairs,
    replicate,
    report,
    risk,
)
from cotail.models.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    report.demo,
    report.report,
    data.data,
    fit.fit,
    fit.check,
    compare.compare,
    risk.risk,
    decisions.contributions,
    decisions.grid,
    decisions.optimize,
    decisions.hedge,
    decisions.stress,
    fund_of_funds.fund_of_funds,
    backtest.backtest,
    pairs.pairs,
    fund.fund,
    replicate.replicate,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"cotail {version('cotail')}")
        raise typer.Exit


@app.callback()
def cotail(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Bayesian copula models of market risk."""


def main() -> None:
    """Run the command line. Bad input ends in a short message and exit status 2."""
    # The numerical libraries make a million lasting objects on import, which the collector would keep rescanning.
    gc.set_threshold(100_000)
    try:
        app(prog_name="cotail")
    except InputError as error:
        from cotail.reports.terminal import print_error

        print_error(str(error))
        sys.exit(2)
