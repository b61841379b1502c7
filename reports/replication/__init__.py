"""A paper's study."""

from cotail.inference.replication import Replication
from cotail.reports.replication import sections, summary
from cotail.reports.subject import Kind

KIND = Kind(Replication, summary.print_replication, sections.lead, sections.sections)
