"""Read a due date or a timestamp exactly, or refuse it.

The gradebook keeps times in UTC, with no zone attached, and so do these functions.
"""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

EXAMPLES = "2027-01-15 17:00 -05:00 or 2027-01-15 5:00 PM America/New_York"
DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y"]
PARTS = re.compile(
    r"""
    (?P<date>.+?) (?:T|\ at\ |\ )
    (?P<hour>\d\d?) (?=:|\ ?[AP]\.?M)
    (?: :(?P<minute>\d\d) (?: :(?P<second>\d\d) (?:\.(?P<fraction>\d+))? )? )?
    (?: \ ?(?P<half>[AP])\.?M\.?(?![a-z]) )?
    \ ?(?P<zone>[a-z+-]\S*(?:\ [+-]\S+)?)?
    (?P<year>\ \d{4})?  # where the `date` command puts it
    """,
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)


def split(text: str) -> re.Match[str] | None:
    return PARTS.fullmatch(" ".join(text.replace(",", " ").replace("−", "-").split()))


def has_zone(text: str) -> bool:
    parts = split(text)
    return bool(parts and parts["zone"])


def read_date(text: str) -> date:
    """A date whose day and month cannot be confused, after a weekday or not."""
    for form in DATES:
        for weekday in ("", "%a ", "%A "):
            try:
                day = datetime.strptime(text, weekday + form).date()
            except ValueError:
                continue
            if weekday and text[:3].casefold() != f"{day:%a}".casefold():
                raise ValueError(f"{day} is a {day:%A}")
            return day
    raise ValueError("the date must be a real one, with its year first or its month by name")


def read_clock(parts: re.Match[str]) -> time:
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("with AM or PM the hour runs from 1 to 12")
        hour = hour % 12 + 12 * (parts["half"].upper() == "P")
    return time(hour, minute, second, int(f"{parts['fraction'] or ''}000000"[:6]))


def read_zone(text: str) -> tzinfo:
    """UTC, an offset from it, or a place. An abbreviation such as CST has several meanings."""
    if text.upper() in ("Z", "UTC", "GMT"):
        return UTC
    if found := OFFSET.fullmatch(text):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    if "/" in text:
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(text)
    raise ValueError("the zone must be UTC, an offset from it, or a place")


def read_time(text: str) -> datetime:
    """The moment that a text names, in UTC. A time with no zone is already in UTC."""
    try:
        parts = split(text)
        if parts is None:
            raise ValueError("it must be a date, a time of day and, if it has one, a zone")
        day = read_date(parts["date"] + (parts["year"] or ""))
        moment = datetime.combine(day, read_clock(parts), read_zone(parts["zone"] or "UTC"))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise ValueError("the clocks change then, so it needs an offset from UTC")
        return moment.astimezone(UTC).replace(tzinfo=None)
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"{text.strip()[:60]!r} is refused: {error}. Write it like {EXAMPLES}"
        ) from None


def parse_utc(value: datetime | str | None) -> datetime | None:
    """A replacement for nbgrader's function of this name."""
    return None if value is None else read_time(str(value))


def in_utc(moment: datetime) -> str:
    return f"{moment:%a %d %b %Y %H:%M:%S} UTC"
