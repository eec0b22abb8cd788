"""The one place where a user's table becomes checked arrays. Nothing here fits anything.

``table.read_table`` lists the stages of a fit's path in order. It leaves a ``schema.Schema``,
which reads new rows in the same way.
"""
