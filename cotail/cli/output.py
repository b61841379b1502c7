"""The flags that say where a result goes, shared by every command."""

import json
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from cotail.models.errors import InputError
from cotail.models.files import check_writable


@dataclass(frozen=True)
class Output:
    json: Annotated[
        bool, typer.Option("--json", help="Print JSON, and nothing else.", rich_help_panel="Output")
    ] = False
    export: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the table as .csv, .xlsx or .tex.", rich_help_panel="Output"
        ),
    ] = None

    def check(self, inputs: Sequence[str | None], *others: Path | None) -> None:
        """Refuse, before any long work, a destination that cannot be written or that would destroy a file."""
        if self.export is not None:
            from cotail.reports.exports import check_destination

            check_destination(self.export)
        taken = {os.path.realpath(Path(name).expanduser()) for name in inputs if name}
        for path in filter(None, (self.export, *others)):
            if (target := os.path.realpath(check_writable(path))) in taken:
                raise InputError(
                    f"{path} is already an input or an output of this command. Choose another name."
                )
            taken.add(target)

    def emit(self, result: Any, show: Callable[[], None]) -> None:
        """Export ``result.to_frame()`` if asked, then print ``result.to_dict()`` as JSON or call ``show``."""
        if self.export is not None:
            from cotail.reports.exports import export
            from cotail.reports.terminal import print_notes

            export(result, self.export)
            print_notes([f"Wrote {self.export}"], stderr=True)
        if self.json:
            print_json(result.to_dict())
        else:
            show()


def print_json(content: Any) -> None:
    """Print strict JSON: NaN and infinities become null."""
    print(json.dumps(_plain(content), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if (isinstance(value, float) and not math.isfinite(value)) or type(value).__name__ in (
        "NAType",
        "NaTType",
    ):
        return None
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    return str(value) if isinstance(value, Path) else value
