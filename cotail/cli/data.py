"""``cotail data``: show what was read."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from cotail.cli.data_options import DataOptions, Files
from cotail.cli.groups import expand_groups
from cotail.cli.output import Output

if TYPE_CHECKING:
    import pandas as pd

    from cotail.inference.describe import Description
    from cotail.reading import MarketData

_MOST_CORRELATED = 10  # assets whose correlations still fit a terminal
_MOST_COMPARISONS = 2e7  # pairs times rows for which Kendall's tau takes a few seconds at most


@expand_groups
def data(files: Files, options: DataOptions, output: Output) -> None:
    """Show what was read, and the descriptive statistics."""
    from cotail.inference.describe import describe
    from cotail.reading import read_data

    output.check(files)
    market = read_data(files, **asdict(options))
    summary = _Summary(market, None if market.returns is None else describe(market.returns))
    output.emit(summary, summary.show)


@dataclass(frozen=True)
class _Summary:
    market: "MarketData"
    description: "Description | None"

    def to_dict(self) -> dict[str, object]:
        content = dict(self.market.to_dict())
        if self.description is not None:
            rows, assets = self.description.returns.frame.shape
            kendall = rows * assets * (assets - 1) / 2 <= _MOST_COMPARISONS
            content["statistics"] = self.description.to_dict(kendall=kendall)
        return content

    def to_frame(self) -> "pd.DataFrame":
        frame = self.market.to_frame()
        return frame if self.description is None else frame.join(self.description.moments).rename_axis("name")

    def show(self) -> None:
        from cotail.reports.terminal import print_notes, print_table, print_warnings

        series = self.market.to_frame().drop(columns="source").dropna(axis=1, how="all")
        exact = {"first value": ".7g", "last value": ".7g"}
        print_table(
            series.rename(columns=lambda name: name.replace("_", " ")), "Series as read", formats=exact
        )
        if self.description is not None:
            self._show_statistics(self.description)
        print_notes(self.market.notes + self.market.range_notes)
        print_warnings(self.market.warnings)

    @staticmethod
    def _show_statistics(description: "Description") -> None:
        from cotail.reports.terminal import print_table

        returns = description.returns
        dates = returns.whole.index
        span = f", {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}" if returns.dated else ""
        names = {"excess_kurtosis": "ex. kurtosis", "jarque_bera_p": "normality p"}
        formats = {"skewness": ".2f", "ex. kurtosis": ".2f", "normality p": ".3f"}
        moments = description.moments.drop(columns=["rows", "jarque_bera"]).rename(columns=names)
        sizes = {"mean": ".3%", "sd": ".2%", "min": ".2%", "max": ".2%"}
        if len(plain := moments.drop(index=list(returns.yields))):
            title = f"{len(returns):,} aligned {'log returns' if returns.kind == 'log' else 'uniforms'}{span}"
            print_table(plain, title, formats=formats | (sizes if returns.kind == "log" else {}))
        if returns.yields:
            changes = moments.loc[list(returns.yields)]
            changes[list(sizes)] *= 10_000
            title = f"{len(returns):,} aligned changes of yields, in basis points{span}"
            print_table(changes, title, formats=formats | dict.fromkeys(sizes, ".2f"))
        if 1 < len(returns.assets) <= _MOST_CORRELATED:
            print_table(
                description.spearman,
                "Rank correlation (Spearman)",
                formats=dict.fromkeys(returns.assets, ".2f"),
            )
