"""MultiModeVCM's mathematics: a mixture of regressions. Chapter 14 derives it.

Start at ``branches.py``. A *branch* is one regression of the mixture, its *share* is the chance
that a row belongs to it before the response is seen, and its *responsibility* is that chance
afterwards. Arrays have a row for each branch.
"""
