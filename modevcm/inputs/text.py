"""Tell a column of categories from numbers or dates that were read as text."""

import re
from collections.abc import Hashable

import pandas as pd

from modevcm.inputs.messages import quote

PLAIN = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[iI]nf)"
GROUPS = r"[-+]?[1-9]\d{0,2}(?:%s\d{3})+"
# digits, with any of the signs, separators and symbols that people write around them
NUMBER = re.compile(
    r"""[-+−–(<>≤≥~'="$€£¥₹\s]*[.,]?\d[\d.,'’_\s]*(?:[eE][-+−]?\d+)?[-%‰)"*$€£¥₹°\s]*"""
)
WITH_UNIT = re.compile(r"[-+−]?\d[\d.,]*\s?([^\d\s.,][^\d]{0,7})|([A-Z]{3}) [-+]?\d[\d.,]*")
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE = re.compile(
    r"(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{4}|\d\d))(?:[T\s].*)?"
    r"|(?:19|20)\d\d(?:[-/](?:0\d|1[012])|-?Q[1-4])|\d\d?/(?:19|20)\d\d|\d\d?:\d\d(?::\d\d.*)?"
    rf"|(?:[a-z]+,? )?(?:\d\d?[-\s]?{MONTH}(?:[-,\s]*\d+)?|{MONTH}[-\s]\d+(?:,? \d+)?)(?: .*)?",
    re.IGNORECASE,
)
GAP = re.compile(r"[-–—?.*\s]*|n[./]?[ad]\.?|nan|null|none|missing|unknown|#.*", re.IGNORECASE)
# The ways of writing a number that an option of read_csv understands.
NOTATIONS = {
    'thousands=","': GROUPS % "," + r"(?:\.\d+)?",
    'decimal=","': r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?",
    'thousands=".", decimal=","': GROUPS % r"\." + r"(?:,\d+)?|[-+]?\d*,\d+",
    'thousands=" "': GROUPS % " " + r"(?:\.\d+)?",
    'thousands=" ", decimal=","': GROUPS % " " + r"(?:,\d+)?|[-+]?\d*,\d+",
    'thousands="\'"': GROUPS % "'" + r"(?:\.\d+)?",
}


def cure_for_numbers(name: Hashable, numbers: list[str]) -> tuple[str, str]:
    """One of these numbers that pandas cannot read as it stands, and how to read them."""
    odd = [text for text in numbers if not re.fullmatch(PLAIN, text.strip(" "), re.ASCII)]
    if not odd:
        return numbers[0], f"pd.read_csv(..., dtype={{{quote(name)}: float}})"
    options = [
        f"pd.read_csv(..., {option})"
        for option, pattern in NOTATIONS.items()
        if all(re.fullmatch(pattern, text.strip()) for text in odd)
    ]
    if options:  # "1,234" has two readings, and only the user knows which is meant
        both = len(options) > 1 and 'thousands=","' in options[0]
        return odd[0], " or ".join(options[: 1 + both])
    symbol = re.sub(r"[-+\d.,\s]", "", odd[0])
    bare = symbol and re.fullmatch(PLAIN, odd[0].strip(symbol + " "))
    parse = f"float(s.strip({symbol + ' '!r}) or 'nan')" if bare else "..."
    return odd[0], f"pd.read_csv(..., converters={{{quote(name)}: lambda s: {parse}}})"


def numbers_among(texts: list[str]) -> list[str]:
    """The texts that are numbers, allowing for one unit that they share."""
    bare = [text for text in texts if NUMBER.fullmatch(text)]
    matches = [match for text in texts if (match := WITH_UNIT.fullmatch(text.strip()))]
    shared = len({match.groups() for match in matches}) == 1 and len(matches) > 1
    return list(dict.fromkeys(bare + [match.string for match in matches if shared]))


def check_text(name: Hashable, counts: pd.Series) -> None:
    """Refuse a column that is mostly dates or numbers, given the count of each text."""
    # the commonest values are enough to tell, however long the column
    texts = [text for text in counts.index[:5000] if not GAP.fullmatch(text.strip())]
    half = counts[texts].sum() / 2
    escape = "If its values are categories, convert it with astype('category')."
    dates = [text for text in texts if DATE.fullmatch(text.strip())]
    if counts[dates].sum() > half:
        raise ValueError(
            f"{quote(name)} holds dates as text, such as {quote(dates[0])}. Convert it with "
            f"pd.to_datetime, or read it with pd.read_csv(..., parse_dates=[{quote(name)}]), "
            f"adding dayfirst=True if the day comes first. {escape}"
        )
    numbers = numbers_among(texts)
    if counts[numbers].sum() <= half:
        return
    known = set(numbers)
    strays = [t for t in counts.index if t.strip() not in known and not NUMBER.fullmatch(t)]
    if str(name) in strays:
        raise ValueError(
            f"{quote(name)} holds its own name among its numbers, so the file repeats its "
            "header. Skip that line with pd.read_csv(..., skiprows=[...])."
        )
    example, cure = cure_for_numbers(name, numbers)
    if strays and "dtype=" in cure:
        raise ValueError(
            f"{quote(name)} holds numbers and also the text {quote(strays[0])}. If that marks "
            f"a missing value, read the file with pd.read_csv(..., na_values={strays[:5]}); if "
            f"not, correct it, or skip its line with skiprows or skipfooter. {escape}"
        )
    also = f", and na_values={strays[:5]} for its gaps" if strays else ""
    raise ValueError(
        f"{quote(name)} holds numbers as text, such as {quote(example)}. "
        f"Read the file with {cure}{also}. {escape}"
    )
