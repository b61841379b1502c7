"""The flags that say where a result goes, shared by every command."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer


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

    def __post_init__(self) -> None:
        # A bad destination is refused before the work that it would waste.
        if self.export is not None:
            from cotail.reports.exports import check_destination

            check_destination(self.export)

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
