"""The flags that say where a long job runs."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from cotail.cli.groups import panel
from cotail.cli.model_options import given

_option = panel("Long jobs")
Scheduler = Annotated[str | None, _option("ADDRESS", "Use a Dask cluster, such as tcp://head:8786.")]


@dataclass(frozen=True)
class ExecutionOptions:
    jobs: Annotated[int | None, _option("N", "Tasks to run at once; by default one for each core.")] = None
    scheduler: Scheduler = None
    checkpoint: Annotated[Path | None, _option("DIR", "Keep finished tasks here, and resume from them.")] = (
        None
    )

    def arguments(self) -> dict[str, Any]:
        return given(**asdict(self))
