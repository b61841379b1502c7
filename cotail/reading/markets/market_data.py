"""What ``read_data`` gives."""

from dataclasses import dataclass

import pandas as pd

from cotail.inference.documents import DataDocument
from cotail.models.returns import Returns
from cotail.reading.markets.series import AssetSeries


@dataclass(frozen=True, eq=False, repr=False)
class MarketData:
    """Each series as it was read, and the aligned ``returns``: None, with a warning, if there are none."""

    series: tuple[AssetSeries, ...]
    returns: Returns | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> DataDocument:
        """``notes`` holds all that there is to say; ``warnings`` repeats the part that needs attention."""
        return {
            "series": [series.to_dict() for series in self.series],
            "rows": 0 if self.returns is None else len(self.returns),
            "notes": [*self.notes, *self.warnings],
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> pd.DataFrame:
        """One row for each series."""
        frame = pd.json_normalize([series.to_dict() for series in self.series], sep="_").set_index("name")
        return frame[[*frame.columns.drop("source"), "source"]]

    def __repr__(self) -> str:
        return "\n".join([self.to_frame().to_string(), *self.notes, *self.warnings])

    def _repr_html_(self) -> str:
        from html import escape

        return str(self.to_frame().to_html()) + "".join(
            f"<p>{escape(t)}</p>" for t in self.notes + self.warnings
        )
