"""Each position's size, checked against whatever else the file says of it."""

import re

import numpy as np

from cotail.reading.holdings.labels import scale_in
from cotail.reading.holdings.lines import Line
from cotail.reading.holdings.money import Priced, near, rough_rate
from cotail.reading.holdings.settings import Reading
from cotail.reading.holdings.shares import in_proportion, rounding, unit_of, unit_of_trade
from cotail.reading.options import quoted

_MONEY = ("value", "base_value", "notional")
_ACCRUED = 1.09  # a bond's value may include a year's interest
_IN_UNITS = r"(?i)\b(in|x) ?\W?(thousands|millions|000s|1,?000|tsd|teur|mio)\b|\([$€£]?'?000s?\)|[万千][円元]"


def settle_units(lines: list[Line], reading: Reading) -> None:
    """Turn unlabelled sizes into weights or values, percent into shares, and thousands into ones."""
    written = {
        role: [line for line in lines if role in line.numbers] for role in ("unknown", "value", "weight")
    }
    for role, having in written.items():
        if having:
            _settle(having, role, len(having) == len(lines), reading)
    for columns in dict.fromkeys(line.columns for line in lines):
        own = [line for line in lines if line.columns is columns]
        above = (re.search(_IN_UNITS, row.text) for row in columns.table.above)
        titled = next((scale_in(found[0]) for found in above if found), 1.0)
        ratios = [
            abs(line.numbers["value"] / product)
            for line in own
            if line.numbers.get("value") and line.kind == "security" and (product := Priced(line).product)
        ]
        shown = next((s for s in (1, 1e3, 1e6) if ratios and near(float(np.median(ratios)), 1 / s)), None)
        for role in (*_MONEY, "quantity"):
            stated = columns.label(role).scale
            if role == "quantity" or columns.label("quantity").scale > 1:
                scale = stated
            elif role == "value" and shown and (len(ratios) > 1 or stated > 1 or titled > 1):
                scale = shown
            else:
                scale = stated if stated > 1 else shown or titled
            for line in (line for line in own if role in line.numbers and scale > 1):
                line.numbers[role] *= scale
                reading.note(
                    f"Multiplied {{}} by {scale:,.0f}.", quoted(columns.label(role).text or "the values")
                )


def _settle(lines: list[Line], role: str, everywhere: bool, reading: Reading) -> None:
    label, units = lines[0].columns.label(role), [line.units.get(role) for line in lines]
    alone = everywhere and not any(
        line.numbers.keys() & {"value", "quantity", "base_value"} - {role} for line in lines
    )
    marked: str | None
    if "%" in units:
        for line, unit in zip(lines, units, strict=True):
            stored = "e" in line.row.cells[line.columns.at[role]]
            if unit != "%" and line.numbers[role] and not stored and (alone or line.numbers[role] != 1):
                raise line.error("the amount has no percent sign, though others have. Write them all alike.")
        marked = "decimal"
    elif any(units) or role == "value":
        marked = "money"
    else:
        marked = "percent" if label.percent else "shares" if role == "weight" else None
    if role == "value" and marked == "money" and (not alone or label.scale > 1):
        return
    funded, futures = (
        [x.numbers[role] for x in lines if (x.kind == "future") == kind] for kind in (False, True)
    )
    unit = unit_of_trade(funded + futures, marked) if reading.trade else unit_of(funded, marked, futures)
    if role == "weight" and not alone and marked != "decimal" and sum(map(abs, funded)) > 20:
        unit = "percent"
    if unit == "percent" and alone:
        reading.notes.append("The weights were read as percent.")
    if role == "unknown" and unit == "money" and not any(units) and not any(size % 1 for size in funded):
        name = label.text or lines[0].columns.at[role] + 1
        text = f"Read {{}} as money. If they are numbers of shares, give --roles 'quantity={name}'."
        reading.note(
            text, quoted(label.text) if label.text else "the amounts", warn=any(s % 100 for s in funded)
        )
    target = "value" if unit == "money" else "weight"
    for line in lines:
        number = line.numbers.pop(role) / (100 if unit == "percent" else 1)
        line.numbers.setdefault(target, number)
        if role in line.units:
            line.units.setdefault(target, line.units[role])


def complete(item: Priced, base: str | None, reading: Reading) -> None:
    """Check a value against quantity times price, or find it so. A future's value becomes its exposure."""
    line, numbers = item.line, item.line.numbers
    if line.kind == "future":
        _expose(item, reading)
    elif item.value is None and item.base_value is None:
        if "notional" in numbers:
            item.value = numbers["notional"]
        elif line.kind == "cash":
            at_one = item.price is None or near(item.price, 1, within=1.002)
            if "quantity" in numbers and not at_one and not item.currency and item.price != 100:
                item.value = item.product
            elif "quantity" in numbers:
                item.value = numbers["quantity"] * (0.01 if item.quoted_in != item.currency else 1)
        elif item.product and item.price:
            item.value = item.product / numbers["price"] * item.price * _per_unit(line, reading)
    elif line.kind != "cash" and item.product and item.price:
        _check_product(item, item.product / numbers["price"] * item.price, base, reading)
    elif line.kind != "cash" and numbers.get("quantity") == 0 and item.worth:
        reading.note(
            "These have a value but a quantity of 0, and the value was used: {}.", line.named, warn=True
        )


def _per_unit(line: Line, reading: Reading) -> float:
    if line.units.get("price") == "%" or line.numbers.get("multiplier", 1) != 1:
        return 1.0
    face = line.columns.label("quantity").says(r"^(par|face)\b")
    bond = line.kind == "bond" or line.numbers.get("duration")
    if 5 < line.numbers["price"] < 250 and (face or (bond and abs(line.numbers["quantity"]) >= 1000)):
        text = "Took the prices of {} to be per 100 of face value. If they are not, add a column of values."
        reading.note(text, line.label, warn=not face)
        return 0.01
    if bond and 5 < line.numbers["price"] < 250:
        raise line.error(
            f"{line.label} is a bond, whose quantity may count bonds or face value. Add a column of values."
        )
    return 1.0


def _check_product(item: Priced, product: float, base: str | None, reading: Reading) -> None:
    line = item.line
    value = item.value if item.value is not None else item.base_value or 0.0
    ratio = abs(value / product)
    bond = line.kind == "bond" or line.numbers.get("duration") or line.units.get("price") == "%"
    slack = 0.51 * max(line.columns.label("value").scale, 1) + 0.005 * abs(line.numbers["quantity"])
    if (
        near(ratio, 1)
        or abs(abs(value) - abs(product)) <= slack
        or (bond and near(ratio, 1, 0.01, 10, within=_ACCRUED))
    ):
        return
    if item.value is None and item.currency != base:
        rough = rough_rate(item.currency, base)
        if rough is None or near(ratio, rough, rough / 100, within=1.6):
            return
    if near(ratio, 0.01, within=_ACCRUED) or (near(ratio, 1e-4) and not line.label.isascii()):
        item.quoted_in = None
        text = "Prices seem to be in pence, or for 100 or more units, and the file's values were used: {}."
        reading.note(text, line.label, warn=item.currency not in ("GBP", "JPY", None))
        return
    case = f"{line.named} is {value:,.2f} against {product:,.2f}"
    # A foreign price, in a file that names no currencies, differs by its rate.
    weighed = "weight" in line.numbers or (not item.currency and bool(base))
    if near(ratio, 1, within=2) or (value and weighed) or "value" in reading.roles:
        text = "Some values are not quantity times price, and the values were used: {}. A price may be old or foreign."
        reading.note(text, case, warn=True)
        return
    raise line.error(
        f"the value of {line.label}, {value:,.2f}, is far from quantity times price, {product:,.2f}. Correct it, or "
        "give a future its multiplier. To trust the values give --roles price=none, and to trust the prices "
        "--roles value=none."
    )


def _expose(item: Priced, reading: Reading) -> None:
    line, numbers = item.line, item.line.numbers
    stated = item.value if item.value is not None else item.base_value
    multiplier, contracts = numbers.get("multiplier"), numbers.get("quantity")
    if contracts is None and (stated or "weight" in numbers) and not numbers.get("notional"):
        return
    exposure = numbers.get("notional") or (item.product if multiplier else None)
    if exposure and stated and near(abs(stated / exposure), 1):
        sign = np.sign(contracts or exposure) * np.sign(stated)
        item.value, item.base_value = (
            None if x is None else float(x * sign) for x in (item.value, item.base_value)
        )
        return
    if not (exposure or multiplier):
        implied = abs(stated / item.product) if stated and item.product else 0
        if contracts and not (implied > 0.99 and near(implied, float(f"{implied:.2g}"), within=1.002)):
            raise line.error(
                f"{line.label} is a future, but the file gives neither its multiplier nor its notional value. Add a "
                f"column of either, or {line.way_out}."
            )
        item.value = None if item.value is None else float(np.copysign(item.value, contracts or 1))
        item.base_value = (
            None if item.base_value is None else float(np.copysign(item.base_value, contracts or 1))
        )
        return
    if stated:
        text = "A future has no value of its own, so these were not counted: {}. If they are yours, add them as cash."
        reading.note(text, f"{line.label} {stated:,.2f}", warn=True)
    if item.value and item.base_value and item.value != item.base_value:
        item.rate = item.rate or abs(item.base_value / item.value)
    in_base = item.value is None and item.base_value is not None and "notional" in numbers
    exposure = exposure and float(np.copysign(exposure, contracts or exposure))
    item.value, item.base_value = (None, exposure) if in_base else (exposure, None)
    numbers.pop("weight", None)


def by_weight(items: list[Priced], complete_file: bool, reading: Reading) -> bool:
    """Whether the file's weights size the book, rather than its money or quantities."""
    funded = [item for item in items if item.line.kind != "future"]
    weighed = [item for item in funded if "weight" in item.line.numbers]
    if not weighed:
        return False
    label = weighed[0].line.columns.label("weight")
    weights = np.array([item.line.numbers["weight"] for item in weighed])
    whole = abs(weights.sum() - 1) <= 0.005 and len(weighed) == len(funded)
    called_weight = label.says("weight") and len(weighed) == len(funded)
    if "weight" in reading.roles or (reading.as_weights and called_weight):
        return True
    if len(weighed) == len(funded) and any(item.worth is None for item in weighed):
        if (
            whole
            or (weights < 0).any()
            or not all(item.worth or "quantity" in item.line.numbers for item in weighed)
        ):
            return True
        reading.warnings.append(
            f"The weights add up to {weights.sum():.1%}, so the quantities were used instead."
        )
        return False
    weighed = [item for item in weighed if item.worth is not None]
    if len({item.currency for item in weighed if item.base_value is None and not item.rate} - {None}) > 1:
        return False
    accounts: dict[object, list[Priced]] = {}
    for item in weighed:
        accounts.setdefault(
            (item.line.columns, item.line.text("account"), item.line.text("fund")), []
        ).append(item)
    odd, covered = min(
        _disagreement([weighed]),
        _disagreement([*accounts.values()]),
        key=lambda x: (len(x[0]), x[1] is not None),
    )
    hedged = (
        (weights < 0).any()
        and "quantity" not in funded[0].line.numbers
        and "side" not in funded[0].line.texts
    )
    chosen = called_weight and ((bool(odd) and whole) or (hedged and not whole and not label.percent))
    other = f"value={_money_heading(weighed)}" if chosen else f"weight={label.text}"
    used = f"The {'weights' if chosen else 'values'} were used; for the others, give --roles '{other}'."
    for item in odd:
        reading.note(f"The weights and the values disagree on {{}}. {used}", item.line.named, warn=True)
    if not odd and covered is not None and complete_file:
        reading.warnings.append(
            f"The file's weights add up to {covered:.1%}, so it may lack cash or other positions. "
            + (used if chosen else "Shares are of what it lists.")
        )
    return bool(chosen)


def _money_heading(items: list[Priced]) -> str:
    return next(
        (label.text for item in items[:1] if (label := item.line.columns.label("value")).text), "COLUMN"
    )


def _disagreement(groups: list[list[Priced]]) -> tuple[list[Priced], float | None]:
    """The lines whose weights are not their values' shares, and the weights' sum if it is not the whole."""
    odd, covered = [], None
    for group in filter(None, groups):
        weights = np.array([item.line.numbers["weight"] for item in group])
        fits = in_proportion([item.worth or 0 for item in group], weights.tolist())
        odd += [item for item, fit in zip(group, fits, strict=True) if not fit]
        slack = 0.01 + rounding(weights) * len(group) ** 0.5
        if min(abs(weights.sum() - 1), abs(np.abs(weights).sum() - 1)) > slack:
            covered = float(weights.sum())
    return odd, covered
