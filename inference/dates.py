"""Dates as users write them."""

import re
from datetime import date

import numpy as np
import pandas as pd

from cotail.models.errors import InputError


def named_period(flag: str, value: object) -> pd.Period:
    """The year, month, day or time that the value names."""
    try:
        if isinstance(value, date | np.datetime64):
            value = str(pd.Timestamp(value).tz_localize(None)).removesuffix(" 00:00:00")
        text = str(value).strip()
        if not re.fullmatch(r"\d{4}([-/]\d\d?([-/]\d\d?([ T][\d:.]+)?)?)?|\d{8}", text):
            raise ValueError(text)
        return pd.Period(text)
    except ValueError:
        raise InputError(f"{flag} {value} is not a date. Write it as 2020-03-16, 2020-03 or 2020.") from None


def row_name(label: object) -> str | int:
    """A row's date as JSON gives it, or its number."""
    return label.isoformat().removesuffix("T00:00:00") if isinstance(label, date) else int(str(label))
