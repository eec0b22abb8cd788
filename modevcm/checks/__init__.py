"""Checks of ModeVCM's assumptions. A check reads a fit and changes nothing.

Each file has its statistics beside their wording: what was seen, what it does, and the cure.
A finding is empty if its check passed, and None if the check does not apply. ``run.py`` lists
them all.
"""
