"""``cotail data``: show what was read."""

from cotail.cli.data_options import DataOptions, Files
from cotail.cli.groups import expand_groups
from cotail.cli.output import Output


@expand_groups
def data(files: Files, options: DataOptions, output: Output) -> None:
    """Show what was read, and the descriptive statistics."""
    from cotail.reports.terminal import print_table

    returns = options.read(files)
    output.emit(returns, lambda: print_table(returns.to_frame()))
