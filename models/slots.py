"""The names of the places in an asset's parameter vector, and of the rows of its table.

Returns are in the asset's standard units. Its table has a column for each date when data are filtered, and for
each path when the future is simulated.
"""

from cotail.models.marginals.family import SHAPES

LAGS, NEWS_SHAPES = 5, 3
DRIFT, LEVEL, FIRST_AR = range(3)
MA, TRACKING, MEMORY, REACTION, RANGE_SHARE, FIRST_NEWS_SHAPE = range(FIRST_AR + LAGS, FIRST_AR + LAGS + 6)
# The mean absolute shock is no parameter: kernels work it out from the law's shapes, which follow it.
MEAN_ABSOLUTE, FIRST_SHAPE = FIRST_NEWS_SHAPE + NEWS_SHAPES, FIRST_NEWS_SHAPE + NEWS_SHAPES + 1
ASSET_SLOTS = FIRST_SHAPE + SHAPES
SLOTS = {
    "drift": DRIFT,
    "level": LEVEL,
    "ma": MA,
    "tracking": TRACKING,
    "memory": MEMORY,
    "reaction": REACTION,
    "range_share": RANGE_SHARE,
}
SLOTS |= {f"ar{lag + 1}" if lag else "ar": FIRST_AR + lag for lag in range(LAGS)}

# The inputs. OTHERS are weighted means of the other assets' absolute and signed moves. KNOWN is the mask: where it is
# 0 the return is passed over. RANGE and FALL are those of `bars`. Data may leave out the last of these rows, which
# are then 0, but for a mask of 1.
RETURN, OTHERS_SIZE, OTHERS_DIRECTION, KNOWN, RANGE, FALL, INPUTS = range(7)
# What the recursions find. STATE is the volatility's own, and VARIANCE is relative to the level's square.
RESIDUAL, STATE, VARIANCE, SHOCK, D_RESIDUAL, D_VARIANCE = range(INPUTS, INPUTS + 6)
# The mean is BASE, which accrues, plus ECHO, which earlier returns leave. Rows after ECHO hold the later echoes.
BASE, ECHO = D_VARIANCE + 1, D_VARIANCE + 2
ASSET_ROWS = ECHO + LAGS
