"""The command line. Commands import the numerical libraries only when they run, so that help is quick."""

import sys

import typer

from cotail.cli.data import data
from cotail.models.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(data)


@app.callback()
def cotail() -> None:
    """Bayesian copula models of market risk."""


def main() -> None:
    """Run the command line. Bad input ends in a short message and exit status 2."""
    try:
        app(prog_name="cotail")
    except InputError as error:
        from cotail.reports.terminal import print_error

        print_error(str(error))
        sys.exit(2)
