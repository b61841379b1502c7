"""Backtests."""

from cotail.inference.backtest.result import Backtest
from cotail.reports.backtest import sections, summary
from cotail.reports.subject import Kind

KIND = Kind(
    Backtest, summary.print_backtest, sections.lead, sections.sections, sections.setting, sections.record
)
