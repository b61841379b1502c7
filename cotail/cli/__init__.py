"""The command line. Commands import the numerical libraries only when they run, so that help is quick."""

import atexit
import gc
import os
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
    holdings,
    pairs,
    replicate,
    report,
    risk,
    update,
)
from cotail.cli.model_options import FamilyCommand
from cotail.cli.stopping import ending_on_interrupt
from cotail.models.errors import InputError

# How a lack of memory shows when a library loads, a thread starts or a process does.
_NO_MEMORY = (
    "failed to map segment",
    "cannot map zero-fill",
    "can't start new thread",
    "Cannot allocate memory",
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    report.demo,
    report.report,
    data.data,
    holdings.holdings,
    fit.fit,
    update.update,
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
    app.command(cls=FamilyCommand)(command)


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
    """Run the command line. Bad input, or a machine that cannot do the job, ends in a short message and status 2."""
    # The numerical libraries make a million lasting objects on import, which the collector would keep rescanning.
    gc.set_threshold(100_000)
    # Its last pass over them would take over half a second, just before the process ends.
    atexit.register(gc.freeze)
    # Calculations use one BLAS thread each, and the others would only spin while the libraries load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with ending_on_interrupt():
            app(prog_name="cotail")
    except Exception as error:
        if not (message := _explain(error)):
            raise
        from cotail.reports.terminal import print_error

        print_error(message)
        sys.exit(2)


def _explain(error: Exception) -> str | None:
    """What the user can do about an error; None for a fault of cotail's own, whose traceback is worth having."""
    if isinstance(error, InputError):
        return str(error)
    if _lacks_memory(error):
        return "Out of memory. Lower --simulations, --draws or --jobs, use fewer assets, or allow more."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {str(error.filename)[:300]}." if error.filename else f"{error.strerror}."
    return None


def _lacks_memory(error: BaseException | None) -> bool:
    """Libraries wrap such an error in their own."""
    return error is not None and (
        isinstance(error, MemoryError)
        or any(sign in str(error) for sign in _NO_MEMORY)
        or _lacks_memory(error.__context__)
    )
