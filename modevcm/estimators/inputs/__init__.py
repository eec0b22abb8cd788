"""The one place where a user's table becomes checked arrays.

``training.read_training`` does it for a fit, and leaves a ``schema.Schema`` that does
it for new rows.
"""
