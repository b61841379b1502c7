"""Volatility families: one file each, registered in the table below."""

from cotail.models.volatility.aparch import APARCH
from cotail.models.volatility.constant import CONSTANT
from cotail.models.volatility.egarch import EGARCH
from cotail.models.volatility.ewma import EWMA
from cotail.models.volatility.garch import GARCH
from cotail.models.volatility.gjr import GJR
from cotail.models.volatility.linked_tarch import LINKED_TARCH
from cotail.models.volatility.pooled_tarch import POOLED_TARCH
from cotail.models.volatility.tarch import TARCH

VOLATILITIES = {
    family.name: family
    for family in (CONSTANT, EWMA, GARCH, GJR, EGARCH, APARCH, TARCH, POOLED_TARCH, LINKED_TARCH)
}
