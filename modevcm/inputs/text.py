"""Tell a column of categories from numbers or dates that were read as text."""

import warnings
from collections.abc import Hashable

import pandas as pd
from pandas.tseries.api import guess_datetime_format

from modevcm.inputs.messages import listing, quote

FEW, MANY = 5, 20  # different values
JUDGED = 100  # the first so many different values are enough to tell
CURES = (
    "For numbers, read the file with pd.read_csv(..., decimal=, thousands=, na_values=), or "
    "strip any unit and use pd.to_numeric. For dates, use pd.to_datetime, with dayfirst=True "
    "if the day comes first. Skip any title, repeated header or total with skiprows= or "
    "skipfooter=."
)


def is_number_or_date(text: str, among_many: bool) -> bool:
    """Whether a text is a date, or digits and punctuation other than a range such as 18-24.

    If the text is ``among_many`` different ones, an amount such as "3 kg" counts too.
    """
    if not any(map(str.isdigit, text)):
        return False
    plain = text.lower().replace("e-", "").replace("e+", "")  # without an exponent's mark
    is_range = plain[1:].count("-") == 1 or any(mark in text for mark in "–[]")
    is_amount = text.lstrip("-+ ")[0].isdigit() or text.rpartition(".")[0][-1:].isdigit()
    if not is_range and (not any(map(str.isalpha, plain)) or (among_many and is_amount)):
        return True
    with warnings.catch_warnings(action="ignore"):  # of a day that may come first
        is_iso = pd.notna(pd.to_datetime(text, format="ISO8601", errors="coerce"))
        return is_iso or guess_datetime_format(text) is not None


def examples(texts: pd.Index) -> str:
    """Quote the first text and then the first that is no plain number, which is the culprit."""
    unreadable = texts[pd.to_numeric(texts.astype(str), errors="coerce").isna()]
    return listing(dict.fromkeys([*texts[:1], *unreadable[:1]]))


def check_levels(name: Hashable, texts: pd.Index, n: int) -> None:
    """Refuse the different ``texts`` of n rows, unless they can be the levels of a factor."""
    some = texts[:JUDGED]
    count = sum(is_number_or_date(text, len(texts) > MANY) for text in some)
    if count >= FEW and 2 * count > len(some):
        raise ValueError(
            f"{quote(name)} holds numbers or dates as text, such as {examples(texts)}. {CURES} "
            "If its values are categories, convert it with astype('category')."
        )
    if len(texts) > max(n / 2, FEW):
        raise ValueError(
            f"{quote(name)} has {len(texts)} different values in {n} rows, such as "
            f"{examples(texts)}, so it looks like a row identifier. Drop it, or if it is a "
            f"real variable, merge its levels. {CURES}"
        )
