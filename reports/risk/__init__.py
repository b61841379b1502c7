"""VaR and expected shortfall."""

from cotail.inference.risk.result import Risk
from cotail.reports.risk import overview, sections, summary
from cotail.reports.subject import Kind

KIND = Kind(
    Risk,
    summary.print_risk,
    sections.lead,
    sections.sections,
    sections.setting,
    sections.record,
    alerts=overview.alerts,
    overview=overview.overview,
)
