"""A fit in a pickle: today's format, the older ones, and files that SciPy cannot read."""
