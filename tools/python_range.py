"""Stop with a clear message unless this Python is one that requirements.txt supports."""

import sys

OLDEST, NEWEST = (3, 11), (3, 14)


def complaint(version: "tuple[int, ...]") -> "str | None":
    """What is wrong with this version of Python, if anything."""
    if OLDEST <= version[:2] <= NEWEST:
        return None
    this, oldest, newest = (f"{each[0]}.{each[1]}" for each in (version, OLDEST, NEWEST))
    message = (
        f"This is Python {this}, and the pinned versions in requirements.txt support {oldest} "
        f"to {newest}.\nName one of those, as in: make book PYTHON=python{newest}"
    )
    if version[:2] > NEWEST:
        message += "\nThe package alone has no such limit: python -m pip install ."
    return message


if __name__ == "__main__":
    sys.exit(complaint(sys.version_info[:3]))
