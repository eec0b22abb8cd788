"""What a check returns: a record. No code reads its message to learn a fact."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from modevcm.checks.wording import WORDING, fill_in

CHECKS = (
    "stray_values",
    "bend",
    "row_order",
    "repeats",
    "second_peak",
    "pile",
    "basis",
    "twins",
    "heap",
    "within_between",
    "trend",
)


@dataclass(frozen=True)
class Finding:
    """A check's name, whether it passed, the numbers and names that it saw, and its message.

    The message is written when the fit is made, so a stored fit keeps its words.
    """

    check: str
    passed: bool
    numbers: Mapping[str, Any]
    message: str

    @classmethod
    def of(cls, check: str, fault: object = False, **numbers: Any) -> "Finding":
        """The finding of a check, which has failed if ``fault`` is true.

        If the check can fail in several ways, ``fault`` is the name of the way that it failed.
        """
        key = f"{check}: {fault}" if isinstance(fault, str) else check
        return cls(check, not fault, numbers, fill_in(WORDING[key], numbers) if fault else "")

    @classmethod
    def cured(cls, check: str, fault: object, **numbers: Any) -> "Finding":
        """The finding of a check that passes, and says how the fit cured any ``fault``."""
        message = fill_in(WORDING[f"{check}: cured"], numbers) if fault else ""
        return cls(check, True, numbers, message)


def failures(findings: Iterable[Finding]) -> dict[str, str]:
    """The messages of each check that failed, under its name and in the order of ``CHECKS``."""
    failed = [each for each in findings if not each.passed]
    own = {name: [each.message for each in failed if each.check == name] for name in CHECKS}
    return {name: " ".join(messages) for name, messages in own.items() if messages}


def checks_table(findings: tuple[Finding, ...]) -> pd.DataFrame:
    """A row for every check. One that has no finding does not apply."""
    failed = failures(findings)
    passed = pd.Series(
        {each.check: each.check not in failed for each in findings}, dtype="boolean"
    )
    messages = {each.check: each.message for each in findings} | failed
    table = {"passed": passed, "finding": [messages.get(name, "") for name in CHECKS]}
    return pd.DataFrame(table, pd.Index(CHECKS, name="check"))
