"""Checks of ModeVCM's assumptions. A check reads a fit and changes nothing.

Each returns a ``findings.Finding``, or None if it does not apply. ``run.py`` lists them all,
and ``wording.py`` holds their messages.
"""
