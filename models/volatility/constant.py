"""No movement: every return has the same scale."""

from cotail.models.volatility.family import VolatilityFamily

CONSTANT = VolatilityFamily("constant", "Volatility is the same in every period.", None, (), lambda draws: {})
