"""What the checks of a pickled fit of format 2 found."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Diagnosis:
    """None stands for a check that did not apply."""

    bent: tuple[int, ...] | None
    alike: bool | None
    coarse: tuple[int, ...] | None
    twins: bool | None = None
