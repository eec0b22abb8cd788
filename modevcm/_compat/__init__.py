"""All that exists only for old programs and old pickles. No new fit runs any of it.

``moved.py`` keeps old module paths importable, ``pickles.py`` upgrades a stored fit, and
``adaptive/`` is the retired engine that released chapters call. It is frozen: mend nothing
there, and when a live function that it borrows must change, move a copy in first.
"""
