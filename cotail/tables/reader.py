"""From users' files to aligned returns."""

from typing import Any

import numpy as np
import pandas as pd

from cotail.models.returns import Returns


def read_returns(
    source: Any,
    *,
    columns: Any = None,
    input: str | None = None,
    percent: bool | None = None,
    start: Any = None,
    end: Any = None,
    last: int | None = None,
    resample: str | None = None,
    field: str | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    missing: Any = None,
    duplicates: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Returns:
    """Read a clean wide table of prices, returns or uniforms."""
    if isinstance(source, Returns):
        frame, input = source.frame, source.kind
    else:
        tables = []
        for one in source if isinstance(source, list | tuple) else [source]:
            table = pd.DataFrame(one) if hasattr(one, "shape") else pd.read_csv(one)
            if str(table.columns[0]).lower() == "date":
                table = table.set_index(pd.DatetimeIndex(table.iloc[:, 0])).iloc[:, 1:]
            tables.append(table.rename(columns=str))
        frame = pd.concat(tables, axis=1).sort_index()
    if columns:
        frame = frame[columns.split(",") if isinstance(columns, str) else list(columns)]
    frame = frame.dropna().astype(float) / (100 if percent else 1)
    if input is None:
        input = (
            "simple" if (frame < 0).any(axis=None) else "uniforms" if (frame < 1).all(axis=None) else "prices"
        )
    if input == "prices":
        frame = np.log(frame).diff().iloc[1:]
    elif input == "simple":
        frame = np.log1p(frame)
    frame = frame.loc[start:end].iloc[-(last or len(frame)) :]
    return Returns(frame, "uniforms" if input == "uniforms" else "log")
