"""Where a model's result goes, and the exit status that says whether to trust it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from cotail.cli.output import File, Output
from cotail.cli.progress import showing_progress

DIAGNOSTICS_FAILED = 3


@dataclass(frozen=True)
class ResultOutput(Output):
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an HTML report.", rich_help_panel="Output")
    ] = None

    def check(self, inputs: Sequence[str | None], *others: Path | None) -> None:
        super().check(inputs, self.report, *others)

    def deliver(self, result: Any, *sources: Any, files: Sequence[File] = ()) -> None:
        """Write and print the result; its page also shows the ``sources`` that it came from."""
        from cotail.reports.kinds import print_summary
        from cotail.reports.terminal import print_notes

        def show_with_notes() -> None:
            print_summary(result)
            print_notes(result.notes)

        def write_page(path: Path) -> None:
            from cotail.reports.page import write_report

            with showing_progress():
                write_report([*sources, result], path)

        warnings = [*result.warnings, *result.diagnostics.problems]
        self.emit(result, show_with_notes, [*files, (self.report, write_page)], warnings)
        if not result.diagnostics.ok:
            raise typer.Exit(DIAGNOSTICS_FAILED)
