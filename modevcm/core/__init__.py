"""The mathematics: arrays in, arrays or small frozen records out.

Each of the paper's equations is one function here, with its number in the docstring.
Throughout, ``u`` is the index on [0, 1] and ``X`` has a leading column of ones.
"""
