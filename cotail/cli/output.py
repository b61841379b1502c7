"""The flags that say where a result goes, shared by every command."""

import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from cotail.models.errors import InputError
from cotail.models.files import check_writable, expanded, identity

type File = tuple[Path | None, Callable[[Path], object]]
"""Where to write, if the user asked for it, and how."""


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
        taken = {_input_identity(name) for name in inputs if name}
        for target in map(check_writable, filter(None, (self.export, *others))):
            # Writing to a device, such as /dev/null or a terminal, destroys nothing.
            if identity(target) in taken and not target.is_char_device():
                raise InputError(
                    f"{target} is already an input or an output of this command. Choose another name."
                )
            taken.add(identity(target))

    def emit(
        self, result: Any, show: Callable[[], None], files: Sequence[File] = (), warnings: Sequence[str] = ()
    ) -> None:
        """Write the files and any export, then print ``result.to_dict()`` as JSON or call ``show``.

        Files come first, since a reader of the output may stop early. One that fails costs nothing else.
        """
        from cotail.reports.exports import export
        from cotail.reports.terminal import print_error, print_notes, print_warnings

        failures: list[Exception] = []
        for path, write in [*files, (self.export, lambda path: export(result, path))]:
            if path is not None:
                try:
                    write(path)
                except Exception as error:
                    failures.append(error)
                else:
                    print_notes([f"Wrote {path}"], stderr=True)
        if self.json:
            print_json(result.to_dict())
        else:
            show()
        print_warnings(warnings)
        for failure in failures[:-1]:
            print_error(str(failure))
        if failures:
            raise failures[-1]


def _input_identity(name: str) -> object:
    if name != "-":
        return identity(expanded(name))
    with suppress(AttributeError, OSError, ValueError):
        return identity(sys.stdin.fileno())
    return None


def print_json(content: Any) -> None:
    """Print strict JSON: NaN and infinities become null."""
    from cotail.reports.terminal import print_text

    print_text(json.dumps(_plain(content), indent=2, allow_nan=False))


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
