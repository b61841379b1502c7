"""The largest inputs that cotail accepts: far above real use, and refused quickly when passed."""

MAX_FILE_BYTES = 500_000_000
"""One file as it is stored, and again once it is unpacked."""

MAX_ROWS = 10_000_000
"""Rows in one table. A long table has a row for every date of every asset."""

MAX_COLUMNS = 20_000
"""Columns in one table, of which only some need be assets."""

MAX_CELLS = 50_000_000
"""Rows times columns, in one table and in the joined series."""

MAX_ASSETS = 2_000
"""Series in use at once."""

MAX_SIMULATIONS = 50_000_000
"""Simulated scenarios in one calculation."""
