"""What ``read_data`` gives."""

from dataclasses import dataclass

import pandas as pd

from cotail.inference.documents import DataDocument
from cotail.models.display import Display, Displayed, rounded
from cotail.models.returns import Returns
from cotail.reading.markets.series import AssetSeries
from cotail.reading.options import listed


@dataclass(frozen=True, eq=False, repr=False)
class MarketData(Displayed):
    """Each series as it was read, and the aligned ``returns``: None, with a warning, if there are none."""

    series: tuple[AssetSeries, ...]
    returns: Returns | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def range_notes(self) -> tuple[str, ...]:
        """Which assets have highs and lows, and how many of those cannot be used."""
        if self.returns is None:
            return ()
        assets = self._range_counts()
        lacking = [name for name in self.returns.assets if name not in assets]
        rest = f"; {listed(lacking, 12)} {'has' if len(lacking) == 1 else 'have'} closes only" * bool(lacking)
        return (f"Read highs and lows for {listed(assets, 12)}{rest}.",) * bool(
            assets
        ) + self.returns.range_notes

    def _range_counts(self) -> dict[str, int]:
        ranges = None if self.returns is None else self.returns.ranges
        return {} if ranges is None else ranges["down"].count().to_dict()

    def to_dict(self) -> DataDocument:
        """``notes`` holds all that there is to say of the closes; ``warnings`` repeats what needs attention.

        ``ranges`` counts the returns that have a high and a low, for each asset with any.
        """
        return {
            "series": [series.to_dict() for series in self.series],
            "rows": 0 if self.returns is None else len(self.returns),
            "notes": [*self.notes, *self.warnings],
            "warnings": list(self.warnings),
            "ranges": self._range_counts(),
            "range_notes": list(self.range_notes),
        }

    def to_frame(self) -> pd.DataFrame:
        """One row for each series."""
        frame = pd.json_normalize([series.to_dict() for series in self.series], sep="_").set_index("name")
        return frame[[*frame.columns.drop("source"), "source"]]

    def _display(self) -> Display:
        return Display(
            f"{len(self.series):,} series, as they were read",
            rounded(self.to_frame()),
            warnings=self.warnings,
            notes=self.notes + self.range_notes,
            calls=(".returns", ".to_frame()"),
        )
