"""Where a model's result goes, and the exit status that says whether to trust it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from cotail.cli.output import File, Output
from cotail.cli.progress import showing_progress
from cotail.models.errors import InputError, unknown

DIAGNOSTICS_FAILED, LIMIT_BROKEN = 3, 4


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


@dataclass(frozen=True)
class TablesOutput(ResultOutput):
    """For a result that may hold several tables."""

    table: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Export this table, such as limits or replay.", rich_help_panel="Output"
        ),
    ] = None

    def check(self, inputs: Sequence[str | None], *others: Path | None) -> None:
        super().check(inputs, *others)
        if self.table is not None:
            from cotail.reports.exports import FURTHER_TABLES

            if self.table not in FURTHER_TABLES:
                raise unknown("--table", self.table, FURTHER_TABLES)
            if self.export is None:
                raise InputError("--table chooses what --export writes. Name a file with that.")

    def deliver(self, result: Any, *sources: Any, files: Sequence[File] = ()) -> None:
        if self.table is None:
            return super().deliver(result, *sources, files=files)
        from cotail.reports.exports import export, further_tables

        def write_table(path: Path) -> None:
            if self.table not in (tables := further_tables(result)):
                others = f"It has {', '.join(tables)}." if tables else "Leave out --table for its only one."
                raise InputError(f"This result has no table {self.table} to export. {others}")
            export(tables[self.table], path)

        rest = replace(self, export=None, table=None)
        return rest.deliver(result, *sources, files=[*files, (self.export, write_table)])
