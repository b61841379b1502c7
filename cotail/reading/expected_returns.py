"""Expected returns by asset, typed as text or in a file of two columns."""

from cotail.models.errors import InputError
from cotail.models.files import expanded
from cotail.reading.holdings.cells import amount_of, proven_marks
from cotail.reading.holdings.loading import load_grids
from cotail.reading.options import quoted

_FORMS = (
    "Write A=7%,B=4% or A=0.07,B=0.04, or name a file with a row for each asset: its name, then its return."
)


def read_expected_returns(source: str) -> dict[str, float]:
    """As decimal fractions. Only a percent sign makes a number a percentage, so that none is guessed."""
    if "=" in source and not _is_file(source):
        entries = [part.rpartition("=") for part in source.strip(",; ").split(";" if ";" in source else ",")]
        rows = [[name.strip(), cell.strip()] for name, _, cell in entries]
    elif _is_file(source):
        rows = _rows(source)
    else:
        raise InputError(f"--expected-returns: {quoted(source)} is no file, and names no asset. {_FORMS}")
    marks = proven_marks(cell for _, cell in rows)
    found, signed = dict[str, float](), set()
    for name, cell in rows:
        amount, mark = amount_of(cell), "comma" if "," in cell and marks != {"point"} else "point"
        if not name or amount is None or amount.money or mark not in amount.readings:
            raise InputError(
                f"--expected-returns: cannot read {quoted(f'{name}={cell}'.lstrip('='))}. {_FORMS}"
            )
        if name in found:
            raise InputError(f"--expected-returns names {name} twice. Name each asset once.")
        found[name] = amount.readings[mark]
        signed |= {amount.percent} if found[name] else set()
    if len(signed) > 1:
        raise InputError(
            "--expected-returns: some have a percent sign, and others none. Write them all alike."
        )
    return found


def _is_file(source: str) -> bool:
    try:
        return expanded(source).is_file()
    except OSError:  # A long list is too long for a file's name.
        return False


def _rows(path: str) -> list[list[str]]:
    grids = [grid for _, grid in load_grids(path, [])]
    rows = [row for grid in grids for k in range(len(grid.lines)) if any(row := grid.row(k))]
    filled = [
        k
        for k in range(max(map(len, rows), default=0))
        if any(row[k : k + 1] not in ([], [""]) for row in rows)
    ]
    if len(grids) != 1 or len(filled) != 2:
        raise InputError(
            f"{path} must be one table of two columns: each asset's name, then its expected return."
        )
    rows = [[row[k] for k in filled] for row in rows]
    # pandas calls a nameless series 0. A row that lacks its number is no header.
    if rows[0][0] and (not rows[0][1] or amount_of(rows[0][1])):
        return rows
    if ("%" in rows[0][1] or "percent" in rows[0][1].casefold()) and not any(
        "%" in cell for _, cell in rows[1:]
    ):
        raise InputError(
            f"The header {quoted(rows[0][1])} of {path} says percent, and its numbers do not. Write each like 7%, or "
            "write 0.07 under a header without it."
        )
    return rows[1:]
