"""Due dates and timestamps are read exactly, or refused with an example of a right form."""

import runpy
from datetime import datetime, timedelta, timezone

import pytest

from tests.assignments.course import COURSE

times = runpy.run_path(str(COURSE / "times.py"))
read_time = times["read_time"]


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("2027-01-15 17:00 -0500", "2027-01-15 22:00"),
        ("2027-01-15 17:00 −05:00", "2027-01-15 22:00"),
        ("2027-01-15 17:00:00 +0530", "2027-01-15 11:30"),
        ("2027-01-15 17:00 -0330", "2027-01-15 20:30"),
        ("2027-01-15T17:00+01:00\n", "2027-01-15 16:00"),
        ("2027-01-15T17:00 +0100", "2027-01-15 16:00"),  # as Formgrader sends it
        ("2027-01-15T17:00:30Z", "2027-01-15 17:00:30"),
        ("2027-01-15 17:00:01.25 UTC", "2027-01-15 17:00:01.250"),  # as `nbgrader collect` does
        ("2027-01-15 17:00 UTC+2", "2027-01-15 15:00"),
        ("2027-01-15 17:00 GMT -5", "2027-01-15 22:00"),
        ("2027-01-15 17:00 America/New_York", "2027-01-15 22:00"),
        ("2027-07-15 17:00 America/New_York", "2027-07-15 21:00"),
        ("2027-01-15 9:30 PM", "2027-01-15 21:30"),
        ("2027-01-15 9:30\u202fp.m. -05", "2027-01-16 02:30"),
        ("2027-01-15 12:05 AM", "2027-01-15 00:05"),
        ("2027-01-15 12:05pm", "2027-01-15 12:05"),
        ("January 15, 2027 at 5 PM Asia/Tokyo", "2027-01-15 08:00"),
        ("Fri, 15 Jan 2027 17:00:00 -0500", "2027-01-15 22:00"),
        ("Tue Jan  5 17:00:00 UTC 2027", "2027-01-05 17:00"),
        ("2027/01/02 17:00", "2027-01-02 17:00"),
    ],
)
def test_a_time_is_read_exactly(text, utc):
    moment = read_time(text)
    assert moment == datetime.fromisoformat(utc)
    assert read_time(str(moment)) == moment
    assert read_time(times["in_utc"](moment)) == moment.replace(microsecond=0)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("01/02/2027 17:00", "its year first"),
        ("01-02-27 17:00", "its year first"),
        ("15 Jan 17:00", "its year first"),
        ("2027-02-30 17:00", "a real one"),
        ("Mon 15 Jan 2027 17:00", "is a Friday"),
        ("2027-01-15 17:00 CST", "the zone must be"),
        ("2027-01-15 5:00 PM EST", "the zone must be"),
        ("2027-01-15 17:00 Europe/Atlantis", "the zone must be"),
        ("2027-01-15 17:00 +2500", "the zone must be"),
        ("2027-01-15 17:00 PM", "from 1 to 12"),
        ("2027-01-15 24:00", "hour"),
        ("2027-10-31 01:30 Europe/London", "clocks change"),
        ("2027-03-28 01:30 Europe/London", "clocks change"),
        ("0001-01-01 00:00 +01:00", "out of range"),
        ("2027-01-15", "a time of day"),
        ("01/02/2027", "a time of day"),
        ("9:30 PM", "is refused"),
        ("", "a time of day"),
    ],
)
def test_a_doubtful_time_is_refused(text, reason):
    with pytest.raises(ValueError, match=reason) as refusal:
        read_time(text)
    examples = str(refusal.value).partition("Write it like ")[2].split(" or ")
    assert set(map(read_time, examples)) == {datetime(2027, 1, 15, 22)}


def test_nbgrader_may_pass_a_datetime_or_nothing():
    parse_utc, noon = times["parse_utc"], datetime(2027, 1, 15, 12)
    assert parse_utc(None) is None
    assert parse_utc(noon) == noon
    assert parse_utc(noon.replace(hour=7, tzinfo=timezone(timedelta(hours=-5)))) == noon
