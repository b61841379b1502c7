"""Funds against their benchmark."""

from cotail.inference.funds.result import Funds
from cotail.reports.funds import sections, summary
from cotail.reports.subject import Kind

KIND = Kind(Funds, summary.print_funds, sections.lead, sections.sections)
