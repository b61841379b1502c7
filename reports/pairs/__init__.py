"""The best copula for every pair."""

from cotail.inference.pairs.result import Pairs
from cotail.reports.pairs import sections, summary
from cotail.reports.subject import Kind

KIND = Kind(Pairs, summary.print_pairs, sections.lead, sections.sections, record=sections.record)
