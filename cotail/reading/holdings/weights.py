"""A book as plain shares of the whole."""

import os
from dataclasses import dataclass

import numpy as np

from cotail.inference.books.positions import Position
from cotail.models.errors import InputError
from cotail.reading.holdings.book import read_book
from cotail.reading.holdings.inline import net_total
from cotail.reading.holdings.settings import Reading
from cotail.reading.options import listed


@dataclass(frozen=True)
class Weights:
    """Shares of the whole, by name or in the assets' order; ``value`` is the total if they came as money."""

    weights: dict[str, float] | list[float]
    value: float | None = None
    notes: tuple[str, ...] = ()


def read_weights(source: str | os.PathLike[str]) -> Weights:
    """Read holdings as plain shares of the whole.

    Amounts of money become shares of their net total. Shares are never rescaled, so they may not add up to 1.

    Parameters
    ----------
    source : str or path
        A holdings file, or text such as ``"0.6,0.4"``, ``"A=60%,B=40%"`` or ``"A=$6000,B=$4000"``.

    Returns
    -------
    Weights
        Its ``weights`` are the shares: a dictionary, or a list if no asset was named. ``value`` is their total if
        they came as money, and ``notes`` says what was assumed.

    Raises
    ------
    InputError
        If the source cannot be read, or it holds futures, quantities without prices or several currencies. Those
        have no plain shares: use `read_holdings`.

    Examples
    --------
    >>> import cotail
    >>> cotail.read_weights("SP500=$6000,NASDAQ=$4000").weights
    {'SP500': 0.6, 'NASDAQ': 0.4}
    """
    book = read_book(source, Reading(as_weights=True))
    notes, positions = book.notes + book.warnings, book.named_positions()
    if positions is None:
        return Weights(np.asarray(book.positions).tolist(), book.net_value, notes)
    if futures := [p.label for p in positions if p.future]:
        raise InputError(f"{listed(futures)}: a future has no share of the whole. Use read_holdings.")
    shares = [p.weight for p in positions if p.weight is not None]
    sizes = shares if len(shares) == len(positions) else _money(positions, book.base_currency)
    total = None if sizes is shares else net_total(sizes)
    weights: dict[str, float] = {}
    for position, size in zip(positions, sizes, strict=True):
        weights[position.asset] = weights.get(position.asset, 0.0) + size / (total or 1)
    return Weights(weights, total, notes)


def _money(positions: list[Position], base: str | None) -> list[float]:
    if bare := [p.label for p in positions if p.value is None and p.base_value is None and not p.closed]:
        raise InputError(
            f"The holdings give no prices or values for {listed(bare)}. Add them, or use read_holdings."
        )
    own = {p.currency or base for p in positions if p.base_value is None and not p.rate and not p.closed}
    if len(codes := sorted(filter(None, own | {base}))) > 1:
        raise InputError(
            f"The holdings are in several currencies ({listed(codes)}). Convert them to one, or use read_holdings."
        )
    return [(p.value or 0.0) * (p.rate or 1) if p.base_value is None else p.base_value for p in positions]
