"""All that a fit leaves behind, in one frozen object, and its answers in the user's units."""

from modevcm.state.fit import FORMAT, FitState, rug_marks

__all__ = ["FORMAT", "FitState", "rug_marks"]
