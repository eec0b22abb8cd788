"""The live ``DesignMatrix``, under its old names."""

from modevcm.core.mode_vcm.banded import BLOCK, HELD, DesignMatrix, Term

__all__ = ["BLOCK", "HELD", "Columns", "Term"]


class Columns(DesignMatrix):
    """The columns of Π that some terms make up."""

    stretches = DesignMatrix.runs
